// Package fedtest runs a whole federation inside a test: etcd, routers and
// built-in subclusters, all on loopback. Stock subclusters can be added to it.
package fedtest

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router"
	"github.com/watershed-fs/watershed/statestore"
	"github.com/watershed-fs/watershed/subcluster"
)

// Options describe a Federation.
type Options struct {
	// Routers defaults to two.
	Routers int
	// BuiltIn subclusters are named sc0, sc1 and so on. Nothing is mounted.
	BuiltIn int
	// DataNodes, per subcluster, defaults to one.
	DataNodes int
	Capacity  int64
	// Router has any settings that differ from the defaults.
	Router router.Config
	// Logger defaults to the test's log, for warnings and errors.
	Logger *zap.Logger
}

// A Federation ends with its test.
type Federation struct {
	Etcd    string // HOST:PORT
	Store   *statestore.Store
	Routers []*router.Router
	Addrs   []string // of the routers, which accept the PROXY protocol
	BuiltIn []*subcluster.Cluster
	Logger  *zap.Logger

	t       testing.TB
	options Options
}

// Start starts a Federation.
func Start(t testing.TB, options Options) *Federation {
	t.Helper()
	f := &Federation{t: t, options: options, Logger: cmp.Or(options.Logger, zaptest.NewLogger(t, zaptest.Level(zap.WarnLevel)))}
	etcd, err := statestore.StartEmbedded(t.Context(), t.TempDir(), zap.NewNop())
	f.check(err)
	t.Cleanup(etcd.Close)
	f.Etcd = etcd.Endpoint()
	f.Store = f.Open(f.Etcd)
	for i := range options.BuiltIn {
		name := fmt.Sprint("sc", i)
		c, err := subcluster.Start(subcluster.Config{
			Name: name, Dir: t.TempDir(), DataNodes: cmp.Or(options.DataNodes, 1), Capacity: options.Capacity,
			Superuser: hadooptest.Superuser(), Groups: hadooptest.Groups(), Logger: zap.NewNop(),
		})
		f.check(err)
		t.Cleanup(func() { _ = c.Close() })
		f.BuiltIn = append(f.BuiltIn, c)
		f.AddSubcluster(name, c.Addr())
	}
	for range cmp.Or(options.Routers, 2) {
		f.AddRouter(f.Etcd)
	}
	return f
}

func (f *Federation) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// Open returns another connection to the state store.
func (f *Federation) Open(etcd string) *statestore.Store {
	store, err := statestore.Open(f.t.Context(), []string{etcd}, zap.NewNop())
	f.check(err)
	f.t.Cleanup(store.Close)
	return store
}

// AddRouter starts a router that reaches etcd at the given address, and returns its index.
func (f *Federation) AddRouter(etcd string) int {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	f.check(err)
	config := f.options.Router
	config.Store, config.Address, config.Superuser, config.Logger = f.Open(etcd), l.Addr().String(), cmp.Or(config.Superuser, hadooptest.Superuser()), f.Logger
	r, err := router.Start(f.t.Context(), config)
	f.check(err)
	f.t.Cleanup(r.Close)
	go func() {
		_ = r.Serve(router.AcceptProxyProtocol(l, []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}))
	}()
	f.Routers, f.Addrs = append(f.Routers, r), append(f.Addrs, config.Address)
	return len(f.Routers) - 1
}

// Edit commits an Edit and waits until every router has it.
func (f *Federation) Edit(decide func(*state.State, *state.Edit) error) {
	f.t.Helper()
	ctx, cancel := context.WithTimeout(f.t.Context(), time.Minute)
	defer cancel()
	f.check(state.Announce(ctx, f.Store, decide))
}

// AddSubcluster adds a subcluster, or gives one new addresses. Routers act for their clients as its superuser.
func (f *Federation) AddSubcluster(name string, nameNodes ...string) {
	f.t.Helper()
	f.Edit(func(s *state.State, e *state.Edit) error {
		return e.PutSubcluster(s, state.Subcluster{Name: name, NameNodes: nameNodes, ProxyUser: hadooptest.Superuser()})
	})
}

// Configure changes a subcluster's record.
func (f *Federation) Configure(name string, change func(*state.Subcluster)) {
	f.t.Helper()
	f.Edit(func(s *state.State, e *state.Edit) error {
		sc := *s.Subclusters[name]
		change(&sc)
		return e.PutSubcluster(s, sc)
	})
}

// Mount mounts "sc0:/a" or "sc0:/a,sc1:/a" at path.
func (f *Federation) Mount(path, destinations string) {
	f.t.Helper()
	f.MountEntry(mount.Entry{Path: path}, destinations)
}

// MountEntry adds an entry with the given destinations. Those that are missing are made, open to all.
func (f *Federation) MountEntry(entry mount.Entry, destinations string) {
	f.t.Helper()
	for text := range strings.SplitSeq(destinations, ",") {
		to, err := mount.ParseLocation(text)
		f.check(err)
		entry.Destinations = append(entry.Destinations, to)
		direct := f.Direct(to.Subcluster)
		if _, err := direct.Stat(f.t.Context(), to.Path); err != nil {
			f.check(direct.Mkdirs(f.t.Context(), to.Path, 0o777))
		}
	}
	f.Edit(func(s *state.State, e *state.Edit) error { return e.PutMounts(s, &entry) })
}

// Client returns a client of one router that never retries. The empty user is the superuser.
func (f *Federation) Client(router int, user string) *hdfsclient.Client {
	return f.client(hdfsclient.Options{Addrs: f.Addrs[router : router+1], User: cmp.Or(user, hadooptest.Superuser()), RetryFor: -1})
}

// Direct returns the superuser's client of a subcluster itself.
func (f *Federation) Direct(subcluster string) *hdfsclient.Client {
	return f.client(hdfsclient.Options{Addrs: f.Store.State().Subclusters[subcluster].NameNodes, User: cmp.Or(f.options.Router.Superuser, hadooptest.Superuser()), Login: f.options.Router.Login})
}

func (f *Federation) client(options hdfsclient.Options) *hdfsclient.Client {
	c := hdfsclient.New(options)
	f.t.Cleanup(c.Close)
	return c
}

// CheckTidy fails the test if any managed entry, change or area is left.
func (f *Federation) CheckTidy() {
	f.t.Helper()
	s, err := f.Store.Sync(f.t.Context())
	f.check(err)
	if _, managed := s.Table.Len(); managed > 0 || len(s.Changes) > 0 {
		f.t.Errorf("%d managed entries and %d changes are left", managed, len(s.Changes))
	}
	for name := range s.Subclusters {
		for area, err := range f.Direct(name).List(f.t.Context(), mount.Areas) {
			if err == nil {
				f.t.Errorf("%s still has the area %s", name, area.Name)
			}
		}
	}
}

// Eventually polls until done reports true. It is patient, as the machine may be busy.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited a minute for %s", what)
		}
	}
}
