package rebalancer_test

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer"
)

func TestMoveKeepsEverything(t *testing.T) {
	f := start(t, fedtest.Options{BuiltIn: 3}, rebalancer.Config{})
	ctx := t.Context()
	f.write("/top/m/old", "/top/m/d/é f", "/top/beside")
	f.fill("/top/m/blocks", 600<<10)
	f.must(f.c.Mkdirs(ctx, "/top/m/empty", 0o1750), f.c.SetTimes(ctx, "/top/m/old", 86_400_123, 5), f.c.SetOwner(ctx, "/top/m/d", "alice", "staff"),
		f.c.SetXAttr(ctx, "/top/m/old", "user.k", "v"), f.c.SetStoragePolicy(ctx, "/top/m/d", "COLD"), f.c.SetReplication(ctx, "/top/m/old", 2),
		f.c.Call(ctx, "modifyAclEntries", &hdfspb.AclRequest{Src: new("/top/m"), Entries: []*hdfspb.AclEntry{{
			Type: hdfspb.AclType_ACL_USER.Enum(), Scope: hdfspb.AclScope_ACL_DEFAULT.Enum(), Name: new("bob"), Permissions: new(uint32(5)),
		}}}, nil))
	// The target already has something else at that path.
	f.must(f.Direct("sc1").WriteFile(ctx, "/top/m", []byte("unrelated"), hdfsclient.CreateOptions{Parents: true}))

	for _, hop := range []struct {
		path, to string
		entries  int
	}{{"/top/m", "sc1", 1}, {"/top/m/old", "sc2", 2}, {"/top/m", "sc2", 1}, {"/top/m/d", "sc1", 2}, {"/top", "sc1", 3}, {"/top/m", "sc1", 1}, {"/top", "sc0", 0}} {
		f.unchangedBy("/top", func() { f.move(hop.path, hop.to) })
		if f.wantOn(hop.to, hop.path); f.entries() != hop.entries {
			t.Fatalf("after moving %s to %s there are %d entries, want %d", hop.path, hop.to, f.entries(), hop.entries)
		}
		f.wantTidy()
	}
	if data, err := f.Direct("sc1").ReadFile(ctx, "/top/m"); string(data) != "unrelated" {
		t.Errorf("the target's own file holds %q (%v)", data, err)
	}
	if job := f.idle()[0]; job.Progress.Files != 3 || job.Progress.Bytes != job.Progress.TotalBytes || job.Pause <= 0 || job.From != "sc0" {
		t.Errorf("the history has %+v", job.Migration)
	}
}

func TestRefusals(t *testing.T) {
	f := start(t, fedtest.Options{BuiltIn: 3}, rebalancer.Config{})
	f.write("/a/b/f", "/other/f")
	f.Mount("/whole", "sc1:/")
	f.Mount("/span", "sc0:/s,sc1:/s")
	f.Mount("/alias", "sc0:/a/b")
	f.Configure("sc2", func(sc *state.Subcluster) { sc.Disabled = true })
	claim := f.ready("/a", "sc1")
	for _, c := range []struct{ path, to, words string }{
		{"/", "sc1", "the root cannot be moved"},
		{"/whole", "sc0", "is the root of subcluster sc1"},
		{"/span/x", "sc1", "spans several subclusters"},
		{"/.watershed/data", "sc1", "reserved"},
		{"/other", "sc0", "already lies on sc0"},
		{"/other", "sc9", "the subclusters are sc0, sc1, sc2"},
		{"/other", "sc2", "sc2 is disabled"},
		{"/missing", "sc1", "/missing does not exist"},
		{"/other/f/x", "sc1", "does not exist"},
		{"/a", "sc1", "move " + claim},
		{"/a/b", "sc1", "move " + claim},
		{"/alias/f", "sc1", "move " + claim},
	} {
		f.wantFailure(f.submit(c.path, c.to, state.MoveOptions{}), state.Failed, c.words)
	}
	_, err := f.Store.Update(t.Context(), func(s *state.State, e *state.Edit) error { return e.RemoveMount(s, "/alias") })
	if err == nil || !strings.Contains(err.Error(), claim) {
		t.Errorf("removing a mount into the moving folder: %v", err)
	}
	f.move("/other", "sc1") // A disjoint move runs beside it.
	f.cutOver(claim)
	f.wantOn("sc1", "/a", "/alias/f", "/other")
	f.wantTidy()
}

