package statestore

import (
	"cmp"
	"context"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"golang.org/x/sync/errgroup"
)

// scan visits the keys under prefix as of one revision, which it returns.
func (s *Store) scan(ctx context.Context, prefix string, visit func(*mvccpb.KeyValue) error) (int64, error) {
	const pageSize = 10000
	read := func(from string, revision int64) (*clientv3.GetResponse, error) {
		return persist(ctx, func(ctx context.Context) (*clientv3.GetResponse, error) {
			return s.client.Get(ctx, from, clientv3.WithRange(clientv3.GetPrefixRangeEnd(prefix)), clientv3.WithLimit(pageSize), clientv3.WithRev(revision))
		})
	}
	first, err := read(prefix, 0)
	if err != nil {
		return 0, err
	}
	revision := first.Header.Revision
	for page := first; page != nil; {
		// etcd takes about as long to send a page as it takes to decode one, so the two overlap.
		var next *clientv3.GetResponse
		var ahead errgroup.Group
		if page.More {
			from := string(page.Kvs[len(page.Kvs)-1].Key) + "\x00"
			ahead.Go(func() (err error) {
				next, err = read(from, revision)
				return err
			})
		}
		for i := 0; i < len(page.Kvs) && err == nil; i++ {
			err = visit(page.Kvs[i])
		}
		if err = cmp.Or(err, ahead.Wait()); err != nil {
			return 0, err
		}
		page = next
	}
	return revision, nil
}

// list decodes the records under prefix, in key order.
func list[T any](ctx context.Context, s *Store, prefix string) (records []*T, revision int64, err error) {
	revision, err = s.scan(ctx, prefix, func(kv *mvccpb.KeyValue) error {
		record, err := decode[T](kv.Key, kv.Value)
		records = append(records, record)
		return err
	})
	return records, revision, err
}

// get decodes the record at key; it is nil if there is none.
func get[T any](ctx context.Context, s *Store, key string) (*T, error) {
	response, err := persist(ctx, func(ctx context.Context) (*clientv3.GetResponse, error) { return s.client.Get(ctx, key) })
	if err != nil || len(response.Kvs) == 0 {
		return nil, err
	}
	return decode[T](response.Kvs[0].Key, response.Kvs[0].Value)
}
