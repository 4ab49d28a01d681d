package main

import (
	"github.com/spf13/pflag"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/subcluster/hostload"
)

// hostFlags defines what a DataNode, or the agent of a stock one, measures of its host.
func hostFlags(flags *pflag.FlagSet, cfg *hostload.Config) {
	cfg.BusyAbove, cfg.BusyBandwidth = hostload.DefaultBusyAbove, hostload.DefaultBusyBandwidth
	flags.StringVar(&cfg.TenantLoad, "tenant-load", "", "`source` of the primary tenant's load: cpu, a cgroup's folder, or a file that holds 0.6 or 60% (default: not measured)")
	flags.Var((*shareValue)(&cfg.BusyAbove), "busy-above", "tenant's load above which the node takes no new blocks, is throttled and is read last")
	settings.RateVar(flags, &cfg.BusyBandwidth, "busy-bandwidth", "most to send, and to receive, each second while the tenant is busy")
	flags.StringVar(&cfg.Interface, "interface", "", "`name` of the network interface to measure, or none (default: the one with the node's address)")
	settings.RateVar(flags, &cfg.LinkRate, "link-rate", "bytes that the interface can carry each second, 125MB for a gigabit (default: what it reports)")
	settings.RateVar(flags, &cfg.DiskRate, "disk-rate", "bytes of one block that a disk can store each second (default: no limit)")
	flags.Float64SliceVar(&cfg.Oversubscription, "oversubscription", nil, "`factors` for the rack's link and then each level above, 10 for 10:1")
	flags.Lookup("oversubscription").DefValue = "1"
	settings.RateVar(flags, &cfg.RackRate, "rack-rate", "bytes that the rack's link can carry each second, in place of its oversubscription")
}
