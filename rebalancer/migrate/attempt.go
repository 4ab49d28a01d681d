package migrate

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer/copier"
)

const (
	// maxFailures is how many attempts in a row may fail while both NameNodes answer.
	maxFailures = 4
	// An attempt that lasted for goodRun starts the count again.
	goodRun    = 10 * time.Minute
	retryPause = 200 * time.Millisecond
	// maxAreas is how many names of the area are remembered, for the sweeper.
	maxAreas = 16
)

// An attempt is one try at getting from track to the commit.
type attempt struct {
	*move
	entry   *mount.Managed
	copying copier.Options
	// from is where copier reads. It is zero before the first pass.
	from   mount.Location
	copier syncer
	seen   digest
	totals atomic.Pointer[copier.Totals]
	backlog
	pace  pace
	limit limit
}

// carry makes attempts until the move commits or must roll back.
func (m *move) carry(ctx context.Context) error {
	for failures := 0; ; {
		control, _ := m.controls()
		cause, began := interruption(control), time.Now()
		if cause == nil {
			cause = (&attempt{move: m, copying: m.copierOptions()}).run(ctx)
		}
		var err error
		_, uncarriable := errors.AsType[*copier.Refusal](cause)
		switch {
		case cause == nil, errors.Is(cause, errUnclaimed):
			return cause
		case ctx.Err() != nil: // Writers should not stay slowed while nobody copies.
			ctx, cancel := linger(ctx)
			defer cancel()
			return errors.Join(cause, m.standDown(ctx, "waiting for a rebalancer"))
		case errors.Is(cause, errAborted), errors.As(cause, new(refusal)), uncarriable:
			return m.rollBack(ctx, cause)
		case errors.As(cause, new(journalError)):
			return cause
		case errors.Is(cause, errPaused):
			if err = m.standDown(ctx, "paused"); err == nil {
				_, err = m.await(ctx, func(c state.Control) bool { return c.Abort || !c.Paused })
			}
		default:
			m.log.Warn("an attempt at a move failed", zap.Error(cause))
			if time.Since(began) > goodRun {
				failures = 0
			}
			var outage bool
			if outage, err = m.outlast(ctx, cause, retryPause<<failures); !outage {
				failures++
			}
			if err == nil && failures == maxFailures {
				return m.rollBack(ctx, fmt.Errorf("cannot move %s to %s: %w", m.job.Path, m.job.To, cause))
			}
		}
		if err != nil {
			return err
		}
	}
}

// standDown stops the routers' tracking. It also settles whether a commit of unknown outcome has happened.
func (m *move) standDown(ctx context.Context, note string) error {
	next := m.job
	next.Note = note
	return m.update(ctx, next, func(claim *state.Move) { claim.Round, claim.Delay = 0, 0 })
}

// outlast waits after a failed attempt, and on for as long as a NameNode is
// away, so that an outage does not cost what has been copied.
func (m *move) outlast(ctx context.Context, cause error, pause time.Duration) (outage bool, err error) {
	if err := m.standDown(ctx, "trying again after an error: "+cause.Error()); err != nil {
		return false, err
	}
	waiting, cancel := m.interruptible(ctx)
	defer cancel()
	outage = hadooprpc.Class(cause) == hadooprpc.SafeMode
	for {
		_, sourceErr := m.storage.locate(waiting, mount.Location{Subcluster: m.job.From, Path: "/"})
		_, targetErr := m.storage.locate(waiting, mount.Location{Subcluster: m.job.To, Path: "/"})
		away := sourceErr != nil || targetErr != nil
		if outage = outage || away; sleep(waiting, pause) != nil || !away || checkUsable(m.journal.State(), m.job.From, m.job.To) != nil {
			return outage, context.Cause(ctx)
		}
	}
}

