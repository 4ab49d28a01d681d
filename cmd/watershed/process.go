package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/frontend"
	"github.com/watershed-fs/watershed/cmd/watershed/internal/monitor"
	"github.com/watershed-fs/watershed/internal/trust"
)

// A process is what every server has besides its role.
type process struct {
	// Guard is for its gRPC server, and has the Keys for its gRPC clients.
	Guard   trust.Guard
	Monitor *monitor.Monitor
	// Audit is the file of --audit-log, or nil.
	Audit *zap.Logger
	// HTTPS is set under --https.
	HTTPS *trust.Keys
	// identity is zero in a role that calls no NameNode.
	identity

	http, pprof string // the flags, and then the real addresses
	https       bool
	auditFile   string
	auditKeep   int
	stops       []func() error
}

type processKey struct{}

// running returns the process of a server that has been started.
func running(cmd *cobra.Command) *process { return cmd.Context().Value(processKey{}).(*process) }

func processFlags(cmd *cobra.Command) *process {
	p, flags := new(process), cmd.Flags()
	if flags.Lookup("http") == nil { // A router serves its own, with more on it.
		flags.StringVar(&p.http, "http", "", "`address` for health checks and metrics (default: none)")
	}
	flags.BoolVar(&p.https, "https", false, "serve --http over TLS, with --tls-cert")
	flags.StringVar(&p.pprof, "pprof", "", "`address` for Go's profiler (default: none)")
	flags.StringVar(&p.auditFile, "audit-log", "", "`file` for the audit log (default: administrators' changes go to the log, and clients' calls nowhere)")
	flags.IntVar(&p.auditKeep, "audit-keep", 20, "`number` of full audit files, of 256 MiB each, to keep; 0 keeps all")
	tlsFlags(cmd)
	flags.StringSliceVar(&p.Guard.Admins, "admins", nil, "`names` in the certificates that may change things; * is a wildcard")
	flags.StringSliceVar(&p.Guard.Nodes, "trusted-nodes", nil, "`names` in the certificates that may join as DataNodes; * is a wildcard")
	flags.BoolVar(&p.Guard.AllowRemote, "allow-remote-admin", false, "let an admin interface that does not authenticate reach beyond loopback")
	return p
}

// start must be followed by stop, also if it fails.
func (p *process) start(cmd *cobra.Command, log *zap.Logger) (err error) {
	if p.Guard.Keys, err = loadKeys(cmd, "tls", log.Named("tls")); err != nil {
		return err
	}
	switch err := p.Guard.Check(); {
	case err != nil:
		return err
	case p.https && p.Guard.Keys == nil:
		return errors.New("--https needs --tls-cert and --tls-key")
	case trust.Exposed(p.pprof) && !p.Guard.AllowRemote:
		return fmt.Errorf("--pprof %s is open to other hosts, and does not authenticate; use a loopback address, or pass --allow-remote-admin", p.pprof)
	case p.https:
		p.HTTPS = p.Guard.Keys
	}
	if p.auditFile != "" {
		var closeAudit func() error
		if p.Audit, closeAudit, err = monitor.OpenAudit(p.auditFile, p.auditKeep); err != nil {
			return err
		}
		p.stops = append(p.stops, closeAudit)
	}
	if p.Guard.Audit = p.Audit; p.Audit == nil { // Whatever --log-level says.
		format, _ := cmd.Flags().GetString("log-format")
		always, _ := newLogger("info", format)
		p.Guard.Audit = always.Named("audit")
	}
	p.Monitor = monitor.New(cmd.Name(), version)
	p.Monitor.WatchExpiry("tls", p.Guard.Keys)
	cmd.SetContext(context.WithValue(cmd.Context(), processKey{}, p))
	return cmp.Or(p.serve("http", &p.http, p.HTTPS, p.Monitor.Routes(), log), p.serve("pprof", &p.pprof, nil, monitor.Profiles(), log))
}

func (p *process) serve(flag string, addr *string, keys *trust.Keys, pages http.Handler, log *zap.Logger) error {
	if *addr == "" {
		return nil
	}
	l, err := frontend.Listen(flag, *addr)
	if err == nil {
		*addr, p.stops = l.Addr().String(), append(p.stops, frontend.ServeHTTP(l, keys, pages, log).Close)
	}
	return err
}

func (p *process) stop() (err error) {
	for _, stop := range slices.Backward(p.stops) {
		err = errors.Join(err, stop())
	}
	return err
}
