package main

import (
	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/allinone"
	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
)

func newUp() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "up",
		Short: "Run a whole federation in one process",
		Long: `Run a whole federation in one process: etcd, routers, a rebalancer, a controller, and built-in subclusters
named sc0, sc1, ... with / mounted on sc0:/. It keeps its data in --dir across restarts.
With --subclusters 0 it fronts existing HDFS clusters; add them with "watershed subcluster add".`,
		Example: "  watershed up\n  watershed up --dir /var/lib/watershed --subclusters 0 --listen 0.0.0.0:8020",
	}
	var cfg allinone.Config
	flags := cmd.Flags()
	flags.StringVar(&cfg.Dir, "dir", "watershed-data", "`folder` for all the data")
	flags.StringSliceVar(&cfg.Etcd, "etcd", nil, "`addresses` of an external etcd (default: an embedded one)")
	flags.IntVar(&cfg.Frontend.Routers, "routers", 2, "`number` of routers behind --listen")
	subclusters := flags.Int("subclusters", allinone.DefaultSubclusters, "`number` of built-in subclusters; --dir remembers it")
	dataNodes := flags.Int("datanodes", allinone.DefaultDataNodes, "`number` of DataNodes in each; --dir remembers it")
	settings.SizeVar(flags, &cfg.Capacity, "capacity", "the most that each DataNode stores (default: no limit; each reports an equal share of the disk)")
	settings.RateVar(flags, &cfg.Bandwidth, "bandwidth", "the most that each DataNode sends, and receives, each second (default: no limit)")
	etcdTLSFlags(cmd)
	logIn := identityFlags(cmd)
	routerFlags(flags, &cfg.Addresses, &cfg.Frontend)
	rebalancerConfig, controllerConfig := rebalancerFlags(flags), controllerFlags(flags)
	return server(cmd, func(log *zap.Logger) (err error) {
		p := running(cmd)
		if p.identity, err = logIn(); err != nil {
			return err
		}
		defer p.logOut()
		cfg.Superuser, cfg.Login = p.Superuser, p.Login
		if cfg.EtcdKeys, err = etcdKeys(cmd, log); err != nil {
			return err
		}
		p.equip(&cfg.Frontend, log)
		cfg.Subclusters, cfg.DataNodes = given(flags, "subclusters", subclusters), given(flags, "datanodes", dataNodes)
		cfg.Rebalancer, cfg.Controller, cfg.Logger = rebalancerConfig(), controllerConfig(), log
		f, err := allinone.Start(cmd.Context(), cfg)
		if err != nil {
			return err
		}
		ready(cmd, "listen", f.Addresses.Listen, "admin", f.Addresses.Admin, "http", f.Addresses.HTTP, "etcd", f.Etcd)
		select {
		case <-cmd.Context().Done():
		case <-f.Failed():
		}
		log.Info("stopping")
		return f.Stop()
	})
}
