package migrate

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer/copier"
)

// rollBack gives up the claim, after which the move cannot commit.
func (m *move) rollBack(ctx context.Context, cause error) error {
	next := m.at(state.RollingBack)
	if refused, ok := errors.AsType[*copier.Refusal](cause); ok {
		next.Uncarriable, cause = m.reword(cause, refused)
	}
	next.Error, next.Aborting = cause.Error(), errors.Is(cause, errAborted)
	return m.update(ctx, next, nil)
}

// clearAway deletes the copy. If the target is away, the sweeper does so later.
func (m *move) clearAway(ctx context.Context) error {
	if err := m.dropNotes(ctx); err != nil {
		return err
	}
	for _, id := range abandoned(&m.job) {
		if err := m.storage.remove(ctx, m.area(id).Area(), true); ctx.Err() != nil {
			return context.Cause(ctx)
		} else if err != nil {
			m.log.Warn("cannot delete the copy yet", zap.Error(err))
			break
		}
	}
	if m.job.Aborting {
		return m.end(ctx, state.Aborted, m.job.Error)
	}
	return m.end(ctx, state.Failed, m.job.Error)
}

// end ends a move that has changed nothing.
func (m *move) end(ctx context.Context, step state.Step, why string) error {
	next := m.at(step)
	next.Error, next.Finished = why, time.Now()
	m.log.Info("not moved", zap.String("reason", why))
	return m.save(ctx, next)
}
