// Package frontend runs one or more routers behind a process's three ports:
// HDFS, the admin API and HTTP.
package frontend

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/router"
	"github.com/watershed-fs/watershed/router/admin"
)

const startTimeout = time.Minute

// Config configures a Frontend.
type Config struct {
	// Router is for each of the Routers. Its addresses are filled in.
	Router  router.Config
	Routers int
	// DrainTimeout is how long Stop waits for the calls in flight.
	DrainTimeout time.Duration
	Version      string
}

// Frontend is the running routers and their ports.
type Frontend struct {
	cfg      Config
	ports    *Ports
	routers  pool
	admin    *grpc.Server
	http     *http.Server
	draining atomic.Bool
	serving  sync.WaitGroup
}

// Start returns once clients are served. It takes over the ports.
func Start(ctx context.Context, ports *Ports, cfg Config) (*Frontend, error) {
	log := cfg.Router.Logger
	f := &Frontend{cfg: cfg, ports: ports}
	cfg.Router.Address, cfg.Router.Admin = advertised(ports.hdfs), advertised(ports.admin)
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for range cfg.Routers {
		r, err := router.Start(ctx, cfg.Router)
		if err != nil {
			f.Stop()
			return nil, err
		}
		f.routers = append(f.routers, r)
	}
	f.admin = admin.NewServer(admin.Config{Store: cfg.Router.Store, Router: f.routers, Superuser: cfg.Router.Superuser, Version: cfg.Version, Logger: log.Named("admin")})
	f.serving.Go(func() { f.deal(log) })
	f.serve(log, ports.admin, f.admin.Serve)
	if ports.http != nil {
		f.http = &http.Server{Handler: f.pages(), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute}
		f.serve(log, ports.http, f.http.Serve)
	}
	return f, nil
}

func (f *Frontend) serve(log *zap.Logger, l net.Listener, serve func(net.Listener) error) {
	f.serving.Go(func() {
		if err := serve(l); !f.draining.Load() {
			log.Error("a port stopped serving", zap.Stringer("address", l.Addr()), zap.Error(err))
		}
	})
}

// deal hands connections to the routers in turn, passing over any that is not ready.
func (f *Frontend) deal(log *zap.Logger) {
	for turn := 0; ; turn++ {
		conn, err := f.ports.hdfs.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil { // Most likely the process is out of file descriptors.
			log.Warn("cannot accept a connection", zap.Error(err))
			time.Sleep(100 * time.Millisecond)
			continue
		}
		f.routers.from(turn).Adopt(conn)
	}
}

func (f *Frontend) pages() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, "Watershed %s\n\nHDFS clients:    hdfs://%s\nAdministration:  watershed status --admin %s\nHealth:          /healthz, /readyz, /isActive\n",
			f.cfg.Version, advertised(f.ports.hdfs), advertised(f.ports.admin))
	})
	// A router that has lost etcd comes back by itself, so it is alive though not ready.
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	ready := func(w http.ResponseWriter, _ *http.Request) {
		if f.draining.Load() {
			http.Error(w, "the router is stopping", http.StatusServiceUnavailable)
		} else if err := f.routers.from(0).Ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		} else {
			fmt.Fprintln(w, "ok")
		}
	}
	mux.HandleFunc("GET /readyz", ready)
	mux.HandleFunc("GET /isActive", ready)
	return mux
}

// Stop takes no more connections, lets the calls in flight finish, and leaves the federation.
func (f *Frontend) Stop() {
	f.draining.Store(true)
	f.ports.hdfs.Close()
	ctx, cancel := context.WithTimeout(context.Background(), f.cfg.DrainTimeout)
	defer cancel()
	var leaving sync.WaitGroup
	for _, r := range f.routers {
		leaving.Go(func() { r.Shutdown(ctx) })
	}
	leaving.Wait()
	if f.admin != nil {
		f.admin.Stop()
	}
	if f.http != nil {
		f.http.Close()
	}
	f.ports.Close()
	f.serving.Wait()
}

// A pool is the routers of one process. The admin API treats them as one.
type pool []*router.Router

// from returns the first ready router from the given turn on, or else that turn's.
func (p pool) from(turn int) *router.Router {
	for i := range p {
		if r := p[(turn+i)%len(p)]; r.Ready() == nil {
			return r
		}
	}
	return p[turn%len(p)]
}

func (p pool) Resolve(ctx context.Context, path string) ([]mount.Location, error) {
	return p.from(0).Resolve(ctx, path)
}

func (p pool) SafeMode() bool { return p[0].SafeMode() }

func (p pool) SetSafeMode(on bool) {
	for _, r := range p {
		r.SetSafeMode(on)
	}
}
