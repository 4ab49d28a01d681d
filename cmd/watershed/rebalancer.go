package main

import (
	"cmp"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/rebalancer"
	"github.com/watershed-fs/watershed/rebalancer/migrate"
	"github.com/watershed-fs/watershed/rebalancer/plan"
	"github.com/watershed-fs/watershed/statestore"
)

// rebalancerFlags returns what makes a Config of them.
func rebalancerFlags(flags *pflag.FlagSet) func() rebalancer.Config {
	var cfg rebalancer.Config
	flags.DurationVar(&cfg.Grace, "grace", rebalancer.DefaultGrace, "how long a moved folder's source is kept for its readers")
	bandwidth := bandwidthFlag(flags, "move-bandwidth", "the most that a move copies each second, which also bounds its files; 0 for no limit (default: 8 MiB for each DataNode, from 24 to 512 MiB)")
	flags.IntVar(&cfg.Workers, "move-workers", 0, "`number` of files that a move copies at once (default: the copier's own)")
	flags.DurationVar(&cfg.BatchWindow, "batch-window", 0, "time over which a move's large blocks are gathered, and placed for the fewest remaining first (default: placed at once)")
	distCp := flags.String("distcp", "hadoop distcp", "the `command` that runs DistCp, split at spaces")
	flags.DurationVar(&cfg.FollowAfter, "follow-after", rebalancer.DefaultFollowAfter, "how long what was renamed across subclusters must be quiet before its data follows; never if negative")
	flags.DurationVar(&cfg.LoadWindow, "load-window", 5*time.Minute, "the time over which a folder's load is averaged")
	flags.DurationVar(&cfg.Lease, "rebalancer-lease", rebalancer.DefaultLease, "how long a standby rebalancer waits for a leader that has gone silent")
	flags.DurationVar(&cfg.PlanTime, "plan-time", plan.DefaultTimeLimit, "the longest that planning a round takes")
	flags.StringVar(&cfg.CBC, "cbc", "cbc", "the CBC solver's `executable`")
	return func() rebalancer.Config {
		// To a Config zero is the default, but a user who writes 0 means it.
		cfg.Grace, cfg.FollowAfter = cmp.Or(cfg.Grace, -1), cmp.Or(cfg.FollowAfter, time.Millisecond)
		cfg.Bandwidth, cfg.DistCp = bandwidth(), strings.Fields(*distCp)
		return cfg
	}
}

// bandwidthFlag returns what reads a move's bandwidth: zero if the flag was not given, and no limit if it was given as 0.
func bandwidthFlag(flags *pflag.FlagSet, name, usage string) func() int64 {
	var bandwidth int64
	settings.RateVar(flags, &bandwidth, name, usage)
	return func() int64 {
		if bandwidth == 0 && flags.Changed(name) {
			return migrate.Unlimited
		}
		return bandwidth
	}
}

func newRebalancer() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "rebalancer",
		Short:   "Run a rebalancer, which plans and makes moves; any others stand by",
		Example: "  watershed rebalancer --etcd etcd1:2379,etcd2:2379,etcd3:2379 --move-bandwidth 500MB",
	}
	config := rebalancerFlags(cmd.Flags())
	return role(cmd, func(store *statestore.Store, superuser string, log *zap.Logger) error {
		cfg := config()
		cfg.Store, cfg.Superuser, cfg.Logger = store, superuser, log
		cfg.Login = running(cmd).Login
		r, err := rebalancer.Start(cmd.Context(), cfg)
		if err != nil {
			return err
		}
		defer r.Close()
		endpoints, _ := cmd.Flags().GetStringSlice("etcd")
		ready(cmd, "etcd", strings.Join(endpoints, ","))
		<-cmd.Context().Done()
		log.Info("stopping")
		return nil
	})
}
