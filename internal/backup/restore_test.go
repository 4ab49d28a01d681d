package backup_test

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/backup"
	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer"
)

var seed = flag.Uint64("seed", 1, "of the random history")

// A world is a federation whose etcd is about to be lost.
type world struct {
	*fedtest.Federation
	t      *testing.T
	client *hdfsclient.Client
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startWorld(t *testing.T) world {
	t.Parallel()
	f := fedtest.Start(t, fedtest.Options{Routers: 1, BuiltIn: 3})
	f.Mount("/", "sc0:/")
	f.Mount("/other", "sc1:/elsewhere")
	r, err := rebalancer.Start(t.Context(), rebalancer.Config{Store: f.Store, Superuser: hadooptest.Superuser(), Grace: -1, FollowAfter: -1})
	check(t, err)
	t.Cleanup(r.Close)
	return world{f, t, f.Client(0, "")}
}

func (w world) write(paths ...string) {
	for _, path := range paths {
		check(w.t, w.client.Mkdirs(w.t.Context(), mount.Parent(path), 0o755))
		check(w.t, w.client.WriteFile(w.t.Context(), path, nil, hdfsclient.CreateOptions{Replication: 1}))
	}
}

func (w world) move(path, to string) error {
	job, err := w.Store.Submit(w.t.Context(), state.Job{Kind: state.MoveJob, Path: path, To: to})
	check(w.t, err)
	job, err = w.Store.WatchJob(w.t.Context(), job.ID, (*state.Job).Ended)
	check(w.t, err)
	return job.Err()
}

func (w world) backUp() *backup.Backup {
	st, err := w.Store.Sync(w.t.Context())
	check(w.t, err)
	return backup.Of(st, nil)
}

func plan(ctx context.Context, live *state.State, b *backup.Backup, o backup.Options) (*backup.Plan, error) {
	o.Dial = func(sc *state.Subcluster) *hdfsclient.Client {
		return hdfsclient.New(hdfsclient.Options{Addrs: sc.NameNodes, User: hadooptest.Superuser(), RetryFor: -1})
	}
	return backup.PlanRestore(ctx, live, b, o)
}

// restore restores into a federation, and returns the plan.
func restore(t *testing.T, into *fedtest.Federation, b *backup.Backup, o backup.Options) *backup.Plan {
	t.Helper()
	p, err := plan(t.Context(), into.Store.State(), b, o)
	check(t, err)
	check(t, p.Apply(t.Context(), into.Store))
	return p
}

func blank(t *testing.T) *fedtest.Federation {
	return fedtest.Start(t, fedtest.Options{Routers: 1, Logger: zap.NewNop()})
}

func places(f *fedtest.Federation) map[string]string {
	all := map[string]string{}
	for m := range f.Store.State().Table.AllManaged() {
		all[m.Home.String()] = m.Data().String()
	}
	return all
}

func tree(t *testing.T, c *hdfsclient.Client, dir string) (paths []string) {
	for entry, err := range c.List(t.Context(), dir) {
		check(t, err)
		path := mount.Child(dir, entry.Name)
		if paths = append(paths, path); entry.IsDir() {
			paths = append(paths, tree(t, c, path)...)
		}
	}
	return paths
}

// wantSame restores b into an empty etcd, and expects the world as it is now.
func (w world) wantSame(b *backup.Backup) {
	w.t.Helper()
	fresh := blank(w.t)
	if p := restore(w.t, fresh, b, backup.Options{}); len(p.Problems)+len(p.Warnings) > 0 {
		w.t.Errorf("problems %q, warnings %q", p.Problems, p.Warnings)
	}
	if diff := cmp.Diff(places(w.Federation), places(fresh)) + cmp.Diff(tree(w.t, w.client, "/"), tree(w.t, fresh.Client(0, ""), "/")); diff != "" {
		w.t.Errorf("the restored federation differs (-was +is):\n%s", diff)
	}
	if p := restore(w.t, fresh, b, backup.Options{}); !slices.Contains(p.Done, "restored 0 subclusters, 0 mounts and 0 moved folders") {
		w.t.Errorf("a second restore did %q", p.Done)
	}
}

func TestAStaleBackupFindsFoldersWhereTheyAreNow(t *testing.T) {
	w := startWorld(t)
	oldest := w.backUp()
	w.write("/stays/f", "/again/f", "/home/f", "/deleted/f", "/renamed/f", "/later/f", "/nest/only/child/f", "/lone")
	for _, path := range []string{"/stays", "/again", "/home", "/deleted", "/renamed"} {
		check(t, w.move(path, "sc1"))
	}
	stale := w.backUp()
	for _, m := range [][2]string{{"/again", "sc2"}, {"/home", "sc0"}, {"/later", "sc2"}, {"/lone", "sc1"}, {"/nest", "sc1"}, {"/nest/only", "sc2"}, {"/nest/only/child", "sc0"}} {
		check(t, w.move(m[0], m[1]))
	}
	_, err := w.client.Delete(t.Context(), "/deleted", true)
	check(t, err)
	check(t, w.client.Rename(t.Context(), "/renamed", "/new name", false))
	w.write("/again/since", "/later/since", "/home/since", "/deleted/reborn")
	for _, b := range []*backup.Backup{oldest, stale, w.backUp()} {
		w.wantSame(b)
	}
}

func TestAnyBackupOfARandomHistoryRestoresThePresent(t *testing.T) {
	if testing.Short() {
		t.Skip("makes dozens of moves")
	}
	w := startWorld(t)
	random := rand.New(rand.NewPCG(*seed, *seed))
	// Few names make for nested entries, and for chains of only children.
	name := func() string { return []string{"/a", "/b"}[random.IntN(2)] }
	backups, most := []*backup.Backup{w.backUp()}, 0
	for step := range 90 {
		paths := tree(t, w.client, "/")
		existing := func() string { return paths[random.IntN(len(paths))] }
		// Some of these fail, which is part of the history.
		switch random.IntN(12) {
		case 0, 1, 2:
			_ = w.client.Mkdirs(t.Context(), existing()+name()+name(), 0o755)
		case 3:
			_ = w.client.Mkdirs(t.Context(), name()+name(), 0o755)
		case 4, 5, 6:
			_ = w.client.Rename(t.Context(), existing(), existing()+name(), false)
		case 7, 8, 9, 10:
			_ = w.move(existing(), fmt.Sprint("sc", random.IntN(3)))
		case 11:
			_, _ = w.client.Delete(t.Context(), existing()+name(), true)
		}
		if step%18 == 17 {
			w.wantSame(backups[random.IntN(len(backups))])
			backups, most = append(backups, w.backUp()), max(most, len(places(w.Federation)))
		}
	}
	if most < 4 {
		t.Errorf("seed %d never had more than %d moved folders", *seed, most)
	}
}

func TestUnfinishedCopiesAreKeptAndNeverGuessedAt(t *testing.T) {
	w := startWorld(t)
	w.write("/first/f", "/second/f", "/second/g")
	check(t, w.move("/second", "sc1"))
	b := w.backUp()
	for _, copied := range []string{"/c1@sc0/first/f", "/c2@sc0/second/f"} {
		check(t, w.Direct("sc2").Mkdirs(t.Context(), mount.Areas+copied, 0o755))
	}
	fresh := blank(t)
	p, err := plan(t.Context(), fresh.Store.State(), b, backup.Options{})
	check(t, err)
	if got := strings.Join(p.Problems, "\n"); len(p.Problems) != 1 || !strings.Contains(got, "2 files, 0 B, as in the backup; --choose "+b.Moved[0].ID) || !strings.Contains(got, "--choose c2") {
		t.Fatalf("the problems are: %s", got)
	}
	p = restore(t, fresh, b, backup.Options{Choose: []string{b.Moved[0].ID}})
	if len(p.Problems) > 0 || len(p.Warnings) != 2 || !maps.Equal(places(fresh), places(w.Federation)) {
		t.Errorf("got %+v and %v", p, places(fresh))
	}
}

func TestAFolderOnASubclusterThatTheBackupLacksIsReportedAndFoundLater(t *testing.T) {
	w := startWorld(t)
	w.write("/data/f")
	check(t, w.move("/data", "sc1"))
	b := w.backUp()
	check(t, w.move("/data", "sc2"))
	fresh := blank(t)
	if p := restore(t, fresh, b, backup.Options{Without: []string{"sc2"}}); len(p.Problems) != 1 || !strings.Contains(p.Problems[0], "sc0:/data") {
		t.Errorf("the problems are %q", p.Problems)
	}
	fresh.AddSubcluster("sc2", w.BuiltIn[2].Addr())
	if restore(t, fresh, new(backup.Backup), backup.Options{}); !maps.Equal(places(fresh), places(w.Federation)) {
		t.Errorf("the search found %v", places(fresh))
	}

	// What is planned on one state is not applied to another, and nothing is planned blind.
	b.Mounts = append(b.Mounts, &mount.Entry{Path: "/x", Destinations: []mount.Location{{Subcluster: "sc0", Path: "/x"}}})
	p, err := plan(t.Context(), fresh.Store.State(), b, backup.Options{})
	check(t, err)
	fresh.Mount("/y", "sc0:/y")
	if err := p.Apply(t.Context(), fresh.Store); err == nil || !strings.Contains(err.Error(), "changed during") {
		t.Errorf("applying gave %v", err)
	}
	check(t, w.BuiltIn[2].Close())
	if _, err := plan(t.Context(), fresh.Store.State(), b, backup.Options{}); err == nil || !strings.Contains(err.Error(), "subcluster sc2") {
		t.Errorf("planning without a subcluster gave %v", err)
	}
}

func TestATableTooLargeForOneEditIsRestored(t *testing.T) {
	w := startWorld(t)
	b := w.backUp()
	for i := range 3000 {
		path := fmt.Sprint("/", strings.Repeat("long", 50), i)
		b.Mounts = append(b.Mounts, &mount.Entry{Path: path, Destinations: []mount.Location{{Subcluster: "sc2", Path: path}}})
	}
	fresh := blank(t)
	restore(t, fresh, b, backup.Options{})
	if mounts, _ := fresh.Store.State().Table.Len(); mounts != 3002 || !cmp.Equal(fresh.Store.State().SortedSubclusters(), b.Subclusters) {
		t.Errorf("there are %d mounts, and the subclusters %+v", mounts, fresh.Store.State().Subclusters)
	}
}
