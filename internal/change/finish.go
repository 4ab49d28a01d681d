package change

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/state"
)

// An outcome is the answer to the client's call, if the Change has one.
type outcome struct {
	body []byte
	err  error
}

// Finish runs a committed Change to its end, trying again while steps fail.
// If it returns an error, a router finishes the Change instead.
func (l *Lock) Finish(ctx context.Context) error {
	_, err := l.finish(ctx)
	return err
}

func (l *Lock) finish(ctx context.Context) (outcome, error) {
	ctx, cancel := l.Context(ctx)
	defer cancel()
	go l.beat(ctx)
	for pause := 20 * time.Millisecond; ; pause = min(2*pause, 2*time.Second) {
		record := l.record(l.Journal.State())
		if record == nil {
			return outcome{}, ErrThawed
		}
		result, err := l.run(ctx, record.Plan)
		if err == nil {
			return result, nil
		}
		if ctx.Err() == nil {
			l.Logger.Warn("a step of a change failed; trying again", zap.String("change", l.id), zap.Stringer("home", record.Holds[0].Home), zap.Error(err))
		}
		select {
		case <-ctx.Done():
			return outcome{}, fmt.Errorf("change %s is not finished (%w): %s", l.id, context.Cause(ctx), err.Error())
		case <-time.After(pause):
		}
	}
}

// run takes a plan from wherever it was left to the release of the lock.
func (l *Lock) run(ctx context.Context, plan *state.Plan) (outcome, error) {
	switch {
	case plan.Rename != nil:
		return l.rename(ctx, plan.Rename)
	case plan.Delete != nil:
		return l.delete(ctx, plan.Delete)
	case plan.Mirror != nil:
		return outcome{}, l.mirror(ctx, *plan.Mirror)
	case plan.Split != nil:
		return l.split(ctx, plan.Split)
	case plan.Fold != nil:
		return l.fold(ctx, plan.Fold)
	case plan.CutOver != nil:
		return outcome{}, l.cutOver(ctx, plan.CutOver)
	}
	return outcome{}, errors.New("this release does not know the change's kind")
}

// perform runs a whole Change. inspect runs while calls are held, and returns a
// plan, or else the outcome itself. It runs again if the Change is thawed.
func (r *Runner) perform(ctx context.Context, holds []state.Hold, inspect func(context.Context, *Lock) (*state.Plan, outcome)) ([]byte, error) {
	for {
		l, err := r.Begin(ctx, holds, nil)
		if errors.Is(err, ErrThawed) {
			continue
		} else if err != nil {
			return nil, err
		}
		plan, result := inspect(ctx, l)
		if plan == nil {
			l.Cancel(ctx)
			return result.body, result.err
		}
		if err := l.commit(ctx, plan, nil); errors.Is(err, ErrThawed) {
			continue
		} else if err != nil {
			l.Cancel(ctx)
			return nil, err
		}
		if result, err = l.finish(ctx); err != nil {
			return nil, &UnfinishedError{l.id, err}
		}
		return result.body, result.err
	}
}

// UnfinishedError means that a Change was committed, and that someone else will finish it.
type UnfinishedError struct {
	ID    string
	Cause error
}

func (e *UnfinishedError) Error() string {
	return fmt.Sprintf("the operation has begun and will be finished in the background: %v", e.Cause)
}
