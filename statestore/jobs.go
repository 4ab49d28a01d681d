package statestore

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/watershed-fs/watershed/internal/state"
)

// ErrNotFound is wrapped by the error for a job or an alert that does not exist.
var ErrNotFound = errors.New("not found")

// ErrTooLarge is wrapped by the error for a plan that does not fit in a request to etcd.
var ErrTooLarge = errors.New("too large")

// maxUnsettled bounds the queue of requests.
const maxUnsettled = 1000

func noJob(id string) error {
	return fmt.Errorf("job %q was %w; see `watershed rebalance status`", id, ErrNotFound)
}

// Submit checks a request, gives it an ID, and queues it for the rebalancer.
// It reads Kind, Path, To, Options and, for an ApplyJob, Plan.
func (s *Store) Submit(ctx context.Context, request state.Job) (*state.Job, error) {
	job := &state.Job{
		ID: state.NewID()[:10], Kind: request.Kind, Path: request.Path, To: request.To, Options: request.Options, Plan: request.Plan,
		Step: state.Queued, Created: time.Now(),
	}
	if err := job.Check(); err != nil {
		return nil, err
	}
	jobs, err := s.Jobs(ctx)
	if err != nil {
		return nil, err
	}
	if n := len(slices.DeleteFunc(jobs, (*state.Job).Settled)); n >= maxUnsettled {
		return nil, fmt.Errorf("the rebalancer already has %d jobs to do; wait for some or abort them", n)
	}
	var ops []clientv3.Op
	if job.Planned = job.Kind == state.ApplyJob; job.Planned {
		put, err := putPlan(job.ID, job.Plan)
		if err != nil {
			return nil, err
		}
		ops = append(ops, put)
	}
	_, err = persist(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		unused := clientv3.Compare(clientv3.CreateRevision(jobPrefix+job.ID), "=", 0)
		return s.client.Txn(ctx).If(unused).Then(append(ops, clientv3.OpPut(jobPrefix+job.ID, encode(job)))...).Commit()
	})
	return job, err
}

func putPlan(id string, plan json.RawMessage) (clientv3.Op, error) {
	value := encode(plan)
	if len(value) > maxEditBytes {
		return clientv3.Op{}, fmt.Errorf("the plan is %w: it has %d KiB, and etcd takes %d KiB at a time; cap the bytes per round", ErrTooLarge, len(value)>>10, maxEditBytes>>10)
	}
	return clientv3.OpPut(planPrefix+id, value), nil
}

// Jobs returns every job, oldest first: those under way, those in their grace
// period, and the history. The moves of a plan are listed too, and are also in
// its Moves. Plans are left out.
func (s *Store) Jobs(ctx context.Context) ([]*state.Job, error) {
	jobs, _, err := s.readJobs(ctx, jobPrefix)
	return jobs, err
}

func (s *Store) readJobs(ctx context.Context, prefix string) (jobs []*state.Job, revision int64, err error) {
	byID := map[string]*state.Job{}
	revision, err = s.scan(ctx, prefix, func(kv *mvccpb.KeyValue) error {
		id, job, control, err := decodeJob(kv)
		if job != nil {
			byID[id], jobs = job, append(jobs, job)
		} else if control != nil && byID[id] != nil { // It sorts after its job.
			byID[id].Control = *control
		}
		return err
	})
	slices.SortFunc(jobs, func(a, b *state.Job) int { return cmp.Or(a.Created.Compare(b.Created), cmp.Compare(a.ID, b.ID)) })
	for _, job := range jobs {
		if parent := byID[job.Parent]; parent != nil {
			parent.Moves = append(parent.Moves, job)
		}
	}
	return jobs, revision, err
}

// decodeJob returns the job or the control that a key under jobPrefix holds.
func decodeJob(kv *mvccpb.KeyValue) (id string, job *state.Job, control *state.Control, err error) {
	id, isControl := strings.CutSuffix(string(kv.Key[len(jobPrefix):]), controlSuffix)
	if isControl {
		control, err = decode[state.Control](kv.Key, kv.Value)
	} else {
		job, err = decode[state.Job](kv.Key, kv.Value)
	}
	return id, job, control, err
}

// Job returns a job with its Control, Plan and Moves.
func (s *Store) Job(ctx context.Context, id string) (*state.Job, error) {
	return s.WatchJob(ctx, id, func(*state.Job) bool { return true })
}

// WatchJob shows a job to done, and again whenever it or one of its moves
// changes, until done returns true. It may skip some changes.
func (s *Store) WatchJob(ctx context.Context, id string, done func(*state.Job) bool) (*state.Job, error) {
	var plan *json.RawMessage
	for {
		jobs, revision, err := s.readJobs(ctx, jobPrefix+id)
		if err != nil {
			return nil, err
		}
		i := slices.IndexFunc(jobs, func(j *state.Job) bool { return j.ID == id })
		if i < 0 {
			return nil, noJob(id)
		}
		job := jobs[i]
		if job.Planned && plan == nil {
			if plan, err = get[json.RawMessage](ctx, s, planPrefix+id); err != nil {
				return nil, err
			}
		}
		if plan != nil {
			job.Plan = *plan
		}
		if done(job) {
			return job, nil
		}
		if err := s.awaitChange(ctx, jobPrefix+id, revision); err != nil {
			return nil, err
		}
	}
}

// Control changes what is asked of a job, and returns before the rebalancer has
// acted. It refuses a job that is settled or past its commit.
func (s *Store) Control(ctx context.Context, id string, edit func(*state.Control)) error {
	return modify(ctx, s, jobPrefix+id+controlSuffix, func(control *state.Control) error {
		switch job, err := get[state.Job](ctx, s, jobPrefix+id); {
		case err != nil:
			return err
		case job == nil || job.ID != id:
			return noJob(id)
		case job.Ended():
			return fmt.Errorf("job %s has already ended (%s)", id, job.Step)
		case job.Settled() || job.Step == state.Committed:
			return fmt.Errorf("move %s has already committed; to undo it, move %s back to %s", id, job.Path, job.From)
		}
		edit(control)
		return nil
	})
}
