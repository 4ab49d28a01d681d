package statestore

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/watershed-fs/watershed/internal/state"
)

// An Edit must fit in one request to an etcd with default settings: 1.5 MiB,
// and 128 operations at all levels of nesting together.
const (
	maxEditBytes = 1400 << 10
	txnWidth     = 32
)

// Update runs decide and commits its Edit, provided that no other Edit came
// between; otherwise it runs decide again. It returns the Edit's revision once
// State shows it. An error from decide is returned as it is, with nothing
// written; after any other error the Edit may have happened.
func (s *Store) Update(ctx context.Context, decide func(*state.State, *state.Edit) error) (int64, error) {
	return s.update(ctx, decide)
}

// update adds the fence's operations to the Edit's.
func (s *Store) update(ctx context.Context, decide func(*state.State, *state.Edit) error, fence ...clientv3.Op) (int64, error) {
	select {
	case s.updating <- struct{}{}:
		defer func() { <-s.updating }()
	case <-ctx.Done():
		return 0, context.Cause(ctx)
	}
	for {
		base, edit := s.State(), new(state.Edit)
		if refusal := decide(base, edit); refusal != nil {
			// The refusal stands only if it was based on the latest state.
			if latest, err := s.Sync(ctx); err != nil || latest.Version == base.Version {
				return 0, refusal
			}
			continue
		}
		if revision, err := s.commit(ctx, base, edit, fence); err != nil || revision != 0 {
			return revision, leaseError(err)
		}
	}
}

// commit returns the Edit's revision, or 0 if another came first.
func (s *Store) commit(ctx context.Context, base *state.State, edit *state.Edit, fence []clientv3.Op) (int64, error) {
	ops, err := s.operations(ctx, edit)
	if err != nil {
		return 0, err
	}
	token := state.NewID()
	ops = append(nest(ops), clientv3.OpPut(versionKey, encode(version{token, edit.Announce, base.Announced})))
	ops = append(ops, fence...)
	s.mirror.await(token)
	defer s.mirror.forget(token)

	// The comparison makes a repeat harmless. If an earlier try won and its
	// reply was lost, the repeat fails, and the token shows who won.
	response, err := persist(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		return s.client.Txn(ctx).If(clientv3.Compare(clientv3.ModRevision(versionKey), "=", base.Version)).Then(ops...).Commit()
	})
	if err != nil {
		return 0, err
	}
	if _, err := s.Wait(ctx, func(st *state.State) bool { return st.Version != base.Version }); err != nil {
		return 0, err
	}
	if response.Succeeded {
		return response.Header.Revision, nil
	}
	return s.mirror.forget(token), nil
}

func (m *mirror) await(token string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.awaited[token] = 0
}

// forget returns the revision at which the token was seen, or 0.
func (m *mirror) forget(token string) int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	defer delete(m.awaited, token)
	return m.awaited[token]
}

// operations gives one operation per key; the last put of a key wins.
func (s *Store) operations(ctx context.Context, edit *state.Edit) ([]clientv3.Op, error) {
	var ops []clientv3.Op
	var size int
	seen := map[string]bool{}
	add := func(op clientv3.Op) {
		if key := string(op.KeyBytes()); !seen[key] {
			seen[key], ops = true, append(ops, op)
			size += len(key) + len(op.ValueBytes()) + 16
		}
	}
	for _, record := range slices.Backward(edit.Puts) {
		key, expires := keyOf(record)
		lease := clientv3.NoLease
		if expires {
			var err error
			if lease, err = s.expiry.lease(ctx, s.client); err != nil {
				return nil, err
			}
		}
		add(clientv3.OpPut(key, encode(record), clientv3.WithLease(lease)))
	}
	for _, record := range edit.Deletes {
		key, _ := keyOf(record)
		add(clientv3.OpDelete(key))
	}
	if size > maxEditBytes {
		return nil, fmt.Errorf("the change has %d records in %d KiB, and etcd takes %d KiB at a time; make it in parts", len(ops), size>>10, maxEditBytes>>10)
	}
	return ops, nil
}

// nest folds any number of operations into transactions within transactions.
func nest(ops []clientv3.Op) []clientv3.Op {
	for len(ops) > txnWidth {
		var outer []clientv3.Op
		for group := range slices.Chunk(ops, txnWidth) {
			outer = append(outer, clientv3.OpTxn(nil, group, nil))
		}
		ops = outer
	}
	return ops
}

// expiry hands out leases that last at least as long as a NameNode's retry
// cache. One serves all the records of a minute, as each costs a write.
type expiry struct {
	mu      sync.Mutex
	id      clientv3.LeaseID
	granted time.Time
}

func (e *expiry) lease(ctx context.Context, client *clientv3.Client) (clientv3.LeaseID, error) {
	const shared, retryCache = time.Minute, 10 * time.Minute
	e.mu.Lock()
	defer e.mu.Unlock()
	if time.Since(e.granted) > shared {
		lease, err := persist(ctx, func(ctx context.Context) (*clientv3.LeaseGrantResponse, error) {
			return client.Grant(ctx, int64((retryCache + shared).Seconds()))
		})
		if err != nil {
			return 0, err
		}
		e.id, e.granted = lease.ID, time.Now()
	}
	return e.id, nil
}

// Result returns the stored answer to a call, or nil.
func (s *Store) Result(ctx context.Context, clientID []byte, callID int32) (*state.Result, error) {
	key, _ := keyOf(&state.Result{ClientID: clientID, CallID: callID})
	return get[state.Result](ctx, s, key)
}
