package frontend

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/trust"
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

func (f *Frontend) pages() http.Handler {
	mux := f.cfg.Monitor.Routes()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, "Watershed %s\n\nHDFS clients:    hdfs://%s\nAdministration:  watershed status --admin %s\nHealth:          /healthz, /readyz, /isActive, /metrics\n",
			f.cfg.Version, advertised(f.ports.hdfs), advertised(f.ports.admin))
	})
	return mux
}
