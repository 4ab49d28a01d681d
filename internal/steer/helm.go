package steer

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/upstream"
	"github.com/watershed-fs/watershed/statestore"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// A helm steers one subcluster. Calls read only its view.
type helm struct {
	published  atomic.Pointer[state.ElasticStatus]
	view       atomic.Pointer[view] // nil until there are a layout and a report
	refreshing sync.Mutex           // held by the one refresh under way
	watch      statestore.HostWatch
	network    layout.Network

	mu     sync.Mutex // guards what the view is made from
	report *report
	hosts  state.Hosts
}

// A report is what the NameNode and the controller last said.
type report struct {
	guide     *layout.Guide
	live      []*hdfspb.DatanodeInfo
	blockSize int64
	tenants   map[string]string // by ID, from the inventory
}

// update makes the view anew after a change to what it is made from.
func (h *helm) update(change func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if change(); h.report == nil {
		h.view.Store(nil)
	} else {
		h.view.Store(newView(h.report, h.hosts, &h.network))
	}
}

// listen hears the agents every second, until ctx ends. One whose lease lasts
// has nothing new to say, and so counts as saying the same again.
func (h *helm) listen(ctx context.Context) {
	ticker := time.NewTicker(layout.ReportEvery)
	defer ticker.Stop()
	for anyBefore := true; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		hosts := h.watch.Hosts()
		if anyBefore || len(hosts) > 0 {
			h.hear(hosts, time.Now())
		}
		anyBefore = len(hosts) > 0
	}
}

func (h *helm) hear(hosts state.Hosts, now time.Time) {
	h.update(func() {
		if h.hosts = hosts; h.report == nil {
			return
		}
		for _, n := range h.report.live {
			if host := hostOf(hosts, n.GetId()); host != nil {
				h.network.Report(n.GetId().GetUuid(), host.Link, now)
			}
		}
	})
}

func (h *helm) refresh(ctx context.Context, sc *upstream.Subcluster) error {
	ctx, cancel := context.WithTimeout(ctx, reportTimeout)
	defer cancel()
	var nodes hdfspb.GetDatanodeReportResponse
	if err := ask(ctx, sc, "getDatanodeReport", &hdfspb.GetDatanodeReportRequest{Type: hdfspb.DatanodeReportType_REPORT_LIVE.Enum()}, &nodes); err != nil {
		return err
	}
	var defaults hdfspb.GetServerDefaultsResponse
	if err := ask(ctx, sc, "getServerDefaults", nil, &defaults); err != nil {
		return err
	}
	status := h.published.Load()
	if status == nil || len(status.Layout) == 0 {
		return nil
	}
	l, err := layout.Decode(status.Layout)
	if err != nil {
		return err
	}
	r := &report{live: nodes.GetDatanodes(), blockSize: int64(defaults.GetDefaults().GetBlockSize()), tenants: map[string]string{}}
	for _, n := range status.Nodes {
		r.tenants[n.ID] = n.Tenant
	}
	if old := h.view.Load(); old != nil && old.layout.Equal(l) {
		r.guide = old.guide // and with it the counts of requests
	} else {
		r.guide = layout.NewGuide(l)
	}
	h.update(func() { h.report = r })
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
