// Package steer has a stock subcluster follow its layout. It names the nodes for
// each new block in the request (write.go), and puts the replica that should be
// read first in the reply (read.go).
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
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/upstream"
	"github.com/watershed-fs/watershed/statestore"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

const (
	// reportEvery is how often DataNodes send heartbeats, by default.
	reportEvery   = 3 * time.Second
	reportTimeout = 30 * time.Second
)

// Steering holds what one router knows of the steered subclusters. Set its
// exported fields, and Run it.
type Steering struct {
	Store    *statestore.Store
	Upstream *upstream.Set
	Logger   *zap.Logger

	helms sync.Map // *helm by subcluster
}

// A helm steers one subcluster. Calls read only its view.
type helm struct {
	published atomic.Pointer[[]byte] // the encoded layout
	view      atomic.Pointer[view]   // nil until there are a layout and a report
	busy      sync.Mutex             // held by the one refresh under way
}

// Run follows the layouts, and the DataNodes of steered subclusters, until ctx ends.
func (s *Steering) Run(ctx context.Context) {
	var work sync.WaitGroup
	defer work.Wait()
	changed := make(chan struct{}, 1)
	work.Go(func() { s.watch(ctx, changed) })
	for {
		for name, sc := range s.Upstream.All() {
			h := s.helm(name)
			if record := sc.Record(); h == nil || record.Disabled {
				continue
			} else if !record.Steered {
				h.view.Store(nil)
			} else if h.busy.TryLock() {
				work.Go(func() {
					defer h.busy.Unlock()
					if err := h.refresh(ctx, sc); err != nil {
						s.Logger.Debug("cannot refresh the steering", zap.String("subcluster", name), zap.Error(err))
					}
				})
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

func (s *Steering) watch(ctx context.Context, changed chan<- struct{}) {
	for {
		err := s.Store.WatchElasticStatuses(ctx, func(status *state.ElasticStatus) {
			h, _ := s.helms.LoadOrStore(status.Subcluster, new(helm))
			encoded := []byte(status.Layout)
			if old := h.(*helm).published.Swap(&encoded); old == nil || !bytes.Equal(*old, encoded) {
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

func (h *helm) refresh(ctx context.Context, sc *upstream.Subcluster) error {
	ctx, cancel := context.WithTimeout(ctx, reportTimeout)
	defer cancel()
	var report hdfspb.GetDatanodeReportResponse
	if err := ask(ctx, sc, "getDatanodeReport", &hdfspb.GetDatanodeReportRequest{Type: hdfspb.DatanodeReportType_REPORT_LIVE.Enum()}, &report); err != nil {
		return err
	}
	var defaults hdfspb.GetServerDefaultsResponse
	if err := ask(ctx, sc, "getServerDefaults", nil, &defaults); err != nil {
		return err
	}
	encoded := h.published.Load()
	if encoded == nil || len(*encoded) == 0 {
		return nil
	}
	l, err := layout.Decode(*encoded)
	if err != nil {
		return err
	}
	v := newView(l, report.GetDatanodes(), int64(defaults.GetDefaults().GetBlockSize()))
	if old := h.view.Load(); old != nil && old.layout.Equal(l) {
		v.guide = old.guide // and with it the counts of requests
	}
	h.view.Store(v)
	return nil
}

func ask(ctx context.Context, sc *upstream.Subcluster, method string, request, response proto.Message) error {
	body, err := proto.Marshal(request)
	if err == nil {
		body, err = sc.Do(ctx, &upstream.Call{Request: hadooprpc.Request{Method: method, Body: body}, Prompt: true})
	}
	if err != nil {
		return err
	}
	return proto.Unmarshal(body, response)
}

// anyRandom draws from the runtime's generator, and so is safe for concurrent use.
var anyRandom = rand.New(runtimeSource{})

type runtimeSource struct{}

func (runtimeSource) Uint64() uint64 { return rand.Uint64() }
