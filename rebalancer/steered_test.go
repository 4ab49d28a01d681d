package rebalancer_test

import (
	"testing"

	"github.com/watershed-fs/watershed/internal/state"
)

func TestASteeredSubclustersWatermarkIsOnItsUsableCapacity(t *testing.T) {
	f := skewed(t)
	f.setPolicy(func(p *state.Policy) { p.Watermarks.Space = 0.7 })
	_, err := f.Store.UpdateSteering(t.Context(), "sc0", func(s *state.Steering) { s.Usable, s.Free = 8<<20, 1<<20 })
	f.must(err)
	for _, steered := range []bool{false, true} {
		f.Configure("sc0", func(sc *state.Subcluster) { sc.Steered = steered })
		if _, p := f.round(state.Job{Kind: state.PlanJob}); !p.Met || len(p.Moves) > 0 != steered {
			t.Errorf("steered %v: the plan is %+v", steered, p)
		}
	}
}
