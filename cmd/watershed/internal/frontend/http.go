package frontend

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/trust"
	"github.com/watershed-fs/watershed/rebalancer/plan"
	"github.com/watershed-fs/watershed/router"
	"github.com/watershed-fs/watershed/router/dashboard"
	"github.com/watershed-fs/watershed/router/webhdfs"
)

const maxHeaderBytes = 128 << 10 // Kerberos tickets can be large.

// ServeHTTP serves pages until the server is closed, over TLS unless keys is nil.
func ServeHTTP(l net.Listener, keys *trust.Keys, pages http.Handler, log *zap.Logger) *http.Server {
	quiet, _ := zap.NewStdLogAt(log, zap.DebugLevel) // It tells of every stranger's failed handshake.
	server := &http.Server{Handler: pages, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute, MaxHeaderBytes: maxHeaderBytes, ErrorLog: quiet}
	if keys != nil {
		l = tls.NewListener(l, keys.HTTPS())
	}
	go func() {
		if err := server.Serve(l); !errors.Is(err, http.ErrServerClosed) {
			log.Error("a port stopped serving", zap.Stringer("address", l.Addr()), zap.Error(err))
		}
	}()
	return server
}

// startPages serves the HTTP port: the dashboard, WebHDFS, health and metrics.
func (f *Frontend) startPages(log *zap.Logger) {
	cfg, marks := f.cfg, plan.DefaultWatermarks()
	cfg.Monitor.Require(f.ready)
	for i, r := range f.routers {
		prometheus.WrapRegistererWith(prometheus.Labels{"router": strconv.Itoa(i)}, cfg.Monitor).MustRegister(r.Collector())
	}
	var turn atomic.Uint32
	choose := func() *router.Router { return f.routers.from(int(turn.Add(1) % uint32(len(f.routers)))) }
	f.dashboard = dashboard.Start(dashboard.Config{
		Store: cfg.Router.Store, Router: choose, Superuser: cfg.Router.Superuser, Version: cfg.Version,
		SpaceWatermark: marks.Space, LoadWatermark: marks.Load, Logger: log.Named("dashboard"),
	})
	checked := f.ports.checkHost(cfg.HTTPS != nil || cfg.Router.Login != nil)
	mux, files := cfg.Monitor.Routes(), checked(webhdfs.NewHandler(choose, log.Named("webhdfs")))
	mux.Handle(webhdfs.Prefix, files)
	mux.Handle(webhdfs.Prefix+"/", files)
	mux.Handle(dashboard.Prefix, checked(f.dashboard))
	mux.HandleFunc("GET /{$}", f.greet)
	f.http = ServeHTTP(f.ports.http, cfg.HTTPS, mux, log)
}

func (f *Frontend) greet(w http.ResponseWriter, r *http.Request) {
	if strings.Contains(r.Header.Get("Accept"), "text/html") {
		http.Redirect(w, r, dashboard.Prefix, http.StatusFound)
		return
	}
	fmt.Fprintf(w, "Watershed %s\n\nHDFS clients:    hdfs://%s\nAdministration:  watershed status --admin %s\n", f.cfg.Version, advertised(f.ports.hdfs), advertised(f.ports.admin))
	fmt.Fprintf(w, "Dashboard:       %s\nWebHDFS:         %s\nHealth:          /healthz, /readyz, /isActive, /metrics\n", dashboard.Prefix, webhdfs.Prefix)
}
