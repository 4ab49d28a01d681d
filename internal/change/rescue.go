package change

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/state"
)

// Rescue watches every Change until ctx ends. It drops one that stays
// undecided for the budget, and finishes one whose owner has gone silent.
func (r *Runner) Rescue(ctx context.Context, budget time.Duration) {
	// Silence is given half the budget, to leave the other half for finishing.
	silence := max(budget/2, 3*beatInterval)
	type sighting struct {
		record *state.Change
		since  time.Time
	}
	var rescuers sync.WaitGroup
	defer rescuers.Wait()
	seen := map[string]sighting{}
	for tick := time.Tick(min(budget/20, 100*time.Millisecond)); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		changes := r.Journal.State().Changes
		for id := range seen {
			if changes[id] == nil {
				delete(seen, id)
			}
		}
		for id, c := range changes {
			last := seen[id]
			switch age := time.Since(last.since); {
			case !unchanged(last.record, c):
			case c.Plan == nil && age >= budget*9/10, c.Plan != nil && age >= silence:
				rescuers.Go(func() { r.rescue(ctx, c) })
			default:
				continue
			}
			seen[id] = sighting{c, time.Now()}
		}
	}
}

func unchanged(a, b *state.Change) bool {
	return a != nil && b != nil && a.Owner == b.Owner && a.Beat == b.Beat && (a.Plan == nil) == (b.Plan == nil)
}

func (r *Runner) rescue(ctx context.Context, stuck *state.Change) {
	l := &Lock{Runner: r, id: stuck.ID, owner: state.NewID(), plan: stuck.Plan}
	_, err := r.Journal.Update(ctx, func(s *state.State, e *state.Edit) error {
		c := s.Changes[stuck.ID]
		switch {
		case !unchanged(stuck, c):
			return ErrThawed
		case c.Plan == nil:
			e.Delete(c)
		default:
			own := *c
			own.Owner = l.owner
			e.Put(&own)
		}
		return nil
	})
	if err == nil && stuck.Plan != nil {
		err = l.Finish(ctx)
	}
	fields := []zap.Field{zap.String("change", stuck.ID), zap.Stringer("home", stuck.Holds[0].Home), zap.Bool("committed", stuck.Plan != nil)}
	if err == nil {
		r.Logger.Warn("ended a change that held calls for too long", fields...)
	} else if !errors.Is(err, ErrThawed) && ctx.Err() == nil {
		r.Logger.Error("cannot end a change that holds calls", append(fields, zap.Error(err))...)
	}
}