func (a *attempt) run(ctx context.Context) error {
	work, cancel := a.interruptible(ctx)
	defer cancel()
	a.limit = a.firstLimit(work)
	err := a.track(work)
	for err == nil && a.job.Step != state.Committed {
		if err = a.catchUp(work); err == nil {
			err = a.cutOver(ctx, work)
		}
	}
	if err == nil || errors.Is(err, errUnclaimed) {
		return err
	} else if work.Err() != nil {
		return context.Cause(work)
	}
	// A source that vanishes in mid-pass shows as any of several errors.
	if _, _, gone := a.source(work); errors.As(gone, new(refusal)) {
		return gone
	}
	return err
}

// track names the area, has the routers note writes, and takes over what earlier attempts copied.
func (a *attempt) track(ctx context.Context) (err error) {
	next := a.job
	if next.FileID == 0 {
		if next, err = a.inspect(ctx); err != nil {
			return err
		}
	}
	earlier := next.Areas
	a.entry = a.area(state.NewID())
	next.Step, next.Note = state.Tracking, ""
	next.Areas = append(slices.Clone(earlier[max(0, len(earlier)+1-maxAreas):]), a.entry.ID)
	if err := a.announce(ctx, next); err != nil {
		return err
	}
	a.whole, a.pace = true, newPace(a.journal.State())
	if err := a.inherit(ctx, earlier); err != nil {
		return err
	}
	return a.steady(ctx, func() error { return a.changes.MirrorAncestors(ctx, a.entry) })
}

// inherit gives this attempt's name to the latest of the earlier areas that exists.
func (a *attempt) inherit(ctx context.Context, earlier []string) error {
	for _, id := range slices.Backward(earlier) {
		old := a.area(id).Area()
		if status, err := a.storage.locate(ctx, old); err != nil {
			return err
		} else if status == nil {
			continue
		}
		if committed, err := a.storage.marked(ctx, old); err != nil {
			return err
		} else if committed {
			return refuse("the copy of %s was committed before", a.job.Path)
		}
		return a.storage.rename(ctx, old, a.entry.Area())
	}
	return nil
}

func (m *move) area(id string) *mount.Managed {
	return &mount.Managed{Home: m.job.Home, Subcluster: m.job.To, ID: id}
}

// source returns where the source lies now, and its status. It may have been
// split or folded since the claim, but it must be the same inode.
func (a *attempt) source(ctx context.Context) (from mount.Location, root *hdfsclient.Status, err error) {
	err = a.steady(ctx, func() error {
		s := a.journal.State()
		if err := checkUsable(s, a.job.From, a.job.To); err != nil {
			return err
		}
		from = s.Table.Physical(a.job.Home)
		switch root, err = a.storage.locate(ctx, from); {
		case err != nil:
			return err
		case root == nil && a.job.FileID == 0:
			return refuse("%s does not exist", a.job.Path)
		case root == nil, from.Subcluster != a.job.From, a.job.FileID != 0 && root.ID != a.job.FileID:
			return refuse("%s, or a folder above it, was renamed, replaced or deleted during the move", a.job.Path)
		}
		return nil
	})
	return from, root, err
}

// steady runs look until it has run with no Change under way at or above the
// home, where one could show it the namespace and the table out of step.
func (a *attempt) steady(ctx context.Context, look func() error) error {
	calm := func(s *state.State) bool {
		for _, c := range s.Changes {
			above := slices.ContainsFunc(c.Holds, func(h state.Hold) bool { return a.job.Home.Within(h.Home) })
			if above && c.Plan != nil {
				return false
			}
		}
		return true
	}
	for {
		before, err := a.journal.Wait(ctx, calm)
		if err != nil {
			return err
		}
		failure := look()
		if failure == nil {
			return nil
		}
		after, err := a.journal.Sync(ctx)
		if err != nil {
			return err
		}
		if calm(after) && after.Table.Physical(a.job.Home) == before.Table.Physical(a.job.Home) {
			return failure
		}
	}
}

func (m *move) copierOptions() copier.Options {
	o := m.options()
	options := copier.Options{Workers: o.Workers}
	if o.Copier == state.DistCpCopier {
		options.DistCp = &copier.DistCp{Command: m.config.DistCp}
		if o.Bandwidth != Unlimited {
			options.DistCp.Bandwidth = o.Bandwidth
		}
	}
	return options
}
