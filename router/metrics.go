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
	methods [calls.MaxMethods]struct {
		ok, failed [buckets]atomic.Uint64
		took       atomic.Int64
	}
	composed atomic.Uint64
}

func (t *tally) add(m *calls.Method, took time.Duration, err error) {
	counts, bucket := &t.methods[m.Index], min(bits.Len64(uint64(took/firstBucket)), buckets-1)
	if counts.took.Add(int64(took)); err == nil {
		counts.ok[bucket].Add(1)
	} else {
		counts.failed[bucket].Add(1)
	}
}

// Collector returns the router's metrics. To register those of several routers, give each a label.
func (r *Router) Collector() prometheus.Collector { return metrics.Func(r.collect) }

func (r *Router) collect(s metrics.Scrape) {
	type histogram struct {
		counts [buckets]uint64
		took   time.Duration
	}
	var reads, writes histogram
	for _, m := range calls.Methods() {
		counts, h := &r.tally.methods[m.Index], &reads
		if m.Write {
			h = &writes
		}
		h.took += time.Duration(counts.took.Load())
		var ok, failed uint64
		for b := range buckets {
			good, bad := counts.ok[b].Load(), counts.failed[b].Load()
			ok, failed, h.counts[b] = ok+good, failed+bad, h.counts[b]+good+bad
		}
		if ok+failed > 0 || m.Name == "getFileInfo" {
			const help = "Calls answered. A failure is any exception, a missing file's too."
			s.Counter("router_calls_total", help, float64(ok), "method", m.Name, "outcome", "ok")
			s.Counter("router_calls_total", help, float64(failed), "method", m.Name, "outcome", "failed")
		}
	}
	s.Counter("router_composed_calls_total", "Calls that were held, or needed more than passing on.", float64(r.tally.composed.Load()))
	s.Flag("router_serving", "Whether the router takes calls.", r.Ready() == nil)
	for kind, h := range map[string]histogram{"read": reads, "write": writes} {
		var count uint64
		below := map[float64]uint64{}
		for b := range buckets {
			if count += h.counts[b]; b < buckets-1 {
				below[(firstBucket << b).Seconds()] = count
			}
		}
		s.Histogram("router_call_seconds", "From a call's arrival to its answer.", count, h.took.Seconds(), below, "kind", kind)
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
