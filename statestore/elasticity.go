package statestore

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"

	"github.com/watershed-fs/watershed/internal/state"
)

// Elasticities returns what administrators want of each subcluster that they have set.
func (s *Store) Elasticities(ctx context.Context) ([]*state.Elasticity, error) {
	all, _, err := list[state.Elasticity](ctx, s, elasticityPrefix)
	return all, err
}

// UpdateElasticity stores what edit makes of a subcluster's record, with the
// next serial, if that passes its Check. edit may run more than once.
func (s *Store) UpdateElasticity(ctx context.Context, subcluster string, edit func(*state.Elasticity) error) (updated *state.Elasticity, err error) {
	err = modify(ctx, s, elasticityPrefix+subcluster, func(e *state.Elasticity) error {
		updated, e.Subcluster = e, subcluster
		e.Serial++
		if err := edit(e); err != nil {
			return err
		}
		return e.Check()
	})
	return updated, err
}

// WatchElasticities shows every Elasticity, and then each one that is written,
// perhaps more than once. It returns only with an error, as when ctx ends.
func (s *Store) WatchElasticities(ctx context.Context, visit func(*state.Elasticity)) error {
	return observeRecords(ctx, s, elasticityPrefix, visit)
}

// ElasticStatus returns what the controller last published about a subcluster, or nil.
func (s *Store) ElasticStatus(ctx context.Context, subcluster string) (*state.ElasticStatus, error) {
	return get[state.ElasticStatus](ctx, s, elasticStatusPrefix+subcluster)
}

// WatchElasticStatuses is WatchElasticities for what the controller publishes.
func (s *Store) WatchElasticStatuses(ctx context.Context, visit func(*state.ElasticStatus)) error {
	return observeRecords(ctx, s, elasticStatusPrefix, visit)
}

func observeRecords[T any](ctx context.Context, s *Store, prefix string, visit func(*T)) error {
	return s.observe(ctx, prefix, func(kv *mvccpb.KeyValue) error {
		record, err := decode[T](kv.Key, kv.Value)
		if err == nil {
			visit(record)
		}
		return err
	})
}

// Controllers returns how many controllers are running, standbys included.
func (s *Store) Controllers(ctx context.Context) (n int, err error) {
	_, err = s.scan(ctx, controllerPrefix, func(*mvccpb.KeyValue) error {
		n++
		return nil
	})
	return n, err
}

// A Seat belongs to the one controller that may act. Its writes fail with
// ErrLeaseLost once another may have taken over.
type Seat struct {
	*Store
	held clientv3.Cmp
}

// Preside waits until no other controller has the seat, and then runs act, whose
// context ends if the seat goes unrenewed for ttl.
func (s *Store) Preside(ctx context.Context, ttl time.Duration, act func(context.Context, *Seat) error) error {
	lease, err := persist(ctx, func(ctx context.Context) (*clientv3.LeaseGrantResponse, error) {
		return s.client.Grant(ctx, int64(math.Ceil(ttl.Seconds())))
	})
	if err != nil {
		return err
	}
	session, err := concurrency.NewSession(s.client, concurrency.WithLease(lease.ID))
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer func() {
		cancel(nil)
		session.Orphan()
		leaving, stop := context.WithTimeout(context.Background(), attemptTimeout)
		defer stop()
		_, _ = s.client.Revoke(leaving, lease.ID) // Otherwise it runs out.
	}()
	go func() {
		<-session.Done()
		cancel(ErrLeaseLost)
	}()
	key := fmt.Sprintf("%s%x", controllerPrefix, lease.ID)
	if err := s.awaitTurn(ctx, key, lease.ID); err != nil {
		return err
	}
	return act(ctx, &Seat{s, clientv3.Compare(clientv3.CreateRevision(key), ">", 0)})
}

// awaitTurn joins the line of controllers, and returns when key is its oldest.
func (s *Store) awaitTurn(ctx context.Context, key string, lease clientv3.LeaseID) error {
	for {
		response, err := persist(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
			return s.client.Txn(ctx).If(clientv3.Compare(clientv3.CreateRevision(key), ">", 0)).
				Then(clientv3.OpGet(controllerPrefix, clientv3.WithFirstCreate()...)).
				Else(clientv3.OpPut(key, "", clientv3.WithLease(lease))).Commit()
		})
		if err != nil {
			return leaseError(err)
		}
		if !response.Succeeded {
			continue
		}
		if string(response.Responses[0].GetResponseRange().Kvs[0].Key) == key {
			return nil
		}
		if err := s.awaitChange(ctx, controllerPrefix, response.Header.Revision); err != nil {
			return err
		}
	}
}

// Publish stores a subcluster's status.
func (s *Seat) Publish(ctx context.Context, status *state.ElasticStatus) error {
	value := encode(status)
	if len(value) > maxEditBytes {
		return errors.New("the layout is too large for etcd; use fewer datasets")
	}
	return s.write(ctx, clientv3.OpPut(elasticStatusPrefix+status.Subcluster, value))
}

// Forget deletes the records of a subcluster that has left the federation.
func (s *Seat) Forget(ctx context.Context, subcluster string) error {
	return s.write(ctx, dropElasticity(subcluster)...)
}

func (s *Seat) write(ctx context.Context, ops ...clientv3.Op) error {
	response, err := persist(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		return s.client.Txn(ctx).If(s.held).Then(ops...).Commit()
	})
	if err == nil && !response.Succeeded {
		return ErrLeaseLost
	}
	return err
}
