package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/subcluster/datanode"
)

func newDataNode() *cobra.Command {
	var cfg datanode.Config
	cmd := &cobra.Command{
		Use:   "datanode",
		Short: "Run a DataNode of a built-in subcluster",
		Example: "  watershed datanode --namenode nn1:8021 --listen 0.0.0.0:9866 --dir /disk1/blocks,/disk2/blocks --rack /r1\n" +
			"  watershed datanode --admin router1:8111 --listen 0.0.0.0:9866 --dir /disk1/blocks",
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&cfg.Dirs, "dir", nil, "`folders` for blocks, one on each disk (required)")
	flags.StringVar(&cfg.NameNode, "namenode", "", "`address` of the NameNode (default: ask --admin which subcluster to join)")
	flags.StringVar(&cfg.Listen, "listen", "127.0.0.1:0", "`address` for block data; port 0 takes a free one")
	flags.StringVar(&cfg.IPCListen, "ipc-listen", "", "`address` for Hadoop RPC (default: a free port on the host of --listen)")
	flags.StringVar(&cfg.Hostname, "hostname", "", "`name` to show clients (default: the IP address)")
	flags.StringVar(&cfg.Rack, "rack", "/default-rack", "`rack` that holds this host")
	flags.StringVar(&cfg.Tenant, "tenant", "", "`name` of this host's primary tenant, if it has one")
	hostFlags(flags, &cfg.Host)
	settings.SizeVar(flags, &cfg.Capacity, "capacity", "most to store, over all disks (default: all that they hold)")
	settings.SizeVar(flags, &cfg.Reserved, "reserved", "space to leave free on each disk")
	settings.RateVar(flags, &cfg.Bandwidth, "bandwidth", "most to send, and to receive, each second (default: no limit)")
	flags.BoolVar(&cfg.SyncOnClose, "sync-on-close", false, "sync every block to disk as it is finished, also when the client does not ask")
	flags.DurationVar(&cfg.ScanPeriod, "scan-period", 21*24*time.Hour, "how often to verify every block; 0 never does")
	admit := admissionFlags(cmd, &cfg)
	return server(cmd, func(log *zap.Logger) error {
		if len(cfg.Dirs) == 0 {
			return errors.New("a DataNode needs --dir; see `watershed datanode --help`")
		}
		subcluster, err := admit(log)
		if err != nil {
			return err
		}
		if cfg.Logger = log; cfg.ScanPeriod == 0 {
			cfg.ScanPeriod = -1
		}
		p := running(cmd)
		cfg.Keys = p.Guard.Keys
		node, err := datanode.Start(cfg)
		if err != nil {
			return err
		}
		p.Monitor.MustRegister(node.Collector())
		p.Monitor.Require(node.Ready)
		ctx := cmd.Context()
		if err := node.WaitReady(ctx); err == nil {
			ready(cmd, "listen", node.Addr(), "uuid", node.UUID(), "subcluster", subcluster)
			<-ctx.Done()
		} else if ctx.Err() == nil {
			return errors.Join(err, node.Close())
		}
		return node.Close()
	})
}
