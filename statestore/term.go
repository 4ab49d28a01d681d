package statestore

import (
	"context"
	"encoding/json"
	"math"
	"slices"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/watershed-fs/watershed/internal/state"
)

// A Term is a rebalancer's place in the line for leadership, which lasts as
// long as its lease. Its Update, Save, SavePlan and Forget fail with
// ErrLeaseLost once that has run out; so after Lead, it is the only rebalancer
// that can write.
type Term struct {
	*Store
	lease Membership
	id    string
}

// Stand puts a rebalancer at the end of the line, until it goes unrenewed for ttl.
func (s *Store) Stand(ctx context.Context, r state.Rebalancer, ttl time.Duration) (*Term, error) {
	lease, err := persist(ctx, func(ctx context.Context) (*clientv3.LeaseGrantResponse, error) {
		return s.client.Grant(ctx, int64(math.Ceil(ttl.Seconds())))
	})
	if err != nil {
		return nil, err
	}
	t := &Term{Store: s, lease: Membership{store: s, lease: lease.ID}, id: r.ID}
	return t, t.write(ctx, clientv3.OpPut(rebalancerPrefix+r.ID, encode(r), clientv3.WithLease(lease.ID)))
}

// Rebalancers returns the live rebalancers. The first one leads.
func (s *Store) Rebalancers(ctx context.Context) ([]*state.Rebalancer, error) {
	line, _, err := s.line(ctx)
	return line, err
}

func (s *Store) line(ctx context.Context) (line []*state.Rebalancer, revision int64, err error) {
	joined := map[*state.Rebalancer]int64{}
	revision, err = s.scan(ctx, rebalancerPrefix, func(kv *mvccpb.KeyValue) error {
		r, err := decode[state.Rebalancer](kv.Key, kv.Value)
		line, joined[r] = append(line, r), kv.CreateRevision
		return err
	})
	slices.SortFunc(line, func(a, b *state.Rebalancer) int { return int(joined[a] - joined[b]) })
	return line, revision, err
}

// Lead waits until those ahead in the line have gone, and State has all that they wrote.
func (t *Term) Lead(ctx context.Context) error {
	for {
		line, revision, err := t.line(ctx)
		if err != nil {
			return err
		}
		switch slices.IndexFunc(line, func(r *state.Rebalancer) bool { return r.ID == t.id }) {
		case -1:
			return ErrLeaseLost
		case 0:
			_, err := t.Sync(ctx)
			return err
		}
		if err := t.awaitChange(ctx, rebalancerPrefix, revision); err != nil {
			return err
		}
	}
}

// Renew renews the lease.
func (t *Term) Renew(ctx context.Context) error {
	_, err := t.lease.Renew(ctx)
	return err
}

// Resign gives up the lease, so that the next in line need not wait for it.
func (t *Term) Resign(ctx context.Context) error { return t.lease.Leave(ctx) }

// Update is Store.Update. An Edit may also put a Job.
func (t *Term) Update(ctx context.Context, decide func(*state.State, *state.Edit) error) (int64, error) {
	return t.update(ctx, decide, t.fence())
}

// fence is a write that etcd refuses, with the rest of its transaction, once the lease has run out.
func (t *Term) fence() clientv3.Op {
	return clientv3.OpPut(fenceKey, "", clientv3.WithLease(t.lease.lease))
}

// Save writes Jobs and Alerts together. Unlike Update, it disturbs no router.
func (t *Term) Save(ctx context.Context, records ...state.Record) error {
	ops, err := t.operations(ctx, &state.Edit{Puts: records})
	if err != nil {
		return err
	}
	return t.overwrite(ctx, ops...)
}

// SavePlan writes a job together with its plan.
func (t *Term) SavePlan(ctx context.Context, job *state.Job, plan json.RawMessage) error {
	put, err := putPlan(job.ID, plan)
	if err != nil {
		return err
	}
	return t.overwrite(ctx, clientv3.OpPut(jobPrefix+job.ID, encode(job)), put)
}

// overwrite makes puts in such a way that a try which was given up, and arrives
// late, cannot undo a later write of the first one's key.
func (t *Term) overwrite(ctx context.Context, puts ...clientv3.Op) error {
	key := string(puts[0].KeyBytes())
	for {
		response, err := persist(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
			now, err := t.client.Get(ctx, key, clientv3.WithCountOnly())
			if err != nil {
				return nil, err
			}
			return t.client.Txn(ctx).If(clientv3.Compare(clientv3.ModRevision(key), "<", now.Header.Revision+1)).Then(append(puts, t.fence())...).Commit()
		})
		if err != nil || response.Succeeded {
			return leaseError(err)
		}
	}
}

// Forget deletes a job that has ended, and what belongs to it.
func (t *Term) Forget(ctx context.Context, id string) error {
	return t.write(ctx, t.fence(), clientv3.OpDelete(jobPrefix+id), clientv3.OpDelete(jobPrefix+id+controlSuffix),
		clientv3.OpDelete(planPrefix+id), clientv3.OpDelete(notesPrefix+id+"/", clientv3.WithPrefix()))
}

// WatchJobs shows every job and control, and then each one that is written,
// perhaps more than once. It returns only with an error, as when ctx ends.
func (t *Term) WatchJobs(ctx context.Context, onJob func(*state.Job), onControl func(id string, c state.Control)) error {
	return t.observe(ctx, jobPrefix, func(kv *mvccpb.KeyValue) error {
		id, job, control, err := decodeJob(kv)
		if job != nil {
			onJob(job)
		} else if control != nil {
			onControl(id, *control)
		}
		return err
	})
}

func (t *Term) write(ctx context.Context, ops ...clientv3.Op) error {
	_, err := persist(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		return t.client.Txn(ctx).Then(ops...).Commit()
	})
	return leaseError(err)
}
