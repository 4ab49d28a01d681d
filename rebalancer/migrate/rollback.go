package migrate

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/mount"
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
		if alert, err := m.discard(ctx, m.job.ID, m.area(id).Area()); ctx.Err() != nil {
			return context.Cause(ctx)
		} else if err != nil {
			m.log.Warn("cannot delete the copy yet", zap.Error(err))
			break
		} else if alert != nil {
			m.log.Error(alert.Message)
			return m.end(ctx, state.Failed, alert.Message, alert)
		}
	}
	if m.job.Aborting {
		return m.end(ctx, state.Aborted, m.job.Error)
	}
	return m.end(ctx, state.Failed, m.job.Error)
}

// discard deletes an area that the journal says was abandoned. If the area itself
// says that it was committed, the journal is out of date: it is kept, with an alert.
func (m *Mover) discard(ctx context.Context, job string, area mount.Location) (*state.Alert, error) {
	switch committed, err := m.storage.marked(ctx, area); {
	case err != nil:
		return nil, err
	case committed:
		return newAlert(area, job, fmt.Sprintf("move %s had committed, and etcd has lost that, as after restoring an old snapshot; "+
			"%s may be the only copy and was kept, so start again from an empty etcd with `watershed restore`", job, area)), nil
	}
	return nil, m.storage.remove(ctx, area, true)
}

// end ends a move that has changed nothing.
func (m *move) end(ctx context.Context, step state.Step, why string, alerts ...state.Record) error {
	next := m.at(step)
	next.Error, next.Finished = why, time.Now()
	m.log.Info("not moved", zap.String("reason", why))
	return m.save(ctx, next, alerts...)
}
