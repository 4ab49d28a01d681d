package main

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/statestore"
	"github.com/watershed-fs/watershed/subcluster/elastic"
	"github.com/watershed-fs/watershed/subcluster/stock"
)

// controllerFlags returns what makes a Config of them.
func controllerFlags(flags *pflag.FlagSet) func() elastic.Config {
	var cfg elastic.Config
	flags.StringVar(&cfg.PowerHook, "power-hook", "", "`program` that turns parked DataNodes off and on; it is run as: PROGRAM off|on SUBCLUSTER HOST ADDRESS ID")
	flags.DurationVar(&cfg.Linger, "power-off-after", elastic.DefaultLinger, "how long a DataNode is parked before the power hook turns it off")
	flags.DurationVar(&cfg.Patience, "power-on-within", elastic.DefaultPatience, "how long a DataNode may take to come on before others are woken in its place")
	flags.DurationVar(&cfg.Lease, "controller-lease", elastic.DefaultLease, "how long a standby controller waits for one that has gone silent")
	return func() elastic.Config {
		// To a Config zero is the default, but a user who writes 0 means it.
		cfg.Linger, cfg.Patience = cmp.Or(cfg.Linger, -1), cmp.Or(cfg.Patience, 1)
		return cfg
	}
}

func newController() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "controller",
		Short:   "Run a controller, which resizes subclusters, restores their layouts, and fills or drains their nodes; any others stand by",
		Example: "  watershed controller --etcd etcd1:2379,etcd2:2379,etcd3:2379 --power-hook /etc/watershed/power",
	}
	config := controllerFlags(cmd.Flags())
	return role(cmd, func(store *statestore.Store, superuser string, log *zap.Logger) error {
		cfg := config()
		cfg.Store, cfg.Superuser, cfg.Logger = store, superuser, log
		cfg.Connect = stock.Connector(store, elastic.Credentials{Login: running(cmd).Login, Keys: running(cmd).Guard.Keys}, log)
		c, err := elastic.Start(cfg)
		if err != nil {
			return err
		}
		defer c.Close()
		endpoints, _ := cmd.Flags().GetStringSlice("etcd")
		ready(cmd, "etcd", strings.Join(endpoints, ","))
		<-cmd.Context().Done()
		log.Info("stopping")
		return nil
	})
}
