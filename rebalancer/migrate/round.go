package migrate

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer/copier"
)

const (
	progressInterval = 200 * time.Millisecond
	// idleInterval is the time between the rounds of a move that is waiting.
	idleInterval = time.Second
	// maxLeftBehind keeps the commit, which names each open file, within one etcd request.
	maxLeftBehind = 500
)

// nextRound returns an Edit that makes the routers publish their notes, and writes the job.
func (a *attempt) nextRound(next *state.Job) func(*state.State, *state.Edit) error {
	// Rounds are counted in the job, so that no two attempts share a number.
	next.Progress.Rounds++
	a.round = next.Progress.Rounds
	return withClaim(*next, func(claim *state.Move) { claim.Round, claim.Delay = a.round, a.pace.delay })
}

// announce starts a round, and adds its notes to the backlog.
func (a *attempt) announce(ctx context.Context, next state.Job) error {
	edit := a.nextRound(&next)
	// If ctx ends the Edit may still happen, and then the area and the round must be known here.
	a.job = next
	if err := state.Announce(ctx, a.journal, edit); err != nil {
		return fromJournal(err)
	}
	notes, revision, err := a.journal.Notes(ctx, a.job.ID)
	if err == nil {
		a.add(notes)
		err = a.journal.DropNotes(ctx, a.job.ID, revision)
	}
	return fromJournal(err)
}

// catchUp runs rounds until a freeze is likely to be short, and nothing else holds it up.
func (a *attempt) catchUp(ctx context.Context) error {
	next := a.at(state.CatchingUp)
	for repeated := false; ; {
		if !a.whole {
			if err := a.announce(ctx, next); err != nil {
				return err
			}
		}
		began, changed := time.Now(), len(a.dirty)
		root, whole, err := a.passWithProgress(ctx)
		if err != nil {
			return err
		}
		took := time.Since(began)
		next = a.at(state.CatchingUp)
		next.Progress.Changed = changed
		switch control, _ := a.controls(); {
		case root.IsOpen() && a.job.Origin == state.Follow:
			return refuse("%s was opened for writing again", a.job.Path)
		case root.IsOpen():
			next.Note = "waiting for the file to be closed"
		case len(a.seen.open) > maxLeftBehind:
			next.Note = fmt.Sprintf("waiting until no more than %d files are open for writing; %d are", maxLeftBehind, len(a.seen.open))
		case whole:
			// Notes that overflow name the whole tree, and will again unless writers are slowed.
			if repeated {
				a.pace.raise()
			}
			repeated = true
			a.limit.passed(took, a.pace.short())
			continue
		case a.options().AwaitCutOver && !control.CutOver:
			next.Step, next.Note = state.Ready, "waiting for a cut-over request"
		case changed == 0 || a.pace.passed(took):
			a.job.Progress.Changed = changed
			return nil
		default:
			a.limit.passed(took, a.pace.short())
			if a.pace.delay > 0 {
				next.Note = "slowing each write by " + a.pace.delay.String()
			}
			continue
		}
		a.limit.passed(took, idleInterval)
		if err := a.idle(ctx, next); err != nil {
			return err
		}
	}
}

// idle waits between rounds, or until a cut-over is asked for.
func (a *attempt) idle(ctx context.Context, next state.Job) error {
	a.pace = newPace(a.journal.State())
	if next.Step != a.job.Step || next.Note != a.job.Note {
		if err := a.save(ctx, next); err != nil {
			return err
		}
	}
	timed, cancel := context.WithTimeout(ctx, idleInterval)
	defer cancel()
	_, _ = a.await(timed, func(c state.Control) bool { return c.CutOver && next.Step == state.Ready }) // Running out is the usual end.
	return context.Cause(ctx)
}

// passWithProgress works off the backlog, and journals its progress if that takes the whole tree.
func (a *attempt) passWithProgress(ctx context.Context) (root *hdfsclient.Status, whole bool, err error) {
	from, root, err := a.source(ctx)
	if err != nil || root.IsOpen() {
		a.whole = false // Once the file is closed, a pass takes all of it anyway.
		return root, false, err
	}
	if !a.whole && from == a.from {
		return root, false, a.pass(ctx, from, root, a.limit.Limit)
	}
	a.whole = true
	a.totals.Store(&copier.Totals{})
	show := func() error {
		next, totals := a.at(state.Copying), a.totals.Load()
		p := &next.Progress
		p.Files, p.Bytes = totals.Files, totals.Bytes
		p.TotalFiles, p.TotalBytes = max(p.TotalFiles, p.Files), max(p.TotalBytes, p.Bytes)
		if next.Progress == a.job.Progress && next.Step == a.job.Step {
			return nil
		}
		return a.save(ctx, next)
	}
	if err := show(); err != nil {
		return root, true, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	done := make(chan error, 1)
	go func() { done <- a.pass(ctx, from, root, a.limit.Limit) }()
	for tick := time.Tick(progressInterval); ; {
		select {
		case err := <-done:
			if p, totals := &a.job.Progress, a.totals.Load(); err == nil {
				p.Files, p.TotalFiles, p.Bytes, p.TotalBytes = totals.Files, totals.Files, totals.Bytes, totals.Bytes
			}
			return root, true, err
		case <-tick:
			if err := show(); err != nil {
				cancel()
				return root, true, cmp.Or(err, <-done)
			}
		}
	}
}

// pass brings the copy up to date with the backlog and with the files that
// were open. It leaves in the backlog what kept changing. It does not touch the job.
func (a *attempt) pass(ctx context.Context, from mount.Location, root *hdfsclient.Status, within copier.Limit) error {
	for _, rel := range a.seen.openFiles() {
		a.mark(rel, false)
	}
	if !root.IsDir() {
		a.mark("", false)
	}
	whole, changes := a.take()
	if from != a.from {
		if err := a.aim(from); err != nil {
			return err
		}
	}
	a.copier.SetLimit(within)
	var result copier.Result
	var err error
	if whole {
		a.seen.reset()
		result, err = a.copier.Sync(ctx)
	} else if a.seen.doubt(changes); len(changes) > 0 {
		result, err = a.copier.SyncChanges(ctx, changes)
	}
	a.seen.conclude(root)
	for _, rel := range result.Unsettled {
		a.mark(rel, true)
	}
	return err
}

// aim makes the copier.
func (a *attempt) aim(from mount.Location) (err error) {
	options := a.copying
	options.Progress = func(t copier.Totals) { a.totals.Store(&t) }
	options.Exclude = func(rel string, s *hdfsclient.Status) bool {
		a.seen.record(rel, s)
		return s.IsOpen()
	}
	a.from = from
	a.copier, err = a.storage.copier(from, a.entry.Data(), options)
	return err
}
