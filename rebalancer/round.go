package rebalancer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer/migrate"
	"github.com/watershed-fs/watershed/rebalancer/plan"
	"github.com/watershed-fs/watershed/statestore"
)

var errAborted = errors.New("the round was aborted")

// isRound reports whether a job carries out a plan. Such jobs take turns.
func isRound(job *state.Job) bool { return job.Kind == state.RunJob || job.Kind == state.ApplyJob }

// round takes a job that has a plan, or is to make one, from wherever the journal has it to its end.
func (l *leader) round(ctx context.Context, id string) error {
	job, err := l.term.Job(ctx, id)
	if err != nil || job.Ended() {
		return err
	}
	var failure error
	if job.Step != state.Moving {
		if failure, err = l.prepare(ctx, job); err != nil {
			return err
		}
	}
	if failure == nil && isRound(job) {
		if failure, err = l.carryOut(ctx, job); err != nil {
			return err
		}
	}
	job.Step, job.Note, job.Finished = state.Done, "", time.Now()
	if failure != nil {
		if job.Step, job.Error = state.Failed, failure.Error(); errors.Is(failure, errAborted) {
			job.Step = state.Aborted
		}
		l.log.Warn("a round has stopped", zap.String("job", id), zap.Error(failure))
	}
	return l.term.Save(ctx, job)
}

// prepare waits for the job's turn, and makes or checks its plan. A failure ends the job; after an error it goes on.
func (l *leader) prepare(ctx context.Context, job *state.Job) (failure, err error) {
	work, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() {
		for controls := l.book.controlsOf(job); work.Err() == nil; {
			control, changed := controls()
			if control.Abort {
				cancel(errAborted)
			}
			select {
			case <-changed:
			case <-work.Done():
			}
		}
	}()
	for ahead := l.ahead(job); ahead != "" && work.Err() == nil; ahead = l.ahead(job) {
		if note := "waiting for round " + ahead; note != job.Note {
			if job.Note = note; l.term.Save(ctx, job) != nil {
				job.Note = ""
			}
		}
		sleep(work, choreInterval/5)
	}
	job.Step, job.Note = state.Planning, ""
	if err := l.term.Save(ctx, job); err != nil {
		return nil, err
	}
	p, failure := l.plan(work, job)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	} else if work.Err() != nil {
		return context.Cause(work), nil
	} else if failure != nil {
		return failure, nil
	}
	if job.Plan, err = json.Marshal(p); err != nil {
		return err, nil
	}
	if job.Planned, job.Total = true, len(p.Moves); isRound(job) {
		job.Step = state.Moving
	}
	if err = l.term.SavePlan(ctx, job, job.Plan); errors.Is(err, statestore.ErrTooLarge) {
		job.Planned = false
		return err, nil
	}
	return nil, err
}

// ahead returns a round that must end before this job starts, or "".
func (l *leader) ahead(job *state.Job) string {
	older := true
	for _, other := range l.book.all() {
		if other.ID == job.ID {
			older = false
		} else if isRound(job) && isRound(other) && !other.Ended() && (older || other.Step == state.Moving) {
			return other.ID
		}
	}
	return ""
}

// plan returns a new plan, or the job's own if that is not stale.
func (l *leader) plan(ctx context.Context, job *state.Job) (p *plan.Plan, err error) {
	select {
	case l.planning <- struct{}{}:
		defer func() { <-l.planning }()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	var include []string
	if job.Kind == state.ApplyJob {
		if p, err = plan.Decode(job.Plan); err != nil {
			return nil, err
		}
		include = p.Paths()
	}
	problem, err := l.measure(ctx, include)
	if err != nil {
		return nil, err
	}
	if p != nil {
		return p, p.Check(problem)
	}
	return plan.Solve(ctx, problem, plan.Options{CBC: l.config.CBC, TimeLimit: l.config.PlanTime})
}

// carryOut makes the plan's moves in order, and stops at the first that fails.
func (l *leader) carryOut(ctx context.Context, job *state.Job) (failure, err error) {
	p, failure := plan.Decode(job.Plan)
	for ; failure == nil && job.Made < len(p.Moves); job.Made++ {
		if err := l.term.Save(ctx, job); err != nil {
			return nil, err
		}
		if move := p.Moves[job.Made]; move.Keeps() {
			failure, err = l.keep(ctx, move), context.Cause(ctx)
		} else {
			failure, err = l.carry(ctx, job, move)
		}
		if failure != nil || err != nil {
			break
		}
	}
	return failure, err
}

// keep gives a folder an entry of its own, so that it stays when its ancestor leaves.
func (l *leader) keep(ctx context.Context, move plan.Move) error {
	home, err := migrate.HomeOf(l.term.State().Table, move.Path)
	if err == nil {
		err = l.changes.Split(ctx, home)
	}
	if err != nil {
		return fmt.Errorf("cannot keep %s on %s: %w", move.Path, move.From, err)
	}
	return nil
}

// carry submits a move of the plan, unless an earlier leader has, and waits until it is settled.
func (l *leader) carry(ctx context.Context, job *state.Job, move plan.Move) (failure, err error) {
	id := fmt.Sprintf("%s-%d", job.ID, job.Made+1)
	if _, err = l.term.Job(ctx, id); errors.Is(err, statestore.ErrNotFound) {
		err = l.submit(ctx, state.Job{ID: id, Kind: state.MoveJob, Parent: job.ID, Origin: job.Origin, Path: move.Path, To: move.To, Options: job.Options})
	}
	if err != nil {
		return nil, err
	}
	switch child, err := l.term.WatchJob(ctx, id, (*state.Job).Settled); {
	case err != nil:
		return nil, err
	case child.Step == state.Aborted:
		return fmt.Errorf("%w after %d of its %d moves", errAborted, job.Made, job.Total), nil
	case child.Step == state.Failed:
		return fmt.Errorf("move %d of %d failed: %w", job.Made+1, job.Total, child.Err()), nil
	}
	return nil, nil
}
