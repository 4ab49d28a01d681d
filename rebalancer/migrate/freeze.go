package migrate

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/change"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer/copier"
)

// lastWords is how long a rebalancer that is stopping goes on with a freeze, so as not to leave writers held.
const lastWords = 2 * time.Second

// errNotReady means that the last pass left something to do outside the freeze.
var errNotReady = errors.New("the copy is not complete")

// cutOver holds writes, copies the last changes and commits. If it returns nil
// and the job is not Committed, writes have resumed and catching up goes on.
// work ends on an abort or a pause, which never cut a journal write short here.
func (a *attempt) cutOver(ctx, work context.Context) error {
	// Neither of these should take up time in the freeze.
	if err := a.changes.Prepare(work, a.job.From); err != nil {
		return err
	}
	if _, err := a.journal.Wait(work, a.unobstructed); err != nil {
		return err
	}
	ctx, cancel := linger(ctx)
	defer cancel()

	next, began := a.at(state.Freezing), time.Now()
	edit := a.nextRound(&next)
	a.job = next
	lock, err := a.freeze(ctx, a.job.Home, edit)
	if err == nil {
		if err = a.lastPass(ctx, work, lock, began); err == nil {
			err = a.commit(ctx, lock, began)
		}
		lock.Cancel(ctx)
	} else {
		a.held(began)
		err = fromJournal(err)
	}
	switch {
	case errors.Is(err, errNotReady):
		return nil
	case !errors.Is(err, change.ErrThawed):
		return err
	case a.pace.thawed():
		a.log.Info("let the writers go; catching up again", zap.Duration("allowance", a.pace.allowance))
		return nil
	}
	return refuse("%s changes faster than it can be copied: its last changes never took less than the routers' hold budget", a.job.Path)
}

func (a *attempt) unobstructed(s *state.State) bool {
	for _, c := range s.Changes {
		if c.Overlaps(a.job.Home) {
			return false
		}
	}
	return true
}

// linger returns a context that outlives ctx by lastWords.
func linger(ctx context.Context) (context.Context, context.CancelFunc) {
	longer, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() {
		_ = sleep(longer, lastWords) // Either way it is time to stop.
		cancel()
	})
	return longer, func() { stop(); cancel() }
}

// held notes that writers, held since began, have just been let go.
func (m *move) held(began time.Time) { m.job.Pause = max(m.job.Pause, time.Since(began)) }

// lastPass makes the copy equal to the frozen source. If that takes too long it
// lets the writers go, but finishes the pass, as a call cut short could still land.
func (a *attempt) lastPass(ctx, work context.Context, lock *change.Lock, began time.Time) error {
	done := make(chan error, 1)
	go func() { done <- a.equalize(work) }()
	var err error
	select {
	case err = <-done:
		if err == nil {
			err = context.Cause(work)
		}
		if err != nil {
			lock.Cancel(ctx)
			a.held(began)
		}
	case <-time.After(a.pace.allowance):
		lock.Cancel(ctx)
		paused := time.Since(began)
		if err = <-done; err == nil {
			err = change.ErrThawed
		}
		a.job.Pause = max(a.job.Pause, paused)
	}
	return err
}

// equalize runs, side by side, everything that must be looked at while writes are held.
func (a *attempt) equalize(ctx context.Context) error {
	var g, looks errgroup.Group
	looks.Go(func() error {
		notes, _, err := a.journal.Notes(ctx, a.job.ID)
		if err == nil {
			a.add(notes)
		}
		return fromJournal(err)
	})
	g.Go(func() error { return a.changes.MirrorAncestors(ctx, a.entry) })
	for _, path := range mount.Ancestors(a.from.Path)[1:] {
		g.Go(func() error {
			status, err := a.storage.locate(ctx, mount.Location{Subcluster: a.from.Subcluster, Path: path})
			if status != nil && status.Snapshottable {
				return &copier.Refusal{Path: a.from.Path, Reason: "it lies under " + path + ", which allows snapshots"}
			}
			return err
		})
	}
	from, root, err := a.source(ctx)
	switch err = errors.Join(err, looks.Wait()); {
	case err != nil:
	case a.whole || from != a.from || root.IsOpen():
		err = errNotReady
	default:
		if err = a.pass(ctx, from, root, copier.Limit{}); err == nil && (len(a.dirty) > 0 || len(a.seen.open) > maxLeftBehind) {
			err = errNotReady
		}
	}
	if others := g.Wait(); err == nil {
		return others
	}
	return err
}

// commit points the table at the copy, and sees the Change to its end.
func (a *attempt) commit(ctx context.Context, lock *change.Lock, began time.Time) error {
	entry := *a.entry
	entry.Since = time.Now().UnixMilli()
	to := change.Switch{Entry: &entry, RetireTo: mount.Location{Subcluster: a.job.From, Path: mount.Child(mount.Retired, a.job.ID)}}
	for _, rel := range a.seen.openFiles() {
		to.Open = append(to.Open, a.job.Home.Child(rel))
	}
	next := a.at(state.Committed)
	next.Change, next.Retired, next.Digest, next.LeftBehind = lock.ID(), to.RetireTo, a.seen.String(), len(to.Open)
	next.Pause = max(next.Pause, time.Since(began))
	if err := lock.Commit(ctx, to, withClaim(next, nil)); err != nil {
		a.held(began)
		return err
	}
	a.job = next

	finished := make(chan error, 1)
	go func() { finished <- lock.Finish(ctx) }()
	if _, err := a.journal.Wait(ctx, func(s *state.State) bool {
		c := s.Changes[lock.ID()]
		return c == nil || c.Plan.CutOver.Released
	}); err == nil {
		a.held(began)
	}
	if err := <-finished; err != nil {
		a.log.Warn("a router finishes the cut-over", zap.Error(err))
	}
	return nil
}
