package webhdfs

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
)

func TestHandler(t *testing.T) {
	t.Parallel()
	f := start(t)
	rpc := f.Client(0, "")
	write := func(t *testing.T, path, content string) {
		must(t, rpc.WriteFile(t.Context(), path, []byte(content), hdfsclient.CreateOptions{Parents: true, Mode: 0o666}))
	}

	t.Run("a stored page is not rendered", func(t *testing.T) {
		write(t, "/builtin/page.html", "<!doctype html><script>alert(1)</script>")
		r := send(t, "GET", f.url("/builtin/page.html?op=OPEN&data=true"), "", "Accept", "text/html").want(t, 200, "<script>")
		for name, want := range map[string]string{
			"Content-Type": "application/octet-stream", "Content-Disposition": "attachment",
			"X-Content-Type-Options": "nosniff", "Content-Security-Policy": "default-src 'none'; sandbox",
		} {
			if got := r.Header.Get(name); got != want {
				t.Errorf("%s is %q", name, got)
			}
		}
		if r := send(t, "GET", f.url("/builtin/%3Cb%3E?op=OPEN"), "").want(t, 404, "not found"); strings.Contains(r.body, "<b>") {
			t.Errorf("a name comes back as markup: %s", r.body)
		}
	})

	t.Run("another site's page cannot write", func(t *testing.T) {
		write(t, "/builtin/kept", "content")
		send(t, "POST", f.url("/builtin/kept?op=TRUNCATE&newlength=0"), "", "Sec-Fetch-Site", "cross-site").want(t, 403, "another site")
		send(t, "GET", f.url("/builtin/kept?op=OPEN&data=true"), "").want(t, 200, "content")
	})

	t.Run("mounts apply", func(t *testing.T) {
		f.MountEntry(mount.Entry{Path: "/frozen/alias", ReadOnly: true}, "sc0:/builtin")
		write(t, "/builtin/shared", "content")
		send(t, "GET", f.url("?op=LISTSTATUS"), "").want(t, 200, `"pathSuffix":"frozen"`)
		send(t, "GET", f.url("/frozen/alias/shared?op=OPEN&data=true"), "").want(t, 200, "content")
		send(t, "POST", f.url("/frozen/alias/shared?op=APPEND&data=true"), "more").want(t, 403, "read-only")
		send(t, "GET", f.url("/?op=GETSTATUS"), "").want(t, 200, `"capacity":`)
	})

	t.Run("a redirect keeps the name, the parameters and the scheme", func(t *testing.T) {
		r := send(t, "PUT", f.url("/builtin/a%3Fb%0D%0Ac?op=CREATE&User.Name=alice&noredirect=false"), "", "X-Forwarded-Proto", "https").want(t, 307, "")
		if want := "https://" + f.addr + Prefix + "/builtin/a%3Fb%0D%0Ac?data=true&op=CREATE&user.name=alice"; r.Header.Get("Location") != want {
			t.Errorf("it leads to %s", r.Header.Get("Location"))
		}
	})

	t.Run("bad requests are named, and change nothing", func(t *testing.T) {
		for target, phrase := range map[string]string{
			"/builtin/x":                             `\"op\": it is missing`,
			"/builtin/x?op=OPEN":                     "OPEN takes GET, not PUT",
			"/builtin/x?op=MKDIR":                    "MKDIRS",
			"/builtin/x?op=MKDIRS&permission=%zz":    "malformed",
			"/builtin/x?op=MKDIRS&permission=2755":   "octal",
			"/builtin/x/%2E%2E/x?op=MKDIRS":          "InvalidPathException",
			"/builtin/x%FF?op=MKDIRS":                "InvalidPathException",
			"/builtin/x?op=MKDIRS&user.name=a%0Ab":   "user.name",
			"/builtin/x?op=CREATE&createflag=append": "no option",
		} {
			send(t, "PUT", f.url(target), "").want(t, 400, phrase)
		}
		send(t, "GET", f.url("/builtin/x?op=GETFILESTATUS"), "").want(t, 404, "FileNotFoundException")
	})

	t.Run("a listing of several pages is whole", func(t *testing.T) {
		var making errgroup.Group
		making.SetLimit(64)
		want := make([]string, 1100)
		for i := range want {
			want[i] = fmt.Sprintf("%04d", i)
			making.Go(func() error { return rpc.Mkdirs(t.Context(), "/builtin/many/"+want[i], 0o755) })
		}
		must(t, making.Wait())
		send(t, "GET", f.url("/builtin/many?op=LISTSTATUS_BATCH"), "").want(t, 200, `"remainingEntries":100`)
		var listing struct {
			FileStatuses struct{ FileStatus []statusJSON }
		}
		must(t, json.Unmarshal([]byte(send(t, "GET", f.url("/builtin/many?op=LISTSTATUS"), "").body), &listing))
		if got := each(listing.FileStatuses.FileStatus, func(s statusJSON) string { return s.PathSuffix }); !slices.Equal(got, want) {
			t.Errorf("it has %d names", len(got))
		}
	})

	t.Run("an upload that breaks off leaves a closed file", func(t *testing.T) {
		conn, err := net.Dial("tcp", f.addr)
		must(t, err)
		defer conn.Close()
		fmt.Fprintf(conn, "PUT %s/builtin/broken?op=CREATE&data=true HTTP/1.1\r\nHost: x\r\nContent-Length: 100\r\n\r\npart", Prefix)
		fedtest.Eventually(t, "the file", func() bool { _, err := rpc.Stat(t.Context(), "/builtin/broken"); return err == nil })
		conn.Close()
		fedtest.Eventually(t, "its close", func() bool { closed, _ := rpc.IsClosed(t.Context(), "/builtin/broken"); return closed })
		send(t, "POST", f.url("/builtin/broken?op=APPEND&data=true"), " and rest").want(t, 200, "")
		send(t, "GET", f.url("/builtin/broken?op=OPEN&data=true"), "").want(t, 200, "part and rest")
	})

	t.Run("transfers beyond the limit are refused", func(t *testing.T) {
		for range maxTransfers {
			f.handler.transfers <- struct{}{}
		}
		send(t, "PUT", f.url("/builtin/late?op=CREATE&data=true"), "x").want(t, 403, "RetriableException")
		<-f.handler.transfers
		send(t, "PUT", f.url("/builtin/late?op=CREATE&data=true"), "x").want(t, 201, "")
		for range maxTransfers - 1 {
			<-f.handler.transfers
		}
	})

	t.Run("a router that is not serving says so at once", func(t *testing.T) {
		f.Routers[0].SetSafeMode(true)
		send(t, "GET", f.url("/builtin?op=GETFILESTATUS"), "").want(t, 403, "StandbyException")
	})
}

