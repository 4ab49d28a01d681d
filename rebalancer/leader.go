package rebalancer

import (
	"cmp"
	"context"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/change"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer/migrate"
	"github.com/watershed-fs/watershed/statestore"
)

const (
	choreInterval = time.Second
	sweepInterval = 10 * time.Minute
	// rescueBudget is how long a Change may be stuck before the rebalancer ends
	// it. Routers do so sooner; this is for when there are none.
	rescueBudget = 10 * time.Second
)

// A leader is a rebalancer during one term.
type leader struct {
	*Rebalancer
	term    *statestore.Term
	changes *change.Runner
	mover   *migrate.Mover
	book    *book
	log     *zap.Logger
	// planning is held during a survey and its solving.
	planning chan struct{}
	workers  sync.WaitGroup
}

func newLeader(r *Rebalancer, term *statestore.Term) *leader {
	log := r.config.Logger
	changes := &change.Runner{Journal: term, NameNodes: r.subclusters, Logger: log}
	return &leader{Rebalancer: r, term: term, changes: changes, log: log, planning: make(chan struct{}, 1), mover: migrate.New(migrate.Config{
		Journal: term, Changes: changes, Client: r.subclusters.client, Defaults: r.config.defaults(), DistCp: r.config.DistCp, Logger: log,
	})}
}

// run takes up every job that has not ended, and each new one, until ctx ends.
func (l *leader) run(ctx context.Context) error {
	jobs, err := l.term.Jobs(ctx)
	if err != nil {
		return err
	}
	l.book = newBook(jobs)
	ctx, cancel := context.WithCancel(ctx)
	defer l.workers.Wait()
	defer cancel()

	l.workers.Go(func() { l.changes.Rescue(ctx, rescueBudget) })
	l.every(ctx, choreInterval, "start a periodic round", l.schedule)
	l.every(ctx, choreInterval, "trim the history", l.trim)
	l.every(ctx, l.followInterval(), "bring data to its parent", newFollower(l).look)
	raised := map[string]bool{}
	l.every(ctx, sweepInterval, "sweep the hidden folders", func(ctx context.Context) error { return l.sweep(ctx, raised) })

	taken := map[string]bool{}
	return l.term.WatchJobs(ctx, func(job *state.Job) {
		if l.book.put(job); job.Ended() {
			delete(taken, job.ID)
		} else if !taken[job.ID] {
			taken[job.ID] = true
			l.workers.Go(func() { l.persist(ctx, "go on with job "+job.ID, func() error { return l.do(ctx, job) }) })
		}
	}, l.book.steer)
}

func (l *leader) do(ctx context.Context, job *state.Job) error {
	if job.Kind == state.MoveJob {
		return l.mover.Run(ctx, job.ID, l.book.controlsOf(job))
	}
	return l.round(ctx, job.ID)
}

// every does a chore now, and again after each interval.
func (l *leader) every(ctx context.Context, interval time.Duration, what string, chore func(context.Context) error) {
	l.workers.Go(func() {
		for again := true; again; again = sleep(ctx, interval) {
			l.persist(ctx, what, func() error { return chore(ctx) })
		}
	})
}

// submit gives the rebalancer a job of its own.
func (l *leader) submit(ctx context.Context, job state.Job) error {
	job.ID, job.Step, job.Created = cmp.Or(job.ID, state.NewID()[:10]), state.Queued, time.Now()
	if err := l.term.Save(ctx, &job); err != nil {
		return err
	}
	l.book.add(&job)
	return nil
}

// schedule starts a periodic round when one is due and no other round is under way.
func (l *leader) schedule(ctx context.Context) error {
	policy, err := l.term.Policy(ctx)
	if err != nil || !policy.Periodic || len(l.term.State().Subclusters) == 0 {
		return err
	}
	for _, job := range l.book.all() {
		recent := job.Origin == state.Periodic && job.Parent == "" && time.Since(job.Created) < cmp.Or(policy.Interval, state.DefaultInterval)
		if recent || isRound(job) && !job.Ended() {
			return nil
		}
	}
	return l.submit(ctx, state.Job{Kind: state.RunJob, Origin: state.Periodic})
}

func (l *leader) trim(ctx context.Context) error {
	for _, id := range outdated(l.book.all()) {
		if err := l.term.Forget(ctx, id); err != nil {
			return err
		}
		l.book.forget(id)
	}
	return nil
}

// sweep raises each alert once in a term, so that a dismissed one stays away.
func (l *leader) sweep(ctx context.Context, raised map[string]bool) error {
	for _, sc := range l.term.State().SortedSubclusters() {
		if sc.Disabled {
			continue
		}
		alerts, err := l.mover.Sweep(ctx, sc.Name)
		if err != nil && ctx.Err() == nil {
			l.log.Warn("cannot sweep a subcluster", zap.String("subcluster", sc.Name), zap.Error(err))
		}
		for _, alert := range alerts {
			if raised[alert.ID] {
				continue
			}
			if err := l.term.Save(ctx, alert); err != nil {
				return err
			}
			l.log.Error(alert.Message)
			raised[alert.ID] = true
		}
	}
	return nil
}
