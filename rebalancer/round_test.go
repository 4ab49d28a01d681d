package rebalancer_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer"
	"github.com/watershed-fs/watershed/rebalancer/plan"
)

// skewed has sc0 at 60% of its 10 MiB, over a watermark of 50%, in folders of 1, 2 and 3 MiB.
func skewed(t *testing.T) *fixture {
	f := start(t, fedtest.Options{Capacity: 10 << 20}, rebalancer.Config{})
	for i := 1; i <= 3; i++ {
		f.fill(fmt.Sprintf("/data/d%d/f", i), i<<20+100<<10)
	}
	fedtest.Eventually(t, "the space to be reported", func() bool {
		stats, err := f.Direct("sc0").FsStats(t.Context())
		return err == nil && stats.GetUsed() >= 6<<20+300<<10
	})
	f.setPolicy(func(p *state.Policy) { p.Watermarks.Space = 0.5 })
	return f
}

func (f *fixture) setPolicy(edit func(*state.Policy)) {
	_, err := f.Store.UpdatePolicy(f.t.Context(), func(p *state.Policy) error { edit(p); return nil })
	f.must(err)
}

func (f *fixture) round(request state.Job) (*state.Job, *plan.Plan) {
	f.t.Helper()
	job := f.finish(movetest.Submit(f.t, f.Store, request))
	p, err := plan.Decode(job.Plan)
	f.must(err)
	return job, p
}

func TestPlanReviewApply(t *testing.T) {
	f := skewed(t)
	saved, p := f.round(state.Job{Kind: state.PlanJob})
	if !p.Met || len(p.Moves) != 1 || p.Moves[0].Path[:8] != "/data/d2" || f.entries() != 0 {
		t.Fatalf("the plan is %+v, and there are %d entries", p, f.entries())
	}
	apply := state.Job{Kind: state.ApplyJob, Plan: saved.Plan, Options: anHour}
	f.unchangedBy("/data", func() {
		if job, _ := f.round(apply); job.Made != 1 || len(job.Moves) != 1 || job.Moves[0].Step != state.Retiring {
			t.Errorf("the round is %+v", job)
		}
	})
	f.wantOn("sc1", "/data/d2/f")
	f.wantFailure(movetest.Submit(t, f.Store, apply), state.Failed, "the plan is stale")
	f.wantFailure(movetest.Submit(t, f.Store, state.Job{Kind: state.ApplyJob, Plan: []byte(`{"version":99}`)}), state.Failed, "upgrade")
	// The source still takes its space, and counts as free.
	if _, p := f.round(state.Job{Kind: state.RunJob}); len(p.Moves) > 0 || !p.Met {
		t.Errorf("the next round has the plan %+v", p)
	}
}

func TestDrainingKeepsWhatIsPinned(t *testing.T) {
	f := skewed(t)
	f.setPolicy(func(p *state.Policy) {
		p.Watermarks.Space, p.Subclusters["sc0"], p.Pinned = 0.9, state.SubclusterPolicy{Draining: true}, []string{"/data/d1/"}
	})
	f.unchangedBy("/data", func() {
		if _, p := f.round(state.Job{Kind: state.RunJob}); p.Met || !slices.ContainsFunc(p.Moves, plan.Move.Keeps) {
			t.Errorf("the plan is %+v", p)
		}
	})
	f.wantOn("sc0", "/data/d1/f")
	f.wantOn("sc1", "/data/d2/f", "/data/d3/f")
	f.idle()
	f.wantTidy()
}

func TestAbortingARoundAndQueueing(t *testing.T) {
	slow(t)
	f := skewed(t)
	first := movetest.Submit(t, f.Store, state.Job{Kind: state.RunJob, Options: state.MoveOptions{AwaitCutOver: true}})
	movetest.Await(t, f.Store, first, func(j *state.Job) bool { return len(j.Moves) > 0 && j.Moves[0].Step == state.Ready })
	second := movetest.Submit(t, f.Store, state.Job{Kind: state.RunJob})
	movetest.Await(t, f.Store, second, func(j *state.Job) bool { return j.Note == "waiting for round "+first })

	f.rebalancer.Close()
	f.control(first, state.Control{Abort: true})
	f.startRebalancer(f.Etcd, rebalancer.Config{})
	f.wantFailure(first, state.Aborted, "after 0 of its 1 moves")
	if job := f.finish(second); job.Made == 0 {
		t.Errorf("the second round is %+v", job)
	}
}

func TestPeriodicRounds(t *testing.T) {
	slow(t)
	f := skewed(t)
	f.setPolicy(func(p *state.Policy) { p.Periodic, p.Interval = true, time.Second })
	var rounds, moves int
	fedtest.Eventually(t, "two periodic rounds", func() bool {
		rounds, moves = 0, 0
		for _, job := range f.idle() {
			if job.Kind == state.MoveJob {
				moves++
			} else if job.Origin == state.Periodic && job.Step == state.Done {
				rounds++
			}
		}
		return rounds >= 2
	})
	if f.wantOn("sc1", "/data/d2/f"); moves != 1 {
		t.Errorf("%d rounds made %d moves, want 1", rounds, moves)
	}
}
