package admin

import (
	"context"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
)

const (
	// stillFor is how long something under way is watched for a sign of life.
	stillFor = 3 * time.Second
	// longJob is the age from which a job that shows none is reported.
	longJob = 10 * time.Minute
)

func (s *service) examineRebalancers(ctx context.Context, f *findings) {
	rebalancers, err := brief(ctx, s.Store.Rebalancers)
	if err != nil {
		f.warn("run this again", "etcd did not say which are running")
		return
	} else if len(rebalancers) == 0 {
		f.warn("start one with `watershed rebalancer`", "none is running, so nothing is moved, and no old copy deleted")
		return
	}
	for _, r := range rebalancers {
		if r.NoSolver {
			f.warn("install CBC there (Debian's coinor-cbc) or name it in --cbc, and restart the rebalancer", "the one on %s has no solver, so its plans are not proved optimal", r.Host)
		}
	}
	f.otherwise("the one on %s leads, and has the solver", rebalancers[0].Host)
}

func (s *service) examineMoves(ctx context.Context, before *state.State, f *findings) {
	earlier, err := brief(ctx, s.Store.Jobs)
	jobs, after := earlier, before
	if len(before.Changes) > 0 || !before.Acknowledged(before.Announced) || slices.ContainsFunc(earlier, func(j *state.Job) bool { return !j.Settled() }) {
		time.Sleep(stillFor)
		jobs, err = brief(ctx, s.Store.Jobs)
		after = s.Store.State()
	}
	alerts, alertsErr := brief(ctx, s.Store.Alerts)
	rebalancers, rebalancersErr := brief(ctx, s.Store.Rebalancers)
	if err != nil || alertsErr != nil || rebalancersErr != nil {
		f.warn("run this again", "etcd did not list them")
		return
	}
	for id, c := range before.Changes {
		if after.Changes[id] != nil && len(c.Holds) > 0 {
			f.fail("mend the subclusters that it touches; it then ends by itself, and the routers' logs say what it waits for", "change %s has held calls on %s for over %v", id, c.Holds[0].Home, stillFor)
		}
	}
	for _, r := range after.Routers {
		if r.Acknowledged < before.Announced {
			f.fail("look at its log, or stop it", "router %s at %s has not confirmed an edit for over %v, which holds up moves", r.ID, r.Address, stillFor)
		}
	}
	underWay := 0
	for _, job := range jobs {
		if job.Settled() {
			continue
		}
		underWay++
		still := slices.ContainsFunc(earlier, func(e *state.Job) bool { return e.ID == job.ID && e.Step == job.Step && e.Progress == job.Progress })
		examineJob(job, still, len(rebalancers) > 0, f)
	}
	for _, alert := range alerts {
		f.warn("see to it, then run `watershed rebalance dismiss "+alert.ID+"`", "%s", alert.Message)
	}
	f.otherwise("%d under way, and none is stuck", underWay)
}

func examineJob(job *state.Job, still, rebalancer bool, f *findings) {
	name, abort := "job "+job.ID, ", or `watershed rebalance abort "+job.ID+"`"
	if job.Kind == state.MoveJob {
		name = "move " + job.ID + " of " + job.Path
	}
	switch {
	case !rebalancer:
		f.fail("start one with `watershed rebalancer`; it goes on from there", "%s is stuck at %q without a rebalancer", name, job.Step)
	case job.Control.Paused:
		f.warn("run `watershed rebalance resume "+job.ID+"`"+abort, "%s is paused", name)
	case job.Step == state.Ready:
		f.warn("run `watershed rebalance cutover "+job.ID+"`"+abort, "%s has caught up, and waits for its cut-over", name)
	case job.Kind != state.MoveJob || !still: // A plan's moves speak for it.
	case job.Note != "":
		f.warn("remove that cause"+abort, "%s is stuck at %q: %s", name, job.Step, job.Note)
	case time.Since(job.Created) > longJob:
		f.warn("follow it with `watershed rebalance watch "+job.ID+"` and in the rebalancer's log"+abort, "%s has made no progress at %q in %v", name, job.Step, stillFor)
	}
}
