package integration

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/statestore"
)

// A role is a server process that can be started again at the same address.
type role struct {
	*process
	addr string
	argv []string
}

func startRole(t testing.TB, name string, flags ...string) *role {
	t.Helper()
	r := &role{argv: append([]string{watershedBinary(t), name}, flags...)}
	if name != "rebalancer" {
		r.addr = freeAddr(t)
		r.argv = append(r.argv, "--listen", r.addr)
	}
	r.process = startReady(t, r.argv...)
	return r
}

func (r *role) restart() {
	r.Kill()
	r.process = startReady(r.t, r.argv...)
}

// startNameNodeRole starts a built-in subcluster whose NameNode and one DataNode are processes.
func startNameNodeRole(t testing.TB) *role {
	nameNode := startRole(t, "namenode", "--dir", t.TempDir(), "--replication", "1", "--heartbeat", "200ms")
	startRole(t, "datanode", "--dir", t.TempDir(), "--namenode", nameNode.addr)
	return nameNode
}

// A moveRig is two routers and a rebalancer, each a process, in front of
// subclusters sc0, sc1 and so on. The path root is mounted on sc0.
type moveRig struct {
	t          testing.TB
	ctx        context.Context
	store      *statestore.Store
	routers    []*role
	rebalancer *role
	root       string
}

func startMoveRig(t testing.TB, nameNodes []string, routerFlags, rebalancerFlags []string) *moveRig {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	r := &moveRig{t: t, ctx: ctx, root: "/move-" + state.NewID()}
	etcd, err := statestore.StartEmbedded(ctx, t.TempDir(), zap.NewNop())
	r.must(err)
	t.Cleanup(etcd.Close)
	r.store, err = statestore.Open(ctx, []string{etcd.Endpoint()}, zap.NewNop())
	r.must(err)
	t.Cleanup(r.store.Close)
	t.Cleanup(cancel)
	_, err = r.store.Update(ctx, func(s *state.State, e *state.Edit) error {
		for i, addr := range nameNodes {
			r.must(e.PutSubcluster(s, state.Subcluster{Name: fmt.Sprint("sc", i), NameNodes: []string{addr}, ProxyUser: hadooptest.Superuser()}))
		}
		return e.PutMounts(s, &mount.Entry{Path: r.root, Destinations: []mount.Location{{Subcluster: "sc0", Path: r.root}}})
	})
	r.must(err)
	r.must(r.client(nameNodes[0]).Mkdirs(ctx, r.root, 0o777))
	for range 2 {
		r.routers = append(r.routers, startRole(t, "router", append([]string{"--etcd", etcd.Endpoint(), "--admin", "127.0.0.1:0", "--http", ""}, routerFlags...)...))
	}
	r.rebalancer = startRole(t, "rebalancer", append([]string{"--etcd", etcd.Endpoint()}, rebalancerFlags...)...)
	return r
}

func (r *moveRig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// client returns a client that fails over between the addresses.
func (r *moveRig) client(addrs ...string) *hdfsclient.Client {
	c := hdfsclient.New(hdfsclient.Options{Addrs: addrs, User: hadooptest.Superuser()})
	r.t.Cleanup(c.Close)
	return c
}

// strictClient returns a client of one router that never retries.
func (r *moveRig) strictClient(router int) *hdfsclient.Client {
	c := hdfsclient.New(hdfsclient.Options{Addrs: []string{r.routers[router].addr}, User: hadooptest.Superuser(), RetryFor: -1})
	r.t.Cleanup(c.Close)
	return c
}

func (r *moveRig) state() *state.State {
	s, err := r.store.Sync(r.ctx)
	r.must(err)
	return s
}

func (r *moveRig) on(path string) string {
	table := r.state().Table
	return table.Physical(table.Homes(path)[0]).Subcluster
}

// flip asks for a path to be moved from sc0 to sc1, or back.
func (r *moveRig) flip(path string, options state.MoveOptions) string {
	to := map[string]string{"sc0": "sc1", "sc1": "sc0"}[r.on(path)]
	return movetest.Submit(r.t, r.store, state.Job{Kind: state.MoveJob, Path: path, To: to, Options: options})
}

// work starts clients in root/moving.
func (r *moveRig) work(clients ...movetest.Client) (folder string, w *movetest.Workload) {
	folder = r.root + "/moving"
	w = movetest.Start(movetest.Config{Folder: folder, Outside: r.root + "/outside", Clients: clients, Seed: 1, Think: 10 * time.Millisecond})
	r.t.Cleanup(func() { _ = w.Stop() })
	r.advance(w, 15)
	return folder, w
}

func (r *moveRig) advance(w *movetest.Workload, operations int64) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.ctx, patience)
	defer cancel()
	r.must(w.Advance(ctx, operations))
}

// wantTidy waits for every job to end, and checks that no source was kept and nothing of this rig's is left over.
func (r *moveRig) wantTidy() {
	r.t.Helper()
	var jobs []*state.Job
	eventually(r.t, "the end of every job", func() (ended bool) {
		var err error
		jobs, err = r.store.Jobs(r.ctx)
		r.must(err)
		for _, job := range jobs {
			if !job.Ended() {
				return false
			}
		}
		return true
	})
	for _, job := range jobs {
		if job.Step == state.Done && job.Note != "" {
			r.t.Error(job.Note)
		}
	}
	s := r.state()
	for name, sc := range s.Subclusters {
		direct := r.client(sc.NameNodes...)
		litter, err := movetest.Litter(r.ctx, direct, s.Table)
		r.must(err)
		for _, path := range litter {
			// Stock clusters are shared with other tests.
			_, err := direct.Stat(r.ctx, path+r.root)
			ours := err == nil
			for _, job := range jobs {
				ours = ours || strings.HasSuffix(path, job.ID)
			}
			if ours {
				r.t.Errorf("%s:%s is left over", name, path)
			}
		}
	}
}
