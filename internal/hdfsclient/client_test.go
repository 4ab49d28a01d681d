package hdfsclient

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os/user"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/subcluster"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func serve(t *testing.T, handle func(*hadooprpc.Call)) string {
	l := must(net.Listen("tcp", "127.0.0.1:0"))
	s := &hadooprpc.Server{Handler: hadooprpc.HandlerFunc(handle)}
	go func() { _ = s.Serve(l) }()
	t.Cleanup(s.Close)
	return l.Addr().String()
}

func newClient(t *testing.T, o Options) *Client {
	o.User = must(user.Current()).Username
	c := New(o)
	t.Cleanup(c.Close)
	return c
}

func TestResendsKeepTheirIDs(t *testing.T) {
	var mu sync.Mutex
	var seen []string
	answering := func(classes ...string) string {
		return serve(t, func(c *hadooprpc.Call) {
			mu.Lock()
			defer mu.Unlock()
			seen = append(seen, fmt.Sprintf("%x/%d", c.ClientID, c.CallID))
			if len(classes) == 0 {
				c.ReplyMessage(nil)
				return
			}
			c.Fail(hadooprpc.Errorf(classes[0], "not now"))
			classes = classes[1:]
		})
	}
	c := newClient(t, Options{Addrs: []string{answering(hadooprpc.Standby), answering(hadooprpc.Retriable, hadooprpc.SafeMode)}})
	for range 2 {
		if err := c.Rename(t.Context(), "/a", "/b", false); err != nil {
			t.Fatal(err)
		}
	}
	if len(seen) != 5 || seen[0] != seen[1] || seen[0] != seen[3] || seen[3] == seen[4] {
		t.Errorf("the calls had the ids %v", seen)
	}
}

func TestRetriesAreBounded(t *testing.T) {
	standby := serve(t, func(c *hadooprpc.Call) { c.Fail(hadooprpc.Errorf(hadooprpc.Standby, "standing by")) })
	_, err := newClient(t, Options{Addrs: []string{standby}, RetryFor: -1}).Stat(t.Context(), "/")
	if hadooprpc.Class(err) != hadooprpc.Standby || !strings.Contains(err.Error(), standby) {
		t.Errorf("got %v", err)
	}
}

func builtin(t *testing.T) *Client {
	t.Parallel()
	cluster := must(subcluster.Start(subcluster.Config{Dir: t.TempDir(), DataNodes: 1}))
	t.Cleanup(func() { cluster.Close() })
	return newClient(t, Options{Addrs: []string{cluster.Addr()}})
}

func TestReaderKeepsTheContractsOfIO(t *testing.T) {
	c, data := builtin(t), []byte(strings.Repeat("0123456789abc", 200))
	if err := c.WriteFile(t.Context(), "/f", data, CreateOptions{BlockSize: 1024}); err != nil {
		t.Fatal(err)
	}
	r := must(c.Open(t.Context(), "/f"))
	defer r.Close()
	if err := iotest.TestReader(r, data); err != nil {
		t.Error(err)
	}

	must(r.Seek(0, io.SeekStart))
	if err := c.WriteFile(t.Context(), "/f", data, CreateOptions{Overwrite: true}); err != nil {
		t.Fatal(err)
	}
	// The old blocks can be read until their DataNode deletes them.
	var err error
	for err == nil {
		must(r.Seek(0, io.SeekStart))
		_, err = io.ReadAll(r)
	}
	if !errors.Is(err, ErrChanged) {
		t.Errorf("got %v", err)
	}
}

func TestListingOfManyPages(t *testing.T) {
	c, ctx := builtin(t), t.Context()
	const entries = 2100
	var group errgroup.Group
	for i := range entries {
		group.Go(func() error { return c.Mkdirs(ctx, fmt.Sprintf("/d/%04d", i), 0o755) })
	}
	if err := group.Wait(); err != nil {
		t.Fatal(err)
	}
	n := 0
	for s, err := range c.List(ctx, "/d") {
		if err != nil || s.Name != fmt.Sprintf("%04d", n) {
			t.Fatalf("entry %d is %+v: %v", n, s, err)
		}
		n++
	}
	if n != entries {
		t.Errorf("listed %d", n)
	}
}

func TestErrorsHaveTheirMeaning(t *testing.T) {
	c, ctx := builtin(t), t.Context()
	if err := c.WriteFile(ctx, "/f", nil, CreateOptions{Mode: 0o600}); err != nil {
		t.Fatal(err)
	}
	other := New(Options{Addrs: c.Options().Addrs, User: "stranger"})
	defer other.Close()
	_, missing := c.Stat(ctx, "/f/under")
	_, denied := other.ReadFile(ctx, "/f")
	for err, want := range map[error]error{
		missing: fs.ErrNotExist, denied: fs.ErrPermission,
		c.SetMode(ctx, "/none", 0):                   fs.ErrNotExist,
		c.WriteFile(ctx, "/f", nil, CreateOptions{}): fs.ErrExist,
	} {
		if !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}
