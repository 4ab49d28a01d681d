package router_test

import (
	"net"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// A fixture is a federation, with the superuser's client of its first router.
type fixture struct {
	*fedtest.Federation
	*testing.T
	fs *hdfsclient.Client
}

// start mounts each "PATH DESTINATIONS" on a federation of built-in subclusters.
func start(t *testing.T, options fedtest.Options, mounts ...string) *fixture {
	t.Parallel()
	f := &fixture{Federation: fedtest.Start(t, options), T: t}
	f.fs = f.Client(0, "")
	for _, m := range mounts {
		path, destinations, _ := strings.Cut(m, " ")
		f.Mount(path, destinations)
	}
	return f
}

var two = fedtest.Options{BuiltIn: 2}

func (f *fixture) ok(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

// fails checks an error's exception class, and that its message has each of the words.
func (f *fixture) fails(err error, class string, words ...string) {
	f.Helper()
	if hadooprpc.Class(err) != class {
		f.Fatalf("got %v, want %s", err, class)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			f.Errorf("%q lacks %q", err, word)
		}
	}
}

func errOf[T any](_ T, err error) error { return err }

func (f *fixture) mkdirs(paths ...string) {
	f.Helper()
	for _, path := range paths {
		f.ok(f.fs.Mkdirs(f.Context(), path, 0o777))
	}
}

// write makes files that hold their own first names.
func (f *fixture) write(paths ...string) {
	f.Helper()
	for _, path := range paths {
		f.mkdirs(mount.Parent(path))
		f.ok(f.fs.WriteFile(f.Context(), path, []byte(path), hdfsclient.CreateOptions{Mode: 0o666, ExactMode: true}))
	}
}

// holds checks a file's content through the last router.
func (f *fixture) holds(path, want string) {
	f.Helper()
	if got, err := f.Client(len(f.Addrs)-1, "").ReadFile(f.Context(), path); err != nil || string(got) != want {
		f.Fatalf("%s holds %q, %v; want %q", path, got, err, want)
	}
}

func (f *fixture) stat(path string) *hdfsclient.Status {
	f.Helper()
	status, err := f.fs.Stat(f.Context(), path)
	f.ok(err)
	return status
}

func (f *fixture) names(c *hdfsclient.Client, dir string) (names []string) {
	f.Helper()
	for status, err := range c.List(f.Context(), dir) {
		f.ok(err)
		names = append(names, status.Name)
	}
	return names
}

func (f *fixture) lists(dir string, want ...string) {
	f.Helper()
	if got := f.names(f.Client(len(f.Addrs)-1, ""), dir); !slices.Equal(got, want) {
		f.Fatalf("%s lists %q, want %q", dir, got, want)
	}
}

func (f *fixture) counts(path string, files, folders uint64) {
	f.Helper()
	summary, err := f.fs.Summary(f.Context(), path)
	f.ok(err)
	if summary.GetFileCount() != files || summary.GetDirectoryCount() != folders {
		f.Fatalf("%s counts %d files and %d folders, want %d and %d", path, summary.GetFileCount(), summary.GetDirectoryCount(), files, folders)
	}
}

// liesOn returns the subcluster that holds a path.
func (f *fixture) liesOn(path string) string {
	f.Helper()
	at, err := f.Routers[0].Resolve(f.Context(), path)
	f.ok(err)
	return at[0].Subcluster
}

// raw makes one call, with the given header, on a connection of its own.
func (f *fixture) raw(addr string, header hadooprpc.Header, method string, request proto.Message) ([]byte, error) {
	f.Helper()
	c, err := hadooprpc.Dial(f.Context(), addr, hadooprpc.DialOptions{Identity: hadooprpc.Identity{User: hadooptest.Superuser()}})
	if err != nil {
		return nil, err
	}
	defer c.Close()
	body, err := proto.Marshal(request)
	if err != nil {
		return nil, err
	}
	return c.Do(f.Context(), &hadooprpc.Request{Header: header, Method: method, Body: body})
}

// relay puts a Relay in front of a built-in subcluster.
func (f *fixture) relay(subcluster string) *fedtest.Relay {
	r := fedtest.StartRelay(f.T, f.Store.State().Subclusters[subcluster].NameNodes[0])
	f.AddSubcluster(subcluster, r.Addr)
	return r
}

// serveFake stands in for a NameNode that is always active, and returns its address.
func serveFake(t testing.TB, handle hadooprpc.HandlerFunc) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := &hadooprpc.Server{Handler: hadooprpc.HandlerFunc(func(c *hadooprpc.Call) {
		if c.Method == "getHAServiceState" {
			c.ReplyMessage(&hdfspb.GetHAServiceStateResponse{State: hdfspb.HAState_ACTIVE.Enum()})
		} else {
			handle(c)
		}
	})}
	go func() { _ = server.Serve(l) }()
	t.Cleanup(server.Close)
	return l.Addr().String()
}

// mountFake mounts a fake subcluster's /real.
func (f *fixture) mountFake(path, subcluster string) {
	f.Edit(func(s *state.State, e *state.Edit) error {
		return e.PutMounts(s, &mount.Entry{Path: path, Destinations: []mount.Location{{Subcluster: subcluster, Path: "/real"}}})
	})
}
