package migrate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/change"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// Journal is the state store as the leading rebalancer has it; see statestore.Term.
// Its writes must fail once another rebalancer may be leading.
type Journal interface {
	state.Journal
	Sync(ctx context.Context) (*state.State, error)
	Save(ctx context.Context, records ...state.Record) error
	Job(ctx context.Context, id string) (*state.Job, error)
	Jobs(ctx context.Context) ([]*state.Job, error)
	Control(ctx context.Context, id string, edit func(*state.Control)) error
	Notes(ctx context.Context, move string) (notes []*state.Notes, revision int64, err error)
	DropNotes(ctx context.Context, move string, revision int64) error
}

// Config is what a Mover needs.
type Config struct {
	Journal Journal
	// Changes must use the same Journal.
	Changes *change.Runner
	// Client returns the superuser's client of a subcluster.
	Client func(subcluster string) (*hdfsclient.Client, error)
	// Defaults fill in what a job's options leave out. Grace must be set.
	Defaults state.MoveOptions
	// DistCp is the command that runs it; "hadoop distcp" if empty.
	DistCp []string
	Logger *zap.Logger
}

// A Mover carries out moves, any number at once.
type Mover struct {
	config  Config
	journal Journal
	changes *change.Runner
	storage storage
	// freeze is changes.Freeze, unless a test shows what happens without it.
	freeze func(context.Context, mount.Location, func(*state.State, *state.Edit) error) (*change.Lock, error)
}

// New returns a Mover.
func New(c Config) *Mover {
	return &Mover{config: c, journal: c.Journal, changes: c.Changes, storage: hdfs(c.Client), freeze: c.Changes.Freeze}
}

// Controls returns what is asked of a job now, and a channel that is closed when that may have changed.
type Controls func() (state.Control, <-chan struct{})

// A move is one job in the hands of one goroutine.
type move struct {
	*Mover
	// job is as last written to the journal.
	job      state.Job
	controls Controls
	log      *zap.Logger
}

var (
	errAborted = errors.New("the move was aborted")
	errPaused  = errors.New("the move is paused")
	// errUnclaimed means that a commit or a roll-back whose answer was lost has happened.
	errUnclaimed = errors.New("the move's claim has ended")
)

// A refusal is a reason for which trying again is of no use.
type refusal struct{ error }

// A journalError does not count against a move, so that trouble with etcd never costs what has been copied.
type journalError struct{ error }

func (e journalError) Unwrap() error { return e.error }

func fromJournal(err error) error {
	if err == nil {
		return nil
	}
	return journalError{err}
}

func refuse(format string, args ...any) error { return refusal{fmt.Errorf(format, args...)} }

// Run takes a move from wherever the journal has it to its end, which includes
// the grace period. The outcome is in the job. After an error the move is
// unfinished, and Run can be called again, by this rebalancer or the next.
func (m *Mover) Run(ctx context.Context, id string, controls Controls) error {
	job, err := m.journal.Job(ctx, id)
	if err != nil {
		return err
	}
	mv := &move{Mover: m, job: *job, controls: controls, log: m.config.Logger.With(zap.String("move", id), zap.String("path", job.Path), zap.String("to", job.To))}
	for err == nil && !mv.job.Ended() {
		switch mv.job.Step {
		case state.Queued:
			err = mv.claim(ctx)
		case state.Claimed, state.Tracking, state.Copying, state.CatchingUp, state.Ready, state.Freezing:
			err = mv.carry(ctx)
		case state.Committed:
			err = mv.settle(ctx)
		case state.Retiring:
			err = mv.retire(ctx)
		case state.Deleting:
			err = mv.deleteSource(ctx)
		case state.RollingBack:
			err = mv.clearAway(ctx)
		default:
			err = fmt.Errorf("this release does not know the step %q", mv.job.Step)
		}
	}
	return err
}

func (m *move) options() state.MoveOptions {
	o, d := m.job.Options, m.config.Defaults
	o.Copier, o.Bandwidth, o.Workers, o.Grace = cmp.Or(o.Copier, d.Copier), cmp.Or(o.Bandwidth, d.Bandwidth), cmp.Or(o.Workers, d.Workers), cmp.Or(o.Grace, d.Grace)
	return o
}

// at returns the job as it will be at a step.
func (m *move) at(step state.Step) state.Job {
	next := m.job
	next.Step, next.Note = step, ""
	return next
}

// save writes the job, and any alerts with it.
func (m *move) save(ctx context.Context, next state.Job, alerts ...state.Record) error {
	err := m.journal.Save(ctx, append([]state.Record{&next}, alerts...)...)
	if err == nil {
		m.job = next
	}
	return fromJournal(err)
}

// withClaim returns an Edit that writes the job and changes its Move, or deletes that if edit is nil.
func withClaim(next state.Job, edit func(*state.Move)) func(*state.State, *state.Edit) error {
	return func(s *state.State, e *state.Edit) error {
		if s.Moves[next.ID] == nil {
			return errUnclaimed
		}
		claim := *s.Moves[next.ID]
		if e.Put(&next); edit == nil {
			e.Delete(&claim)
		} else {
			edit(&claim)
			e.Put(&claim)
		}
		return nil
	}
}

func (m *move) update(ctx context.Context, next state.Job, edit func(*state.Move)) error {
	_, err := m.journal.Update(ctx, withClaim(next, edit))
	if err == nil {
		m.job = next
	}
	return err
}

// await returns the job's Control once it satisfies ready.
func (m *move) await(ctx context.Context, ready func(state.Control) bool) (state.Control, error) {
	for {
		control, changed := m.controls()
		if ready(control) {
			return control, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return control, context.Cause(ctx)
		}
	}
}

// interruptible returns a context that ends with errAborted or errPaused when either is asked for.
func (m *move) interruptible(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		if control, err := m.await(ctx, func(c state.Control) bool { return interruption(c) != nil }); err == nil {
			cancel(interruption(control))
		}
	}()
	return ctx, func() { cancel(nil) }
}

func interruption(c state.Control) error {
	switch {
	case c.Abort:
		return errAborted
	case c.Paused:
		return errPaused
	}
	return nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return context.Cause(ctx)
}
