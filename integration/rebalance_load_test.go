package integration

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer/plan"
)

func TestRebalanceRelievesAHotSubcluster(t *testing.T) {
	// Three folders get 40, 40 and 4 calls a second. The rates are low so that a busy machine keeps them up.
	const watermark = 65
	rates := map[string]int{"/hot": 40, "/warm": 40, "/cold": 4}
	r := startMoveRig(t, twoNameNodes(t, "built-in"), nil, []string{"--grace", "1s", "--load-window", "3s"})
	_, err := r.store.UpdatePolicy(r.ctx, func(p *state.Policy) error { p.Watermarks.Load = watermark; return nil })
	r.must(err)

	ctx, stop := context.WithCancel(r.ctx)
	var callers sync.WaitGroup
	var calls atomic.Int64
	defer callers.Wait()
	defer stop()
	for dir, rate := range rates {
		c, file := r.strictClient(len(dir)%2), r.root+dir+"/f"
		r.must(c.WriteFile(ctx, file, make([]byte, len(dir)<<16), hdfsclient.CreateOptions{Parents: true}))
		callers.Go(func() {
			for n, tick := int64(1), time.Tick(time.Second/time.Duration(rate)); ctx.Err() == nil; n += 2 {
				<-tick
				err := c.SetTimes(ctx, file, n, -1)
				<-tick
				status, statErr := c.Stat(ctx, file)
				if ctx.Err() == nil && (err != nil || statErr != nil || status.ModTime != n) {
					t.Errorf("%s after setting its time to %d: %+v, %v, %v", file, n, status, err, statErr)
				}
				calls.Add(2)
			}
		})
	}
	round := func(kind state.JobKind) *plan.Plan {
		time.Sleep(300 * time.Millisecond)
		p, err := plan.Decode(movetest.Succeed(t, r.store, movetest.Submit(t, r.store, state.Job{Kind: kind})).Plan)
		r.must(err)
		return p
	}
	var made *plan.Plan
	eventually(t, "a round that moves something", func() bool { made = round(state.RunJob); return len(made.Moves) > 0 })
	if before := made.Subclusters[0].Before.Load; before <= watermark || !made.Met || len(made.Moves) != 1 {
		t.Fatalf("with %.0f calls a second on sc0, the plan was %+v", before, made)
	}
	if hot, warm := r.on(r.root+"/hot/f"), r.on(r.root+"/warm/f"); hot != "sc1" || warm != "sc0" {
		t.Errorf("the busy folders lie on %s and %s; the smaller should have gone to sc1", hot, warm)
	}
	goal := calls.Load() + 300
	eventually(t, "more calls", func() bool { return calls.Load() > goal })
	after := round(state.PlanJob)
	var loads string
	for _, sc := range after.Subclusters {
		if loads += fmt.Sprintf(" %s %.0f", sc.Name, sc.Before.Load); sc.Before.Load == 0 || sc.Before.Load > watermark {
			t.Errorf("%s now has %.0f calls a second", sc.Name, sc.Before.Load)
		}
	}
	if t.Logf("calls a second: sc0 %.0f, and then%s", made.Subclusters[0].Before.Load, loads); len(after.Moves) > 0 {
		t.Errorf("the next plan would move %+v", after.Moves)
	}
}
