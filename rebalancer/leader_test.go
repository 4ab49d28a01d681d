package rebalancer_test

import (
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer"
)

func TestStandbyTakesOverAndKeepsTheCopy(t *testing.T) {
	slow(t)
	f := start(t, fedtest.Options{}, rebalancer.Config{})
	f.rebalancer.Close()
	relay := fedtest.StartRelay(t, f.Etcd)
	f.startRebalancer(relay.Addr, rebalancer.Config{Lease: time.Second})
	f.write("/m/f")
	id := f.ready("/m", "sc1")
	job, err := f.Store.Job(t.Context(), id)
	f.must(err)
	area := mount.Managed{Home: job.Home, ID: job.Areas[len(job.Areas)-1]}
	copied, err := f.Direct("sc1").Stat(t.Context(), area.Data().Path+"/f")
	f.must(err)

	f.startRebalancer(f.Etcd, rebalancer.Config{})
	relay.Hang()
	f.write("/m/g")
	f.unchangedBy("/m", func() { f.cutOver(id) })
	if moved, err := f.Direct("sc1").Stat(t.Context(), f.state().Table.Physical(job.Home).Path+"/f"); err != nil || moved.ID != copied.ID {
		t.Errorf("the file was copied again: %+v, %v", moved, err)
	}
	f.unchangedBy("/m", func() {
		relay.Restore()
		fedtest.Eventually(t, "the deposed rebalancer to stand by", func() bool {
			line, err := f.Store.Rebalancers(t.Context())
			return err == nil && len(line) == 2
		})
	})
	f.wantTidy()
}

func TestRenamedDataFollowsExceptInTheTrash(t *testing.T) {
	f := start(t, fedtest.Options{}, rebalancer.Config{FollowAfter: 50 * time.Millisecond})
	f.Mount("/tmp", "sc1:/tmp")
	f.write("/tmp/rubbish", "/tmp/s/f", "/warehouse/other", "/user/a/.Trash/Current/other")
	f.rename("/tmp/rubbish", "/user/a/.Trash/Current/rubbish")
	f.rename("/tmp/s", "/warehouse/t")
	f.unchangedBy("/warehouse", func() { fedtest.Eventually(t, "the data to follow", func() bool { return f.entries() == 1 }) })
	if jobs := f.idle(); len(jobs) != 1 || jobs[0].Origin != state.Follow || jobs[0].Path != "/warehouse/t" {
		t.Errorf("the jobs are %+v", jobs)
	}
	f.wantOn("sc0", "/warehouse/t")
	f.wantOn("sc1", "/user/a/.Trash/Current/rubbish")
	f.wantTidy()
}

func TestFollowingGivesWay(t *testing.T) {
	f := start(t, fedtest.Options{BuiltIn: 3}, rebalancer.Config{FollowAfter: 50 * time.Millisecond, Bandwidth: 10 << 10})
	f.Mount("/tmp", "sc1:/tmp")
	f.write("/w/other")
	f.fill("/tmp/s/f", 2<<20)
	f.rename("/tmp/s", "/w/t")
	fedtest.Eventually(t, "the data to start following", func() bool { return len(f.Store.State().Moves) == 1 })
	f.unchangedBy("/w", func() { f.finish(f.submit("/w/t", "sc2", state.MoveOptions{Bandwidth: 1 << 30})) })
	if jobs := f.idle(); jobs[0].Step != state.Aborted {
		t.Errorf("the first job is %+v", jobs[0])
	}
	f.wantOn("sc2", "/w/t")
	f.wantTidy()
}

func TestSweeper(t *testing.T) {
	f := start(t, fedtest.Options{}, rebalancer.Config{})
	ctx, direct := t.Context(), f.Direct("sc1")
	f.write("/kept/f", "/aborted/f", "/retiring/f")
	f.move("/kept", "sc1")
	f.move("/retiring", "sc1")
	retiring := movetest.Succeed(t, f.Store, f.submit("/retiring", "sc0", anHour))
	id := f.ready("/aborted", "sc1")
	f.control(id, state.Control{Abort: true})
	late := mount.Areas + "/" + f.ended(id).Areas[0] + "@sc0/aborted/f"
	f.rebalancer.Close()

	unknown := []string{mount.Areas + "/unknown@sc0", mount.Retired + "/unknown"}
	for _, path := range []string{late, unknown[0] + "/a/f", unknown[1]} {
		f.must(direct.WriteFile(ctx, path, []byte("data"), hdfsclient.CreateOptions{Parents: true}))
	}
	f.must(direct.Mkdirs(ctx, mount.Areas+"/bare@sc0/a/b", 0o700))
	f.unchangedBy("/kept", func() {
		f.startRebalancer(f.Etcd, rebalancer.Config{})
		fedtest.Eventually(t, "two alerts", func() bool {
			alerts, err := f.Store.Alerts(ctx)
			return err == nil && len(alerts) == 2
		})
	})
	litter, err := movetest.Litter(ctx, direct, f.state().Table)
	if want := []string{unknown[0], retiring.Retired.Path, unknown[1]}; err != nil || strings.Join(litter, " ") != strings.Join(want, " ") {
		t.Errorf("the hidden folders hold %q (%v), want %q", litter, err, want)
	}
}

func TestAnOldJournalCannotDeleteTheOnlyCopy(t *testing.T) {
	f := start(t, fedtest.Options{}, rebalancer.Config{})
	ctx := t.Context()
	f.write("/m/f")
	id := f.ready("/m", "sc1")
	snapshot, err := f.Store.Job(ctx, id)
	f.must(err)
	claim := f.state().Moves[id]
	f.cutOver(id)
	entry := f.state().Table.Managed(snapshot.Home)
	f.rebalancer.Close()

	// The next rebalancer finds the move under way, then rolling back, and then leaves it to the sweeper.
	for _, step := range []state.Step{state.Ready, state.RollingBack, state.Aborted} {
		snapshot.Step = step
		f.Edit(func(_ *state.State, e *state.Edit) error {
			if e.Put(snapshot); step == state.Ready {
				e.Put(claim)
				e.Delete(entry)
			}
			return nil
		})
		f.rebalancer = f.startRebalancer(f.Etcd, rebalancer.Config{})
		if step != state.Aborted {
			f.wantFailure(id, state.Failed, "had committed")
		}
		var alerts []*state.Alert
		fedtest.Eventually(t, "an alert", func() bool {
			alerts, err = f.Store.Alerts(ctx)
			return err == nil && len(alerts) > 0
		})
		if data, err := f.Direct("sc1").ReadFile(ctx, entry.Data().Path+"/f"); string(data) != "/m/f" || alerts[0].At != entry.Area() {
			t.Fatalf("from %q: the copy holds %q (%v), and the alert is %+v", step, data, err, alerts[0])
		}
		f.rebalancer.Close()
		f.must(f.Store.DismissAlert(ctx, alerts[0].ID))
	}
}

func TestBadSettings(t *testing.T) {
	f := start(t, fedtest.Options{}, rebalancer.Config{})
	for words, config := range map[string]rebalancer.Config{
		"superuser": {Store: f.Store}, "lease": {Store: f.Store, Superuser: "u", Lease: time.Millisecond}, "bandwidth": {Store: f.Store, Superuser: "u", Bandwidth: -1},
	} {
		if _, err := rebalancer.Start(t.Context(), config); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: %v", words, err)
		}
	}
}
