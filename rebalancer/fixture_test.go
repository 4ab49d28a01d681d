package rebalancer_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer"
)

// A fixture is a federation with "/" on sc0, a rebalancer, and the superuser's client.
type fixture struct {
	*fedtest.Federation
	t          *testing.T
	c          *hdfsclient.Client
	rebalancer *rebalancer.Rebalancer
}

// start defaults to two subclusters, no grace period, and nothing following.
func start(t *testing.T, options fedtest.Options, config rebalancer.Config) *fixture {
	t.Parallel()
	options.BuiltIn = cmp.Or(options.BuiltIn, 2)
	f := &fixture{Federation: fedtest.Start(t, options), t: t}
	f.Mount("/", "sc0:/")
	f.c, f.rebalancer = f.Client(0, ""), f.startRebalancer(f.Etcd, config)
	return f
}

func (f *fixture) startRebalancer(etcd string, config rebalancer.Config) *rebalancer.Rebalancer {
	config.Store, config.Superuser, config.Logger = f.Open(etcd), hadooptest.Superuser(), f.Logger
	config.Grace, config.FollowAfter = cmp.Or(config.Grace, -1), cmp.Or(config.FollowAfter, -1)
	r, err := rebalancer.Start(f.t.Context(), config)
	f.must(err)
	f.t.Cleanup(r.Close)
	return r
}

func (f *fixture) must(errs ...error) {
	f.t.Helper()
	if err := cmp.Or(errs...); err != nil {
		f.t.Fatal(err)
	}
}

// write makes files that hold their own names.
func (f *fixture) write(paths ...string) {
	f.t.Helper()
	for _, path := range paths {
		f.must(f.c.WriteFile(f.t.Context(), path, []byte(path), hdfsclient.CreateOptions{Parents: true, Overwrite: true}))
	}
}

func (f *fixture) fill(path string, size int) {
	f.t.Helper()
	f.must(f.c.WriteFile(f.t.Context(), path, make([]byte, size), hdfsclient.CreateOptions{Parents: true, BlockSize: 256 << 10}))
}

func (f *fixture) remove(path string) {
	f.t.Helper()
	_, err := f.c.Delete(f.t.Context(), path, true)
	f.must(err)
}

func (f *fixture) rename(from, to string) {
	f.t.Helper()
	f.must(f.c.Rename(f.t.Context(), from, to, true))
}

func (f *fixture) submit(path, to string, options state.MoveOptions) string {
	return movetest.Submit(f.t, f.Store, state.Job{Kind: state.MoveJob, Path: path, To: to, Options: options})
}

// move returns once the source has been deleted.
func (f *fixture) move(path, to string) *state.Job {
	f.t.Helper()
	return f.finish(f.submit(path, to, state.MoveOptions{}))
}

func (f *fixture) finish(id string) *state.Job {
	f.t.Helper()
	movetest.Succeed(f.t, f.Store, id)
	return f.ended(id)
}

func (f *fixture) ended(id string) *state.Job {
	f.t.Helper()
	return movetest.Await(f.t, f.Store, id, (*state.Job).Ended)
}

// ready starts a move, and returns when it has been copied and awaits its cut-over.
func (f *fixture) ready(path, to string) string {
	f.t.Helper()
	id := f.submit(path, to, state.MoveOptions{AwaitCutOver: true})
	movetest.Await(f.t, f.Store, id, func(j *state.Job) bool { return j.Step == state.Ready })
	return id
}

func (f *fixture) control(id string, control state.Control) {
	f.t.Helper()
	f.must(f.Store.Control(f.t.Context(), id, func(c *state.Control) { *c = control }))
}

func (f *fixture) cutOver(id string) *state.Job {
	f.t.Helper()
	f.control(id, state.Control{CutOver: true})
	return f.finish(id)
}

func (f *fixture) wantFailure(id string, step state.Step, words string) {
	f.t.Helper()
	if job := f.ended(id); job.Step != step || !strings.Contains(job.Error, words) {
		f.t.Errorf("the job for %q is %s with %q; want %s with %q", job.Path, job.Step, job.Error, step, words)
	}
}

func (f *fixture) state() *state.State {
	s, err := f.Store.Sync(f.t.Context())
	f.must(err)
	return s
}

func (f *fixture) on(path string) string {
	table := f.state().Table
	return table.Physical(table.Homes(path)[0]).Subcluster
}

func (f *fixture) wantOn(subcluster string, paths ...string) {
	f.t.Helper()
	for _, path := range paths {
		if got := f.on(path); got != subcluster {
			f.t.Errorf("%s lies on %s, want %s", path, got, subcluster)
		}
	}
}

func (f *fixture) entries() int {
	_, managed := f.state().Table.Len()
	return managed
}

// tree describes all that a client can see of a path, but for inode ids and access times.
func (f *fixture) tree(path string) (lines []string) {
	f.t.Helper()
	ctx := f.t.Context()
	s, err := f.c.Stat(ctx, path)
	f.must(err)
	acl, aclErr := f.c.ACL(ctx, path)
	xattrs, err := f.c.XAttrs(ctx, path)
	f.must(aclErr, err)
	line := fmt.Sprint(path, " ", s.Owner, ":", s.Group, " ", s.Mode, s.ModTime, s.Replication, s.BlockSize, s.StoragePolicy, acl, xattrs)
	if !s.IsDir() {
		data, err := f.c.ReadFile(ctx, path)
		f.must(err)
		return []string{fmt.Sprintf("%s %d %.100q", line, len(data), data)}
	}
	lines = append(lines, line)
	for child, err := range f.c.List(ctx, path) {
		f.must(err)
		lines = append(lines, f.tree(path+"/"+child.Name)...)
	}
	return lines
}

// unchangedBy fails the test if a client could tell that something was done.
func (f *fixture) unchangedBy(path string, do func()) {
	f.t.Helper()
	before := f.tree(path)
	do()
	if diff := gocmp.Diff(before, f.tree(path)); diff != "" {
		f.t.Errorf("%s has changed (-before +after):\n%s", path, diff)
	}
}

// wantTidy fails the test if a claim, an alert or anything needless in a hidden folder is left.
func (f *fixture) wantTidy() {
	f.t.Helper()
	s := f.state()
	alerts, err := f.Store.Alerts(f.t.Context())
	f.must(err)
	for _, alert := range alerts {
		f.t.Errorf("alert: %s", alert.Message)
	}
	if len(s.Moves)+len(s.Changes) > 0 {
		f.t.Errorf("%d moves and %d changes are left", len(s.Moves), len(s.Changes))
	}
	for name := range s.Subclusters {
		if litter, err := movetest.Litter(f.t.Context(), f.Direct(name), s.Table); err != nil || len(litter) > 0 {
			f.t.Errorf("%s holds %q (%v)", name, litter, err)
		}
	}
}

// idle waits until every job has ended.
func (f *fixture) idle() (jobs []*state.Job) {
	f.t.Helper()
	fedtest.Eventually(f.t, "the end of every job", func() bool {
		var err error
		jobs, err = f.Store.Jobs(f.t.Context())
		f.must(err)
		for _, job := range jobs {
			if !job.Ended() {
				return false
			}
		}
		return true
	})
	return jobs
}

var anHour = state.MoveOptions{Grace: new(time.Hour)}

func slow(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
}
