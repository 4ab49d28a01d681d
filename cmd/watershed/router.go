package main

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/frontend"
	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/statestore"
)

func routerFlags(flags *pflag.FlagSet, a *frontend.Addresses, cfg *frontend.Config) {
	cfg.Version = version
	flags.StringVar(&a.Listen, "listen", defaultListen, "`address` for HDFS clients")
	flags.StringVar(&a.Admin, "admin", defaultAdmin, "`address` for the admin API")
	flags.StringVar(&a.HTTP, "http", defaultHTTP, "`address` for the dashboard, WebHDFS, health checks and metrics; \"\" for none")
	flags.StringSliceVar(&a.HTTPHosts, "http-hosts", nil, "host `names`, besides localhost, under which to serve the dashboard and WebHDFS (default: none on a loopback port without TLS or Kerberos, else any)")
	flags.StringSliceVar(&a.ProxyProtocol, "proxy-protocol", nil, "addresses or `networks` of load balancers whose PROXY protocol header is believed")
	flags.DurationVar(&cfg.Router.LeaseTimeout, "lease-timeout", 5*time.Second, "how long a router serves without reaching etcd; others wait twice that for it")
	flags.DurationVar(&cfg.Router.HoldBudget, "hold-budget", 5*time.Second, "the longest that calls wait for a move's cut-over before it is put off")
	flags.DurationVar(&cfg.Router.FailoverHold, "failover-hold", 30*time.Second, "the longest that calls wait for an active NameNode")
	flags.IntVar(&cfg.Router.QueueLimit, "queue-limit", 8192, "the most `calls` in flight to one subcluster")
	flags.DurationVar(&cfg.DrainTimeout, "drain-timeout", 10*time.Second, "the longest that stopping waits for clients to go quiet")
	flags.IntVar(&cfg.Router.Loops, "event-loops", 0, "`number` of threads that forward calls (default: half the processors)")

	settings.SizeVar(flags, &cfg.Router.Limits.Frame, "max-request", "the largest request (default 16MiB)")
	settings.SizeVar(flags, &cfg.Router.Limits.Memory, "max-buffered", "the most memory for large requests and unsent replies (default: 4 times --max-request)")
	flags.IntVar(&cfg.Router.Limits.Connections, "max-connections", 0, "the most `connections` from clients (default 50000, or three quarters of the open-file limit)")
	flags.DurationVar(&cfg.Router.Limits.Slow, "slow-timeout", 0, "how long a client has for its handshake, and to finish a request (default 30s)")
	flags.DurationVar(&cfg.Router.Limits.Idle, "idle-timeout", 0, "how long a connection stays open with no call (default 10m)")

	flags.DurationVar(&cfg.Router.Tokens.Renew, "token-renew-interval", 0, "how long a delegation token lasts unless it is renewed (default 24h)")
	flags.DurationVar(&cfg.Router.Tokens.Max, "token-max-lifetime", 0, "how long a delegation token can be renewed for (default 168h)")
	flags.DurationVar(&cfg.Router.Tokens.Key, "token-key-interval", 0, "how often the key for new tokens changes (default 24h)")
	flags.StringSliceVar(&cfg.Router.Viewers, "dashboard-users", nil, "with --keytab, the `users` besides the superuser who may see the dashboard's pages that have paths")
}

// equip gives routers what the process has for them.
func (p *process) equip(cfg *frontend.Config, log *zap.Logger) {
	cfg.Guard, cfg.HTTPS, cfg.Monitor = &p.Guard, p.HTTPS, p.Monitor
	cfg.Router.Login, cfg.Router.Rules, cfg.Router.Audit = p.Login, p.Rules, p.Audit
	if p.Login != nil && !p.Guard.Keys.Mutual() {
		log.Warn("clients must authenticate, but whoever reaches the admin API may change anything; give --tls-cert, --tls-key, --tls-ca and --admins")
	}
}

func newRouter() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "router",
		Short:   "Run a router, which clients take for a NameNode",
		Example: "  watershed router --etcd etcd1:2379,etcd2:2379,etcd3:2379 --listen 0.0.0.0:8020",
	}
	cmd.AddCommand(group("safemode", "Take one router out of service, or put it back",
		newSafeMode("enter", "Make the router refuse calls, so that clients turn to another", new(true)),
		newSafeMode("leave", "Make the router serve again", new(false)),
		newSafeMode("get", "Say whether the router was put in safe mode", nil),
	))
	var addresses frontend.Addresses
	cfg := frontend.Config{Routers: 1}
	routerFlags(cmd.Flags(), &addresses, &cfg)
	return role(cmd, func(store *statestore.Store, superuser string, log *zap.Logger) error {
		running(cmd).equip(&cfg, log)
		ports, err := frontend.Bind(addresses, cfg.Guard)
		if err != nil {
			return err
		}
		cfg.Router.Store, cfg.Router.Superuser, cfg.Router.Logger = store, superuser, log
		front, err := frontend.Start(cmd.Context(), ports, cfg)
		if err != nil {
			return err
		}
		defer front.Stop()
		at := ports.Addresses()
		ready(cmd, "listen", at.Listen, "admin", at.Admin, "http", at.HTTP)
		<-cmd.Context().Done()
		log.Info("stopping")
		return nil
	})
}

func newSafeMode(verb, short string, set *bool) *cobra.Command {
	cmd := &cobra.Command{Use: verb, Short: short}
	return client(cmd, func(c *remote.Client, _ []string) error {
		mode, err := c.SafeMode(cmd.Context(), &adminpb.SafeModeRequest{Set: set})
		if err != nil {
			return err
		}
		return showMessage(cmd, mode, func(w io.Writer) {
			fmt.Fprintln(w, "safe mode is", map[bool]string{true: "on", false: "off"}[mode.GetSafeMode()])
		})
	})
}