func TestOpenFilesStayAndFollow(t *testing.T) {
	f := start(t, fedtest.Options{}, rebalancer.Config{FollowAfter: 50 * time.Millisecond})
	ctx := t.Context()
	f.write("/m/closed", "/m/reopened")
	log, err := f.c.Create(ctx, "/m/d/log", hdfsclient.CreateOptions{Parents: true, BlockSize: 1024})
	f.must(err)
	line := strings.Repeat("x", 700)
	add := func(w *hdfsclient.Writer) {
		_, err := io.WriteString(w, line)
		f.must(err, w.Flush())
	}
	add(log)
	id := f.ready("/m", "sc1")
	reopened, err := f.c.Append(ctx, "/m/reopened", hdfsclient.CreateOptions{})
	f.must(err)
	add(reopened)
	f.rename("/m/d", "/m/e")
	f.unchangedBy("/m", func() {
		if job := f.cutOver(id); job.LeftBehind != 2 {
			t.Errorf("%d files were left behind, want 2", job.LeftBehind)
		}
	})
	f.wantOn("sc1", "/m/closed", "/m/e")
	f.wantOn("sc0", "/m/e/log", "/m/reopened")

	add(log) // These need new blocks.
	add(log)
	f.must(log.Close(), reopened.Close())
	f.unchangedBy("/m", func() { fedtest.Eventually(t, "the files to follow", func() bool { return f.entries() == 1 }) })
	if data, err := f.c.ReadFile(ctx, "/m/e/log"); string(data) != line+line+line {
		t.Errorf("the log has %d bytes (%v)", len(data), err)
	}
	f.idle()
	f.wantOn("sc1", "/m/e/log", "/m/reopened")
	f.wantTidy()
}

func TestMovingAnOpenFileWaits(t *testing.T) {
	f := start(t, fedtest.Options{}, rebalancer.Config{})
	w, err := f.c.Create(t.Context(), "/f", hdfsclient.CreateOptions{})
	f.must(err)
	id := f.submit("/f", "sc1", state.MoveOptions{})
	movetest.Await(t, f.Store, id, func(j *state.Job) bool { return strings.Contains(j.Note, "closed") })
	_, err = io.WriteString(w, "late")
	f.must(err, w.Close())
	f.finish(id)
	if data, err := f.c.ReadFile(t.Context(), "/f"); string(data) != "late" || f.on("/f") != "sc1" {
		t.Errorf("it holds %q (%v) on %s", data, err, f.on("/f"))
	}
	f.wantTidy()
}

func TestReaderOutlivesTheCommit(t *testing.T) {
	f := start(t, fedtest.Options{}, rebalancer.Config{})
	f.fill("/m/f", 1<<20)
	r, err := f.c.Open(t.Context(), "/m/f")
	f.must(err)
	defer r.Close()
	_, err = r.Read(make([]byte, 10))
	f.must(err)
	job := movetest.Succeed(t, f.Store, f.submit("/m", "sc1", anHour))
	if rest, err := io.ReadAll(r); err != nil || len(rest) != 1<<20-10 {
		t.Errorf("read %d more bytes: %v", len(rest), err)
	}
	if _, err := f.Direct("sc0").Stat(t.Context(), job.Retired.Path+"/f"); err != nil || job.Step != state.Retiring {
		t.Errorf("in the grace period the move is at %q, and its source: %v", job.Step, err)
	}
	if err := f.Store.Control(t.Context(), job.ID, func(c *state.Control) { c.Abort = true }); err == nil || !strings.Contains(err.Error(), "already committed") {
		t.Errorf("aborting a committed move: %v", err)
	}
	f.move("/m", "sc0") // The grace period blocks nothing.
}

