package webhdfs

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptrace"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/watershed-fs/watershed/internal/hadooptest"
)

// A step is a line of testdata/requests.txt.
type step struct{ line, flags, user, method, target, body string }

func readSteps(t *testing.T) (steps []step) {
	text, err := os.ReadFile("testdata/requests.txt")
	must(t, err)
	for line := range strings.Lines(string(text)) {
		words := strings.Fields(line)
		if len(words) == 0 || words[0] == "#" {
			continue
		}
		if !slices.Contains([]string{"~", "b", "s"}, words[0]) {
			words = slices.Insert(words, 0, "")
		}
		s := step{strings.TrimSpace(line), words[0], words[1], words[2], words[3], strings.Join(words[4:], " ")}
		if size := 0; strings.HasPrefix(s.body, "*") {
			_, err := fmt.Sscanf(s.body, "*%d", &size)
			must(t, err)
			s.body = strings.Repeat("0123456789abcdefg", size)[:size]
		}
		steps = append(steps, s)
	}
	return steps
}

// An outcome is what a client would go by.
type outcome struct {
	Status int
	Type   string
	Body   any
}

func (s step) run(t *testing.T, addr, root string) outcome {
	url := "http://" + addr + Prefix + strings.ReplaceAll(s.target, "@", root)
	if s.user != "-" {
		url += "&user.name=" + strings.Replace(s.user, "super", hadooptest.Superuser(), 1)
	}
	r := send(t, s.method, url, "")
	if r.StatusCode == http.StatusTemporaryRedirect {
		r = send(t, s.method, r.Header.Get("Location"), s.body)
	} else if s.body != "" && r.StatusCode < 400 {
		t.Errorf("%s: %s did not redirect", s.line, addr)
	}
	o := outcome{Status: r.StatusCode, Body: r.body}
	if r.body != "" {
		o.Type, _, _ = strings.Cut(r.Header.Get("Content-Type"), ";")
	}
	if o.Type == "application/json" {
		must(t, json.Unmarshal([]byte(strings.ReplaceAll(r.body, root, "@")), &o.Body))
		o.Body = s.blur("", o.Body)
	}
	return o
}

// blur hides what differs from one run to the next.
func (s step) blur(key string, value any) any {
	switch v := value.(type) {
	case map[string]any:
		if key == "locations" {
			return fmt.Sprint(v["name"], v["ipAddr"], v["hostName"], v["xferPort"], v["storageID"], v["networkLocation"])
		}
		delete(v, "blockToken")
		for key, inner := range v {
			v[key] = s.blur(key, inner)
		}
	case []any:
		for i, inner := range v {
			v[i] = s.blur(key, inner)
		}
	case float64:
		if v > 1e12 && strings.HasSuffix(key, "Time") || key == "fileId" || key == "blockId" || key == "generationStamp" {
			return "some number"
		}
	case string:
		if key == "message" && s.flags == "~" || key == "Location" && strings.Contains(v, Prefix+"@/") {
			return "some text"
		}
		withoutStack, _, _ := strings.Cut(v, "\n\tat ")
		return withoutStack
	}
	return value
}

func TestAnswersAreThoseOfAStockNameNode(t *testing.T) {
	t.Parallel()
	hadooptest.Shared(t)
	f, steps := start(t), readSteps(t)
	stock := f.addStock(t)
	for root, destination := range map[string]string{"/viastock": "stock:/viastock", "/viabuilt": "sc0:/viabuilt"} {
		t.Run(destination, func(t *testing.T) {
			f.Mount(root, destination)
			own := "/own" + root[4:]
			must(t, f.Direct("stock").Mkdirs(t.Context(), own, 0o777))
			for _, s := range steps {
				if s.flags == "s" && root != "/viastock" {
					continue
				} else if s.flags == "b" && root != "/viastock" {
					s.flags = "~"
				}
				if diff := cmp.Diff(s.run(t, stock.HTTP[0], own), s.run(t, f.addr, root)); diff != "" {
					t.Errorf("%s (-stock +router):\n%s", s.line, diff)
				}
			}
		})
	}

	t.Run("the NameNode hears who and where the client is", func(t *testing.T) {
		var port string
		trace := &httptrace.ClientTrace{GotConn: func(c httptrace.GotConnInfo) { _, port, _ = net.SplitHostPort(c.Conn.LocalAddr().String()) }}
		request, err := http.NewRequestWithContext(httptrace.WithClientTrace(t.Context(), trace), "PUT", f.url("/viastock/audited?op=MKDIRS&user.name=carol"), nil)
		must(t, err)
		response, err := http.DefaultClient.Do(request)
		must(t, err)
		response.Body.Close()
		log := stock.AuditLog(t)
		i := slices.IndexFunc(log, func(e hadooptest.AuditEvent) bool { return e.Src == "/viastock/audited" })
		if i < 0 {
			t.Fatalf("it is not in the audit log, after %s", response.Status)
		} else if e := log[i]; e.User != "carol" || !strings.Contains(e.CallerContext, "clientPort:"+port) {
			t.Errorf("a request from port %s is logged as %+v", port, e)
		}
	})
}
