// Package monitor lets operators watch a server: its metrics, health and
// readiness routes, its profiles and its audit log.
package monitor

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/pprof"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/watershed-fs/watershed/internal/metrics"
	"github.com/watershed-fs/watershed/internal/trust"
)

const (
	// checkTimeout bounds a question to etcd, so that a scrape succeeds without it.
	checkTimeout = 2 * time.Second
	maxScrapes   = 8
)

// Monitor belongs to one process. It is not ready until Started is called.
type Monitor struct {
	// Registry takes the role's collectors.
	*prometheus.Registry

	started atomic.Bool
	mu      sync.Mutex
	checks  []func(context.Context) error
}

// New returns a Monitor with the metrics that every role has.
func New(role, version string) *Monitor {
	m := &Monitor{Registry: prometheus.NewRegistry()}
	m.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), metrics.Func(func(s metrics.Scrape) {
		s.Gauge("build_info", "Always 1, with the role and version as labels.", 1, "role", role, "version", version, "goversion", runtime.Version())
		s.Flag("ready", "Whether /readyz answers 200.", m.Ready(context.Background()) == nil)
	}))
	return m
}

// WatchExpiry reports when the certificate in keys expires, if there is one.
func (m *Monitor) WatchExpiry(use string, keys *trust.Keys) {
	m.MustRegister(metrics.Func(func(s metrics.Scrape) {
		if leaf := keys.Leaf(); leaf != nil {
			s.Gauge("certificate_expiry_timestamp_seconds", "When this process's certificate expires.", float64(leaf.NotAfter.Unix()), "use", use)
		}
	}))
}

// Require adds a condition for being ready. Its error says why it does not hold.
func (m *Monitor) Require(check func(context.Context) error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.checks = append(m.checks, check)
}

// Started says that the role serves.
func (m *Monitor) Started() { m.started.Store(true) }

// Ready returns why the process should not be relied on, or nil.
func (m *Monitor) Ready(ctx context.Context) error {
	if !m.started.Load() {
		return errors.New("it is starting")
	}
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	m.mu.Lock()
	checks := m.checks
	m.mu.Unlock()
	for _, check := range checks {
		if err := check(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Routes returns /healthz, /readyz, /isActive and /metrics, to which more may be added.
func (m *Monitor) Routes() *http.ServeMux {
	mux := http.NewServeMux()
	// A role that has lost etcd or its NameNode comes back by itself, so it is alive though not ready.
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	ready := func(w http.ResponseWriter, r *http.Request) {
		if err := m.Ready(r.Context()); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		} else {
			fmt.Fprintln(w, "ok")
		}
	}
	mux.HandleFunc("GET /readyz", ready)
	mux.HandleFunc("GET /isActive", ready)
	mux.Handle("GET /metrics", promhttp.HandlerFor(m.Registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	return mux
}

// Profiles returns Go's profiler, under /debug/pprof/.
func Profiles() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /debug/pprof/", pprof.Index)
	mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	return mux
}
