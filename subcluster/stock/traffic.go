package stock

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

const (
	sampleEvery, sampleTimeout = 5 * time.Second, 10 * time.Second
	samplers, maxPage          = 32, 1 << 20
	// blindRate is the reads assumed of a node whose counters cannot be had, in
	// bytes per second. Taking it for idle would shrink a busy subcluster.
	blindRate = 100e6
)

// traffic measures demand by the byte counters on the DataNodes' web pages, as no RPC tells it.
type traffic struct {
	log    *zap.Logger
	client *http.Client
	ctx    context.Context
	stop   context.CancelFunc
	moved  atomic.Int64 // by the controller itself, since the last sample
	latest atomic.Pointer[layout.Demand]

	sampling sync.Mutex // held while a sample is taken, and guards the rest
	sampled  time.Time
	counts   map[string]counters
	warned   bool
}

type counters struct{ BytesRead, BytesWritten float64 }

func newTraffic(log *zap.Logger) *traffic {
	t := &traffic{log: log, client: &http.Client{
		Timeout: sampleTimeout, Transport: &http.Transport{IdleConnTimeout: time.Minute},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	t.ctx, t.stop = context.WithCancel(context.Background())
	t.latest.Store(new(layout.Demand))
	return t
}

func (t *traffic) close() {
	t.stop()
	t.sampling.Lock()
	defer t.sampling.Unlock()
	t.client.CloseIdleConnections()
}

func (t *traffic) discount(bytes int64) { t.moved.Add(bytes) }

// demand returns the latest sample, and starts another if one is due.
func (t *traffic) demand(r roster, replication int, now time.Time) layout.Demand {
	if t.sampling.TryLock() {
		var nodes []*hdfspb.DatanodeID
		for _, m := range r {
			if m.serves() {
				nodes = append(nodes, m.info.GetId())
			}
		}
		go func() {
			defer t.sampling.Unlock()
			if now.Sub(t.sampled) >= sampleEvery {
				t.sample(nodes, replication, now)
			}
		}()
	}
	return *t.latest.Load()
}

func (t *traffic) sample(nodes []*hdfspb.DatanodeID, replication int, now time.Time) {
	got, failures := make([]counters, len(nodes)), make([]error, len(nodes))
	var group errgroup.Group
	group.SetLimit(samplers)
	for i, n := range nodes {
		group.Go(func() error {
			got[i], failures[i] = t.fetch(n)
			return failures[i]
		})
	}
	err := group.Wait()
	if err != nil && !t.warned && t.ctx.Err() == nil {
		t.log.Warn("cannot read a DataNode's traffic, and counts it as busy", zap.Error(err))
	}
	var d layout.Demand
	seconds, counts := now.Sub(t.sampled).Seconds(), map[string]counters{}
	for i, n := range nodes {
		if failures[i] != nil {
			d.Read += blindRate
			continue
		}
		if old, ok := t.counts[n.GetUuid()]; ok { // A restart sets the counters back.
			d.Read += max(got[i].BytesRead-old.BytesRead, 0) / seconds
			d.Write += max(got[i].BytesWritten-old.BytesWritten, 0) / seconds
		}
		counts[n.GetUuid()] = got[i]
	}
	own := float64(t.moved.Swap(0)) / seconds
	t.latest.Store(&layout.Demand{Read: d.Read - own, Write: (d.Write - own) / float64(max(replication, 1))})
	t.sampled, t.counts, t.warned = now, counts, err != nil
}

func (t *traffic) fetch(n *hdfspb.DatanodeID) (counters, error) {
	page := url.URL{
		Scheme: "http", Host: net.JoinHostPort(n.GetIpAddr(), strconv.Itoa(int(n.GetInfoPort()))), Path: "/jmx",
		RawQuery: url.Values{"qry": {fmt.Sprintf("Hadoop:name=DataNodeActivity-*-%d*,*", n.GetXferPort())}}.Encode(),
	}
	request, err := http.NewRequestWithContext(t.ctx, http.MethodGet, page.String(), nil)
	if err != nil {
		return counters{}, err
	}
	response, err := t.client.Do(request)
	if err != nil {
		return counters{}, err
	}
	defer response.Body.Close()
	var reply struct{ Beans []counters }
	if json.NewDecoder(io.LimitReader(response.Body, maxPage)).Decode(&reply) != nil || len(reply.Beans) == 0 {
		return counters{}, fmt.Errorf("%s gave no counters (%s)", page.String(), response.Status)
	}
	return reply.Beans[0], nil
}
