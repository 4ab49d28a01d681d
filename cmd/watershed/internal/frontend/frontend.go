// Package frontend runs one or more routers behind a process's three ports:
// HDFS, the admin API and HTTP.
package frontend

import (
	"context"
	"errors"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/monitor"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/trust"
	"github.com/watershed-fs/watershed/router"
	"github.com/watershed-fs/watershed/router/admin"
	"github.com/watershed-fs/watershed/router/dashboard"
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
	// Guard stands before the admin API, and HTTPS secures the HTTP port. Either may be nil.
	Guard *trust.Guard
	HTTPS *trust.Keys
	// Monitor gets the routers' metrics and readiness. It is required if there is an HTTP port.
	Monitor *monitor.Monitor
}

// Frontend is the running routers and their ports.
type Frontend struct {
	cfg       Config
	ports     *Ports
	routers   pool
	admin     *grpc.Server
	http      *http.Server
	dashboard *dashboard.Dashboard // nil if http is
	draining  atomic.Bool
	serving   sync.WaitGroup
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
	f.admin = admin.NewServer(admin.Config{
		Store: cfg.Router.Store, Router: f.routers, Superuser: cfg.Router.Superuser, Login: cfg.Router.Login,
		Version: cfg.Version, Guard: cfg.Guard, Logger: log.Named("admin"),
	})
	f.serving.Go(func() { f.deal(log) })
	f.serving.Go(func() {
		if err := f.admin.Serve(ports.admin); !f.draining.Load() {
			log.Error("the admin API stopped serving", zap.Error(err))
		}
	})
	if ports.http != nil {
		f.startPages(log)
	}
	return f, nil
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

func (f *Frontend) ready(context.Context) error {
	if f.draining.Load() {
		return errors.New("the router is stopping")
	}
	return f.routers.from(0).Ready()
}

// Stop takes no more connections, lets the calls in flight finish, and leaves the federation.
func (f *Frontend) Stop() {
	f.draining.Store(true)
	f.ports.hdfs.Close()
	ctx, cancel := context.WithTimeout(context.Background(), f.cfg.DrainTimeout)
	defer cancel()
	if f.http != nil { // A router lets go of a quiet connection, as an upload's is.
		f.dashboard.Close()
		_ = f.http.Shutdown(ctx) // What is left after the timeout is closed below.
	}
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