// heapWatch notes the most memory that is in use as data is written to it.
type heapWatch struct {
	bytes int
	peak  uint64
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

func (w *heapWatch) Write(p []byte) (int, error) {
	const every = 16 << 20
	if w.bytes += len(p); w.bytes >= every {
		w.bytes, w.peak = 0, max(w.peak, liveHeap())
	}
	return len(p), nil
}

// It is not parallel, as it measures the whole process.
func TestLargeFilesAreStreamed(t *testing.T) {
	const size, allowed = 96 << 20, 32 << 20
	f, sent, received := start(t), sha256.New(), sha256.New()
	before, watch := liveHeap(), new(heapWatch)
	body := io.TeeReader(io.LimitReader(rand.NewChaCha8([32]byte{}), size), io.MultiWriter(sent, watch))
	request, err := http.NewRequestWithContext(t.Context(), "PUT", f.url("/builtin/large?op=CREATE&data=true"), body)
	must(t, err)
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	response.Body.Close()
	response, err = http.Get(f.url("/builtin/large?op=OPEN"))
	must(t, err)
	defer response.Body.Close()
	_, err = io.Copy(io.MultiWriter(received, watch), response.Body)
	must(t, err)
	if !bytes.Equal(sent.Sum(nil), received.Sum(nil)) {
		t.Error("it came back changed")
	}
	if watch.peak > before+allowed {
		t.Errorf("the heap grew by %d MiB for a file of %d", (watch.peak-before)>>20, size>>20)
	}
}

func FuzzACLEntry(f *testing.F) {
	for _, seed := range []string{"user:ann:r-x", "default:MASK::---", "group:staff", "other::rwx:", "default:"} {
		f.Add(seed, true)
	}
	f.Fuzz(func(t *testing.T, text string, needActions bool) {
		entry, err := parseACLEntry(text, needActions)
		if err != nil {
			return
		}
		if again, err := parseACLEntry(formatACLEntry(entry), true); err != nil || again.String() != entry.String() {
			t.Errorf("%q reads as %v, and then as %v (%v)", text, entry, again, err)
		}
	})
}

func FuzzXAttrValue(f *testing.F) {
	for _, seed := range []string{"", `"`, "0x0", "0saGk=", "\x00\xff"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		_, _ = decodeValue(value)
		for name, encode := range encodings {
			if got, err := decodeValue(encode([]byte(value))); err != nil || string(got) != value {
				t.Errorf("in %q, %q comes back as %q (%v)", name, value, got, err)
			}
		}
	})
}
