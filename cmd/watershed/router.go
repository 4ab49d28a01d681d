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
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/statestore"
)

func routerFlags(flags *pflag.FlagSet, a *frontend.Addresses, cfg *frontend.Config) {
	cfg.Version = version
	flags.StringVar(&a.Listen, "listen", defaultListen, "`address` for HDFS clients")
	flags.StringVar(&a.Admin, "admin", defaultAdmin, "`address` for the admin API")
	flags.StringVar(&a.HTTP, "http", defaultHTTP, "`address` for the dashboard, WebHDFS, health checks and metrics; \"\" for none")
	flags.StringSliceVar(&a.ProxyProtocol, "proxy-protocol", nil, "addresses or `networks` of load balancers whose PROXY protocol header is believed")
	flags.DurationVar(&cfg.Router.LeaseTimeout, "lease-timeout", 5*time.Second, "how long a router serves without reaching etcd; others wait twice that for it")
	flags.DurationVar(&cfg.Router.HoldBudget, "hold-budget", 5*time.Second, "the longest that calls wait for a move's cut-over before it is put off")
	flags.DurationVar(&cfg.Router.FailoverHold, "failover-hold", 30*time.Second, "the longest that calls wait for an active NameNode")
	flags.IntVar(&cfg.Router.QueueLimit, "queue-limit", 8192, "the most `calls` in flight to one subcluster")
	flags.DurationVar(&cfg.DrainTimeout, "drain-timeout", 10*time.Second, "the longest that stopping waits for clients to go quiet")
	guardFlags(flags, &cfg.Router)
}

// equip gives routers what the process has for them.
func (p *process) equip(cfg *frontend.Config, log *zap.Logger) {
	cfg.Guard, cfg.HTTPS, cfg.Monitor = &p.Guard, p.HTTPS, p.Monitor
	cfg.Router.Login, cfg.Router.Rules, cfg.Router.Audit = p.Login, p.Rules, p.Audit
	if p.Login != nil && !p.Guard.Keys.Mutual() {
		log.Warn("clients must authenticate, but whoever reaches the admin API may change anything; give --tls-cert, --tls-key, --tls-ca and --admins")
	}
}

// role is server for a process that joins a federation through --etcd.
func role(cmd *cobra.Command, run func(store *statestore.Store, superuser string, log *zap.Logger) error) *cobra.Command {
	open := etcdFlags(cmd, "127.0.0.1:2379")
	logIn := identityFlags(cmd)
	return server(cmd, func(log *zap.Logger) (err error) {
		p := running(cmd)
		if p.identity, err = logIn(); err != nil {
			return err
		}
		defer p.logOut()
		store, err := open(log)
		if err != nil {
			return err
		}
		defer store.Close()
		p.Monitor.Follow(store, cmd.Name())
		return run(store, p.Superuser, log)
	})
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
