package router

import (
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/metrics"
	"github.com/watershed-fs/watershed/router/internal/calls"
)

// Bucket i of the latency histogram ends at firstBucket << i; the last has no end.
const (
	firstBucket = 1 << 16 * time.Nanosecond
	buckets     = 21
)

// A tally counts answered calls. It is plain counters, as it lies on the direct path.
type tally struct {
	methods  [calls.MaxMethods]struct{ ok, failed atomic.Uint64 }
	composed atomic.Uint64
	latency  [2]struct { // of reads and of writes
		counts [buckets]atomic.Uint64
		total  atomic.Int64
	}
}

func (t *tally) add(m *calls.Method, took time.Duration, err error) {
	if err == nil {
		t.methods[m.Index].ok.Add(1)
	} else {
		t.methods[m.Index].failed.Add(1)
	}
	latency := &t.latency[0]
	if m.Write {
		latency = &t.latency[1]
	}
	latency.counts[min(bits.Len64(uint64(took/firstBucket)), buckets-1)].Add(1)
	latency.total.Add(int64(took))
}

// Collector returns the router's metrics. To register those of several routers, give each a label.
func (r *Router) Collector() prometheus.Collector { return metrics.Func(r.collect) }

func (r *Router) collect(s metrics.Scrape) {
	for _, m := range calls.Methods() {
		ok, failed := r.tally.methods[m.Index].ok.Load(), r.tally.methods[m.Index].failed.Load()
		if ok+failed > 0 || m.Name == "getFileInfo" {
			const help = "Calls answered. A failure is any exception, a missing file's too."
			s.Counter("router_calls_total", help, float64(ok), "method", m.Name, "outcome", "ok")
			s.Counter("router_calls_total", help, float64(failed), "method", m.Name, "outcome", "failed")
		}
	}
	s.Counter("router_composed_calls_total", "Calls that were held, or needed more than passing on.", float64(r.tally.composed.Load()))
	s.Flag("router_serving", "Whether the router takes calls.", r.Ready() == nil)
	for i, kind := range []string{"read", "write"} {
		var count uint64
		below := map[float64]uint64{}
		for b := range buckets {
			if count += r.tally.latency[i].counts[b].Load(); b < buckets-1 {
				below[(firstBucket << b).Seconds()] = count
			}
		}
		s.Histogram("router_call_seconds", "From a call's arrival to its answer.", count, time.Duration(r.tally.latency[i].total.Load()).Seconds(), below, "kind", kind)
	}

	stats := r.server.Stats()
	s.Gauge("router_connections", "Open connections from clients.", float64(stats.Connections))
	s.Gauge("router_buffered_bytes", "Large requests and unsent replies, which --max-buffered bounds.", float64(stats.Held))
	for why, n := range stats.Closed {
		s.Counter("router_closed_connections_total", "Connections that the router ended, by the reason.", float64(n), "reason", hadooprpc.Limit(why).String())
	}
	for name, sc := range r.upstream.All() {
		waiting, overloaded, unavailable := sc.Load()
		s.Flag("router_subcluster_up", "Whether the router has an active NameNode for the subcluster.", sc.Health().Actives() > 0, "subcluster", name)
		s.Gauge("router_subcluster_queue", "Calls in flight to the subcluster, or held for it.", float64(waiting), "subcluster", name)
		const help = "Calls that did not reach the subcluster, by the reason."
		s.Counter("router_subcluster_failures_total", help, float64(overloaded), "subcluster", name, "reason", "overloaded")
		s.Counter("router_subcluster_failures_total", help, float64(unavailable), "subcluster", name, "reason", "unavailable")
	}
}
