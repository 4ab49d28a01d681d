// Package steer has a stock subcluster follow its layout. It names the nodes for
// each new block in the request (write.go), and puts the replica that should be
// read first in the reply (read.go). It goes by the NameNode's report on its
// DataNodes, and by their agents' on tenants and links (helm.go).
//
// Both are advice, given from memory: a router that has no layout yet, or an old
// one, costs balance and some later migration, but never a call. Keeping parked
// nodes out of use is up to HDFS's maintenance state.
package steer

import (
	"bytes"
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/upstream"
	"github.com/watershed-fs/watershed/statestore"
)

const (
	// reportEvery is how often DataNodes send heartbeats, by default.
	reportEvery   = 3 * time.Second
	reportTimeout = 30 * time.Second
)

// Steering holds what one process knows of the steered subclusters. Set its
// exported fields, and Run it.
type Steering struct {
	Store    *statestore.Store
	Upstream *upstream.Set
	Logger   *zap.Logger

	helms sync.Map // *helm by subcluster
}

// Run follows the layouts, and the DataNodes of steered subclusters, until ctx ends.
func (s *Steering) Run(ctx context.Context) {
	var work sync.WaitGroup
	defer work.Wait()
	changed := make(chan struct{}, 1)
	work.Go(func() { s.watch(ctx, changed) })
	following := map[string]context.CancelFunc{} // the hosts, by subcluster
	for {
		steered := map[string]bool{}
		for name, sc := range s.Upstream.All() {
			h := s.helm(name)
			if record := sc.Record(); h == nil || record.Disabled {
				continue
			} else if !record.Steered {
				h.update(func() { h.report = nil })
				continue
			}
			if steered[name] = true; following[name] == nil {
				hosts, stop := context.WithCancel(ctx)
				following[name] = stop
				work.Go(func() { s.watchHosts(hosts, name, h) })
				work.Go(func() { h.listen(hosts) })
			}
			if h.refreshing.TryLock() {
				work.Go(func() {
					defer h.refreshing.Unlock()
					if err := h.refresh(ctx, sc); err != nil {
						s.Logger.Debug("cannot refresh the steering", zap.String("subcluster", name), zap.Error(err))
					}
				})
			}
		}
		for name, stop := range following {
			if !steered[name] {
				stop()
				delete(following, name)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
		case <-time.After(reportEvery):
		}
	}
}

func (s *Steering) watchHosts(ctx context.Context, subcluster string, h *helm) {
	for {
		err := s.Store.WatchHosts(ctx, subcluster, &h.watch)
		select {
		case <-ctx.Done():
			return
		case <-time.After(reportEvery):
			s.Logger.Warn("cannot follow the agents' reports, and steers without them", zap.String("subcluster", subcluster), zap.Error(err))
		}
	}
}

func (s *Steering) watch(ctx context.Context, changed chan<- struct{}) {
	for {
		err := s.Store.WatchElasticStatuses(ctx, func(status *state.ElasticStatus) {
			h, _ := s.helms.LoadOrStore(status.Subcluster, new(helm))
			if old := h.(*helm).published.Swap(status); old == nil || !bytes.Equal(old.Layout, status.Layout) {
				select {
				case changed <- struct{}{}:
				default:
				}
			}
		})
		select {
		case <-ctx.Done():
			return
		case <-time.After(reportEvery):
			s.Logger.Warn("cannot follow the layouts, and steers by the last ones", zap.Error(err))
		}
	}
}

func (s *Steering) helm(subcluster string) *helm {
	h, _ := s.helms.Load(subcluster)
	found, _ := h.(*helm)
	return found
}

func (s *Steering) view(subcluster string) *view {
	if h := s.helm(subcluster); h != nil {
		return h.view.Load()
	}
	return nil
}

// anyRandom draws from the runtime's generator, and so is safe for concurrent use.
var anyRandom = rand.New(runtimeSource{})

type runtimeSource struct{}

func (runtimeSource) Uint64() uint64 { return rand.Uint64() }
