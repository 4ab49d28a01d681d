package statestore

import (
	"context"
	"maps"
	"math"
	"strings"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/watershed-fs/watershed/internal/state"
)

// A HostLease holds an agent's report on a stock DataNode, which vanishes when the agent falls silent.
type HostLease struct {
	store      *Store
	subcluster string
	lease      clientv3.LeaseID
}

// LeaseHost returns a lease that lasts for ttl after each renewal.
func (s *Store) LeaseHost(ctx context.Context, subcluster string, ttl time.Duration) (*HostLease, error) {
	lease, err := persist(ctx, func(ctx context.Context) (*clientv3.LeaseGrantResponse, error) {
		return s.client.Grant(ctx, int64(math.Ceil(ttl.Seconds())))
	})
	if err != nil {
		return nil, err
	}
	return &HostLease{s, subcluster, lease.ID}, nil
}

// Renew says that the last report still holds, which costs etcd no write.
func (h *HostLease) Renew(ctx context.Context) error {
	_, err := h.store.client.KeepAliveOnce(ctx, h.lease)
	return err
}

// Put replaces the report.
func (h *HostLease) Put(ctx context.Context, report *state.HostReport) error {
	_, err := h.store.client.Put(ctx, hostPrefix+h.subcluster+"/"+strings.ToLower(report.DataNode), encode(report), clientv3.WithLease(h.lease))
	return err
}

// HostReports returns what the agents of a subcluster's DataNodes say now.
func (s *Store) HostReports(ctx context.Context, subcluster string) (state.Hosts, error) {
	hosts, _, err := s.loadHosts(ctx, hostPrefix+subcluster+"/")
	return hosts, err
}

func (s *Store) loadHosts(ctx context.Context, prefix string) (hosts state.Hosts, revision int64, err error) {
	hosts = state.Hosts{}
	revision, err = s.scan(ctx, prefix, func(kv *mvccpb.KeyValue) (err error) {
		hosts[string(kv.Key[len(prefix):])], err = decode[state.HostReport](kv.Key, kv.Value)
		return err
	})
	return hosts, revision, err
}

// A HostWatch is a live copy of HostReports. The zero value is empty.
type HostWatch struct {
	mu    sync.Mutex
	hosts state.Hosts
}

// Hosts returns the reports as they are now.
func (w *HostWatch) Hosts() state.Hosts {
	w.mu.Lock()
	defer w.mu.Unlock()
	return maps.Clone(w.hosts)
}

func (w *HostWatch) edit(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
}

// WatchHosts keeps w up to date. It returns only with an error, as when ctx ends, and leaves w empty.
func (s *Store) WatchHosts(ctx context.Context, subcluster string, w *HostWatch) error {
	defer w.edit(func() { w.hosts = nil })
	for prefix := hostPrefix + subcluster + "/"; ; {
		hosts, revision, failure := s.loadHosts(ctx, prefix)
		if failure != nil {
			return failure
		}
		w.edit(func() { w.hosts = hosts })
		err := s.watchFrom(ctx, prefix, revision, func(event *clientv3.Event) bool {
			name := string(event.Kv.Key[len(prefix):])
			if event.Type == mvccpb.DELETE {
				w.edit(func() { delete(w.hosts, name) })
				return true
			}
			// A report that cannot be read ends the watch, and the next load says why.
			report, err := decode[state.HostReport](event.Kv.Key, event.Kv.Value)
			w.edit(func() { w.hosts[name] = report })
			return err == nil
		})
		if err != nil {
			return err
		}
	}
}
