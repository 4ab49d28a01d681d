package change

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/state"
)

// beatInterval is how often the owner of a slow Change shows that it is alive.
const beatInterval = 400 * time.Millisecond

var (
	// ErrThawed means that the record is no longer this owner's: a router
	// dropped it before it was committed, or took it over afterwards.
	ErrThawed = errors.New("calls were held for longer than a router allows")

	errBusy = errors.New("another change is in the way")
)

// NameNodes calls subclusters. The zero Identity is the superuser.
type NameNodes interface {
	Do(ctx context.Context, subcluster string, who hadooprpc.Identity, request *hadooprpc.Request) ([]byte, error)
}

// Runner carries out Changes. Set its fields before use.
type Runner struct {
	Journal   state.Journal
	NameNodes NameNodes
	Logger    *zap.Logger

	prepared sync.Map // the subclusters whose hidden folders are known to exist
}

// A Lock is a Change that this process owns. One goroutine uses it.
type Lock struct {
	*Runner
	id, owner string
	plan      *state.Plan
	// Revision is that of the Edit that made the record.
	Revision int64
}

// Begin waits for overlapping Changes to end, writes a record, and waits until
// every router holds what it names. If also is not nil, it adds to that Edit.
// Follow success with Commit and Finish, or with Cancel.
func (r *Runner) Begin(ctx context.Context, holds []state.Hold, also func(*state.State, *state.Edit) error) (*Lock, error) {
	l := &Lock{Runner: r, id: state.NewID(), owner: state.NewID()}
	announce := false
	for _, h := range holds {
		announce = announce || h.Writes || h.Reads
	}
	for err := errBusy; err != nil; {
		if _, err := r.Journal.Wait(ctx, func(s *state.State) bool { return free(s, holds) }); err != nil {
			return nil, fmt.Errorf("%w: %w", errBusy, err)
		}
		l.Revision, err = r.Journal.Update(ctx, func(s *state.State, e *state.Edit) error {
			if !free(s, holds) {
				return errBusy
			}
			e.Put(&state.Change{ID: l.id, Owner: l.owner, Holds: holds})
			if e.Announce = announce; also != nil {
				return also(s, e)
			}
			return nil
		})
		if err != nil && !errors.Is(err, errBusy) {
			return nil, err
		}
	}
	s, err := r.Journal.Wait(ctx, func(s *state.State) bool { return !announce || s.Acknowledged(l.Revision) || l.record(s) == nil })
	if err != nil {
		l.Cancel(ctx)
		return nil, fmt.Errorf("not every router has acknowledged: %w", err)
	}
	if l.record(s) == nil {
		return nil, ErrThawed
	}
	return l, nil
}

func free(s *state.State, holds []state.Hold) bool {
	for _, c := range s.Changes {
		for _, h := range holds {
			if c.Overlaps(h.Home) {
				return false
			}
		}
	}
	return true
}

// ID returns the name of the Change.
func (l *Lock) ID() string { return l.id }

// record returns the Change if it is still this owner's.
func (l *Lock) record(s *state.State) *state.Change {
	if c := s.Changes[l.id]; c != nil && c.Owner == l.owner {
		return c
	}
	return nil
}

// Context returns a context that ends with ErrThawed when the lock is lost.
func (l *Lock) Context(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		if _, err := l.Journal.Wait(ctx, func(s *state.State) bool { return l.record(s) == nil }); err == nil {
			cancel(ErrThawed)
		}
	}()
	return ctx, func() { cancel(nil) }
}

// update commits an Edit if the Change is still this owner's. edit gets a copy of the record.
func (l *Lock) update(ctx context.Context, edit func(*state.State, *state.Change, *state.Edit) error) error {
	_, err := l.Journal.Update(ctx, func(s *state.State, e *state.Edit) error {
		record := l.record(s)
		if record == nil {
			return ErrThawed
		}
		own := *record
		return edit(s, &own, e)
	})
	return err
}

// Cancel drops the Change unless it is committed. It works after ctx has
// ended; if it fails, the routers drop the record themselves.
func (l *Lock) Cancel(ctx context.Context) {
	if l.plan != nil || l.record(l.Journal.State()) == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	err := l.update(ctx, func(_ *state.State, c *state.Change, e *state.Edit) error {
		if c.Plan != nil {
			return ErrThawed
		}
		e.Delete(c)
		return nil
	})
	if err != nil && !errors.Is(err, ErrThawed) {
		l.Logger.Warn("cannot drop a change; routers will when their hold budget runs out", zap.String("change", l.id), zap.Error(err))
	}
}

// commit decides the Change. If also is not nil, it adds to the record and the Edit.
func (l *Lock) commit(ctx context.Context, plan *state.Plan, also func(*state.State, *state.Change, *state.Edit) error) error {
	err := l.update(ctx, func(s *state.State, c *state.Change, e *state.Edit) error {
		c.Plan = plan
		if e.Put(c); also != nil {
			return also(s, c, e)
		}
		return nil
	})
	if err == nil {
		l.plan = plan
	}
	return err
}

// release ends the Change, together with the table edits in last.
func (l *Lock) release(ctx context.Context, last state.Edit) error {
	// The end of the record ends ctx, perhaps before the Edit's own reply arrives.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 30*time.Second)
	defer cancel()
	// Routers hold the affected calls until they see this Edit, so it needs no announcing.
	return l.update(ctx, func(_ *state.State, c *state.Change, e *state.Edit) error {
		*e = state.Edit{Puts: last.Puts, Deletes: append([]state.Record{c}, last.Deletes...)}
		return nil
	})
}

func (l *Lock) beat(ctx context.Context) {
	for tick := time.Tick(beatInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		_ = l.update(ctx, func(_ *state.State, c *state.Change, e *state.Edit) error { // A missed beat only invites help.
			c.Beat++
			e.Put(c)
			return nil
		})
	}
}
