package migrate

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

var (
	errDeposed  = errors.New("another rebalancer leads")
	errConflict = errors.New("another Edit came first")
)

type publishedNotes struct {
	*state.Notes
	revision int64
}

func (p *process) State() *state.State {
	s, _ := p.latest()
	return s
}

func (p *process) Wait(ctx context.Context, ready func(*state.State) bool) (*state.State, error) {
	for {
		s, newer := p.latest()
		if ready(s) {
			return s, nil
		}
		select {
		case <-newer:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-p.life.Done():
			return nil, p.life.Err()
		}
	}
}

func (p *process) Sync(ctx context.Context) (*state.State, error) {
	err := p.call(ctx, "sync", func() error { return nil })
	return p.State(), err
}

// write is a fenced call that now and then takes effect and reports an error.
func (p *process) write(ctx context.Context, label string, run func() error) error {
	return p.call(ctx, label, func() error {
		if p.term != 0 && p.term != p.world.term {
			return errDeposed
		}
		if err := run(); err != nil || p.rand.IntN(60) > 0 {
			return err
		}
		return errLost
	})
}

func (p *process) Update(ctx context.Context, decide func(*state.State, *state.Edit) error) (int64, error) {
	for {
		base, edit, revision := p.State(), new(state.Edit), new(int64)
		if err := decide(base, edit); err != nil {
			return 0, err
		}
		err := p.write(ctx, "edit "+describe(edit), func() error {
			if p.state.Version != base.Version {
				return errConflict
			}
			p.publish(func(s *state.State) { p.apply(s, edit) })
			*revision = p.state.Revision
			return nil
		})
		if err == nil {
			return *revision, nil
		} else if !errors.Is(err, errConflict) {
			return 0, err
		}
	}
}

func describe(e *state.Edit) (text string) {
	for _, r := range e.Puts {
		if job, ok := r.(*state.Job); ok {
			text += fmt.Sprintf("[%s] ", job.Step)
		}
	}
	return text + fmt.Sprintf("+%d -%d", len(e.Puts), len(e.Deletes))
}

func with[T any](records map[string]*T, id string, record *T) map[string]*T {
	next := map[string]*T{id: record}
	for other, r := range records {
		if other != id {
			next[other] = r
		}
	}
	maps.DeleteFunc(next, func(_ string, r *T) bool { return r == nil })
	return next
}

func (w *world) apply(s *state.State, e *state.Edit) {
	if s.Version = s.Revision; e.Announce {
		s.Announced = s.Revision
	}
	for _, record := range e.Deletes {
		switch r := record.(type) {
		case *mount.Managed:
			s.Table = s.Table.WithoutManaged(r.Home)
		case *state.Change:
			s.Changes = with(s.Changes, r.ID, nil)
		case *state.Move:
			s.Moves = with(s.Moves, r.ID, nil)
		}
	}
	for _, record := range e.Puts {
		switch r := record.(type) {
		case *mount.Managed:
			s.Table = s.Table.WithManaged(new(*r))
		case *state.Change:
			s.Changes = with(s.Changes, r.ID, new(*r))
		case *state.Move:
			s.Moves = with(s.Moves, r.ID, new(*r))
		case *state.Job:
			w.jobs[r.ID] = *r
		}
	}
}

func (p *process) Save(ctx context.Context, records ...state.Record) error {
	job := *records[0].(*state.Job)
	return p.write(ctx, "save "+string(job.Step), func() error {
		if ctx.Err() == nil { // The store keeps a write that was given up from landing late.
			p.jobs[job.ID], p.alerts = job, p.alerts+len(records)-1
		}
		return nil
	})
}

func (p *process) Job(ctx context.Context, id string) (*state.Job, error) {
	job := new(state.Job)
	return job, p.call(ctx, "read the job", func() error { *job = p.jobs[id]; return nil })
}

func (p *process) Jobs(ctx context.Context) ([]*state.Job, error) {
	jobs := new([]*state.Job)
	err := p.call(ctx, "read the jobs", func() error {
		for _, job := range p.jobs {
			*jobs = append(*jobs, &job)
		}
		return nil
	})
	return *jobs, err
}

func (p *process) Control(context.Context, string, func(*state.Control)) error {
	return errors.New("no simulated move yields to another")
}

func (p *process) controls() (state.Control, <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.control, p.newer
}

func (p *process) Notes(ctx context.Context, move string) ([]*state.Notes, int64, error) {
	notes, revision := new([]*state.Notes), new(int64)
	err := p.call(ctx, "read notes", func() error {
		for _, n := range p.notes {
			if n.Move == move {
				*notes = append(*notes, n.Notes)
			}
		}
		*revision = p.state.Revision
		return nil
	})
	return *notes, *revision, err
}

func (p *process) DropNotes(ctx context.Context, move string, revision int64) error {
	return p.write(ctx, "drop notes", func() error {
		if !slices.ContainsFunc(p.notes, func(n publishedNotes) bool { return n.Move == move && n.revision > revision }) {
			p.notes = slices.DeleteFunc(p.notes, func(n publishedNotes) bool { return n.Move == move })
		}
		return nil
	})
}