func TestWritesBehindTheRoutersKeepTheSource(t *testing.T) {
	f := start(t, fedtest.Options{}, rebalancer.Config{})
	ctx, direct := t.Context(), f.Direct("sc0")
	writes := map[string]func(dir string) error{
		"/new":     func(dir string) error { return direct.WriteFile(ctx, dir+"/d/g", nil, hdfsclient.CreateOptions{}) },
		"/deleted": func(dir string) error { _, err := direct.Delete(ctx, dir+"/d/f", false); return err },
		"/chmod":   func(dir string) error { return direct.SetMode(ctx, dir+"/d", 0o700) },
		"/same": func(dir string) error { // The length and the time stay as they were.
			old, err := direct.Stat(ctx, dir+"/d/f")
			f.must(err, direct.WriteFile(ctx, dir+"/d/f", make([]byte, old.Length), hdfsclient.CreateOptions{Overwrite: true}))
			return direct.SetTimes(ctx, dir+"/d/f", old.ModTime, old.AccessTime)
		},
	}
	for dir, write := range writes {
		f.write(dir + "/d/f")
		id := f.ready(dir, "sc1")
		f.must(write(dir))
		f.write(dir + "/d/routed")
		job := f.cutOver(id)
		if _, err := direct.Stat(ctx, job.Retired.Path); err != nil || !strings.Contains(job.Note, "without going through a router") {
			t.Errorf("%s: the source: %v; the note: %q", dir, err, job.Note)
		}
	}
	alerts, err := f.Store.Alerts(ctx)
	if f.must(err); len(alerts) != len(writes) || !mount.Within(alerts[0].At.Path, mount.Retired) {
		t.Fatalf("the alerts are %+v", alerts)
	}
	if f.must(f.Store.DismissAlert(ctx, alerts[0].ID)); f.Store.DismissAlert(ctx, alerts[0].ID) == nil {
		t.Error("an alert was dismissed twice")
	}
}

func TestTargetFillsUp(t *testing.T) {
	slow(t)
	f := start(t, fedtest.Options{Capacity: 8 << 20}, rebalancer.Config{})
	ctx, target := t.Context(), f.Direct("sc1")
	f.fill("/m/first", 1<<20)
	id := f.ready("/m", "sc1")
	f.must(target.WriteFile(ctx, "/ballast", make([]byte, 5<<20), hdfsclient.CreateOptions{BlockSize: 256 << 10}))
	f.fill("/m/second", 4<<20)
	f.unchangedBy("/m", func() {
		f.control(id, state.Control{CutOver: true})
		f.wantFailure(id, state.Failed, "cannot move /m to sc1")
	})
	f.wantOn("sc0", "/m")
	f.wantTidy()
	fedtest.Eventually(t, "the ballast to be reported", func() bool {
		stats, err := target.FsStats(ctx)
		return err == nil && stats.GetRemaining() < 4<<20
	})
	f.wantFailure(f.submit("/m", "sc1", state.MoveOptions{}), state.Failed, "/m needs 5.0 MiB")
}

func TestPauseResumeAbort(t *testing.T) {
	f := start(t, fedtest.Options{}, rebalancer.Config{})
	f.write("/m/a", "/m/b")
	id := f.ready("/m", "sc1")
	f.control(id, state.Control{Paused: true})
	movetest.Await(t, f.Store, id, func(j *state.Job) bool { return j.Note == "paused" })
	if claim := f.state().Moves[id]; claim == nil || claim.Round != 0 {
		t.Errorf("a paused move's claim is %+v", claim)
	}
	f.write("/m/c")
	f.remove("/m/a")
	f.unchangedBy("/m", func() { f.cutOver(id) })

	f.fill("/m/large", 4<<20)
	id = f.submit("/m", "sc0", state.MoveOptions{Bandwidth: 100 << 10})
	movetest.Await(t, f.Store, id, func(j *state.Job) bool { return j.Progress.Bytes > 0 })
	f.unchangedBy("/m", func() {
		f.control(id, state.Control{Abort: true})
		f.wantFailure(id, state.Aborted, "aborted")
	})
	f.wantOn("sc1", "/m")
	f.wantTidy()
}

func TestManyOpenFilesPutOffTheCommit(t *testing.T) {
	slow(t)
	f := start(t, fedtest.Options{}, rebalancer.Config{})
	writers := make([]*hdfsclient.Writer, 501)
	var g errgroup.Group
	g.SetLimit(32)
	for i := range writers {
		g.Go(func() (err error) {
			writers[i], err = f.c.Create(t.Context(), fmt.Sprintf("/warehouse/table/_temporary/attempt_%06d/part-%05d.parquet", i%20, i), hdfsclient.CreateOptions{Parents: true})
			return err
		})
	}
	f.must(g.Wait())
	id := f.submit("/warehouse/table", "sc1", state.MoveOptions{})
	movetest.Await(t, f.Store, id, func(j *state.Job) bool { return strings.Contains(j.Note, "501 are") })
	f.must(writers[0].Close())
	job := f.finish(id)
	for _, w := range writers[1:] {
		g.Go(w.Close)
	}
	if f.must(g.Wait()); job.LeftBehind != 500 {
		t.Errorf("%d files were left behind", job.LeftBehind)
	}
	t.Logf("the pause was %v", job.Pause)
	f.wantTidy()
}
