package router

import (
	"context"
	"time"

	"github.com/watershed-fs/watershed/internal/heat"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/statestore"
)

// report publishes what this router sees of the subclusters, and hears what the others do.
func (r *Router) report(ctx context.Context, member *statestore.Membership) error {
	from := time.Now()
	for tick := time.Tick(min(r.config.LeaseTimeout/2, time.Second)); ; {
		now := time.Now()
		report := &state.Report{
			Time: now, SafeMode: r.SafeMode(), Subclusters: map[string]state.Health{},
			Load: heat.Report{From: from, To: now, Counts: r.heat.Drain()},
		}
		from = now
		var disputed []string
		for name, sc := range r.upstream.All() {
			report.Subclusters[name] = sc.Health()
			if report.Subclusters[name].Actives() > 1 {
				disputed = append(disputed, name)
			}
		}
		if err := member.Report(ctx, report); err != nil {
			return err
		}
		r.settle(ctx, disputed)
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-tick:
		}
	}
}

// settle asks the other routers about subclusters where several NameNodes claim to be active.
func (r *Router) settle(ctx context.Context, disputed []string) {
	if len(disputed) == 0 {
		return
	}
	reports, err := r.config.Store.Reports(ctx)
	for _, name := range disputed {
		if sc := r.upstream.All()[name]; err == nil && sc != nil {
			sc.Settle(state.Quorum(reports, name).Roles)
		}
	}
}
