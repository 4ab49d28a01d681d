package statestore

import (
	"context"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/watershed-fs/watershed/internal/state"
)

// modify edits a record that is not mirrored, starting from zero if there is
// none. After a lost reply, edit runs again on its own result.
func modify[T any](ctx context.Context, s *Store, key string, edit func(*T) error) error {
	for {
		old, err := persist(ctx, func(ctx context.Context) (*clientv3.GetResponse, error) { return s.client.Get(ctx, key) })
		if err != nil {
			return err
		}
		record, revision := new(T), int64(0)
		if len(old.Kvs) > 0 {
			revision = old.Kvs[0].ModRevision
			if record, err = decode[T](old.Kvs[0].Key, old.Kvs[0].Value); err != nil {
				return err
			}
		}
		if err := edit(record); err != nil {
			return err
		}
		value := encode(record)
		if len(value) > maxEditBytes {
			return fmt.Errorf("the record would take %d KiB, and etcd takes %d KiB at a time", len(value)>>10, maxEditBytes>>10)
		}
		response, err := persist(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
			return s.client.Txn(ctx).If(clientv3.Compare(clientv3.ModRevision(key), "=", revision)).Then(clientv3.OpPut(key, value)).Commit()
		})
		if err != nil || response.Succeeded {
			return err
		}
	}
}

// awaitChange returns when something under prefix may have changed since revision.
func (s *Store) awaitChange(ctx context.Context, prefix string, revision int64) error {
	return s.watchFrom(ctx, prefix, revision, func(*clientv3.Event) bool { return false })
}

// watchFrom shows the events after revision until visit returns false or the
// watch breaks. Its error is for an ended ctx or a closed Store.
func (s *Store) watchFrom(ctx context.Context, prefix string, revision int64, visit func(*clientv3.Event) bool) error {
	watching, cancel := context.WithCancel(clientv3.WithRequireLeader(ctx))
	defer cancel()
	for response := range s.client.Watch(watching, prefix, clientv3.WithPrefix(), clientv3.WithRev(revision+1)) {
		for _, event := range response.Events {
			if !visit(event) {
				return nil
			}
		}
	}
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-s.done:
		return errClosed
	case <-time.After(100 * time.Millisecond):
		return nil
	}
}

// observe shows every record under prefix, and then each one that is written,
// until it fails. After a break it shows them all again.
func (s *Store) observe(ctx context.Context, prefix string, visit func(*mvccpb.KeyValue) error) error {
	for {
		revision, failure := s.scan(ctx, prefix, visit)
		if failure != nil {
			return failure
		}
		err := s.watchFrom(ctx, prefix, revision, func(event *clientv3.Event) bool {
			if event.Type == mvccpb.PUT {
				failure = visit(event.Kv)
			}
			return failure == nil
		})
		if failure != nil {
			return failure
		} else if err != nil {
			return err
		}
	}
}

// WatchReports shows each router's report as it is published, perhaps more than
// once. It returns only with an error, as when ctx ends.
func (s *Store) WatchReports(ctx context.Context, visit func(*state.Report)) error {
	return s.observe(ctx, reportPrefix, func(kv *mvccpb.KeyValue) error {
		report, err := decode[state.Report](kv.Key, kv.Value)
		if err == nil {
			visit(report)
		}
		return err
	})
}
