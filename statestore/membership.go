package statestore

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/watershed-fs/watershed/internal/state"
)

// ErrLeaseLost means that the others have gone on without this process.
var ErrLeaseLost = errors.New("the lease in etcd has run out")

// Membership is a router's place in State.Routers. It lasts as long as its lease.
type Membership struct {
	store  *Store
	lease  clientv3.LeaseID
	router state.Router
	writes int64 // of its record so far
}

// Join registers a router, which then holds up every announced Edit until it
// acknowledges it or goes unrenewed for ttl. When Join returns, State has every
// Edit that did not wait for this router.
func (s *Store) Join(ctx context.Context, router state.Router, ttl time.Duration) (*Membership, error) {
	lease, err := persist(ctx, func(ctx context.Context) (*clientv3.LeaseGrantResponse, error) {
		return s.client.Grant(ctx, int64(math.Ceil(ttl.Seconds())))
	})
	if err != nil {
		return nil, err
	}
	m := &Membership{store: s, lease: lease.ID, router: router}
	if err := m.Acknowledge(ctx, 0, nil); err != nil {
		return nil, err
	}
	_, err = s.Wait(ctx, func(st *state.State) bool { return st.Routers[router.ID] != nil })
	return m, err
}

// Renew renews the lease, and returns the Version that a quorum of etcd holds.
func (m *Membership) Renew(ctx context.Context) (version int64, err error) {
	version, err = persist(ctx, func(ctx context.Context) (int64, error) {
		if _, err := m.store.client.KeepAliveOnce(ctx, m.lease); err != nil {
			return 0, err
		}
		return m.store.readVersion(ctx)
	})
	return version, leaseError(err)
}

// Acknowledge says that the router has applied everything up to revision, and
// publishes its notes with that. Calls must not overlap, and after an error
// only Leave may follow.
func (m *Membership) Acknowledge(ctx context.Context, revision int64, notes []*state.Notes) error {
	m.router.Acknowledged = revision
	var ops []clientv3.Op
	for _, n := range notes {
		n.Router = m.router.ID
		put := clientv3.OpPut(fmt.Sprintf("%s%s/%s/%010d", notesPrefix, n.Move, n.Router, m.writes), encode(n))
		moving := clientv3.Compare(clientv3.CreateRevision(movePrefix+n.Move), ">", 0)
		ops = append(ops, clientv3.OpTxn([]clientv3.Cmp{moving}, []clientv3.Op{put}, nil))
	}
	// The comparison keeps a try that was given up on from landing after a later acknowledgement.
	key := routerPrefix + m.router.ID
	response, err := persist(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		return m.store.client.Txn(ctx).If(clientv3.Compare(clientv3.Version(key), "=", m.writes)).
			Then(append(nest(ops), m.put(routerPrefix, &m.router))...).Else(clientv3.OpGet(key)).Commit()
	})
	if err != nil {
		return leaseError(err)
	}
	if !response.Succeeded && len(response.Responses[0].GetResponseRange().Kvs) == 0 {
		return ErrLeaseLost
	}
	m.writes++
	return nil
}

// Report publishes what the router knows of the subclusters.
func (m *Membership) Report(ctx context.Context, report *state.Report) error {
	report.Router = m.router.ID
	_, err := persist(ctx, func(ctx context.Context) (clientv3.OpResponse, error) {
		return m.store.client.Do(ctx, m.put(reportPrefix, report))
	})
	return leaseError(err)
}

// Leave gives up the lease, so that nobody waits for it. The router must have stopped serving.
func (m *Membership) Leave(ctx context.Context) error {
	_, err := persist(ctx, func(ctx context.Context) (*clientv3.LeaseRevokeResponse, error) {
		return m.store.client.Revoke(ctx, m.lease)
	})
	if errors.Is(err, rpctypes.ErrLeaseNotFound) {
		return nil
	}
	return err
}

func (m *Membership) put(prefix string, record any) clientv3.Op {
	return clientv3.OpPut(prefix+m.router.ID, encode(record), clientv3.WithLease(m.lease))
}

func leaseError(err error) error {
	if errors.Is(err, rpctypes.ErrLeaseNotFound) {
		return ErrLeaseLost
	}
	return err
}

// Reports returns the latest report of every live router.
func (s *Store) Reports(ctx context.Context) ([]*state.Report, error) {
	reports, _, err := list[state.Report](ctx, s, reportPrefix)
	return reports, err
}

// Notes returns the notes that routers have published for a move, each
// router's in order. Pass the revision to DropNotes once they are acted on.
func (s *Store) Notes(ctx context.Context, move string) (notes []*state.Notes, revision int64, err error) {
	return list[state.Notes](ctx, s, notesPrefix+move+"/")
}

// DropNotes deletes a move's notes, unless some came after revision: then it
// leaves them all to be read again.
func (s *Store) DropNotes(ctx context.Context, move string, revision int64) error {
	prefix := notesPrefix + move + "/"
	_, err := persist(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		return s.client.Txn(ctx).If(clientv3.Compare(clientv3.ModRevision(prefix), "<", revision+1).WithPrefix()).
			Then(clientv3.OpDelete(prefix, clientv3.WithPrefix())).Commit()
	})
	return err
}
