package main

import (
	"errors"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/statestore"
	"github.com/watershed-fs/watershed/subcluster/stock"
)

func newAgent() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "agent",
		Short: "Run beside a stock NameNode to park and decommission DataNodes, or beside a DataNode to report its host's load",
		Example: "  watershed agent --etcd etcd1:2379 --subcluster east --namenode nn1.east:8020 --hosts-file /etc/hadoop/hosts.json\n" +
			"  watershed agent --etcd etcd1:2379 --subcluster east --datanode dn7.east --tenant-load cpu",
	}
	cmd.AddCommand(newAgentJoin())
	var cfg stock.AgentConfig
	var report stock.ReportConfig
	flags := cmd.Flags()
	flags.StringVar(&cfg.Subcluster, "subcluster", "", "the subcluster's `name`")
	flags.StringVar(&cfg.NameNode, "namenode", "", "`address` of the NameNode on this host, as the subcluster names it (default: its only one)")
	flags.StringVar(&cfg.HostsFile, "hosts-file", "", "the JSON `file` that the NameNode's dfs.hosts names")
	flags.StringVar(&report.DataNode, "datanode", "", "`address` of the DataNode on this host: HOST or HOST:PORT")
	flags.StringVar(&report.Tenant, "tenant", "", "`name` of this host's primary tenant (default: as in the inventory)")
	flags.StringVar(&report.ThrottleHook, "throttle-hook", "", "`program` that is run with \"on BYTES_PER_SECOND\" when the tenant is busy, and with \"off\" after")
	hostFlags(flags, &report.Host)
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if cfg.Subcluster == "" || cfg.HostsFile == "" && report.DataNode == "" {
			return errors.New("an agent needs --subcluster, and --hosts-file beside a NameNode or --datanode beside a DataNode")
		}
		return nil
	}
	return role(cmd, func(store *statestore.Store, superuser string, log *zap.Logger) (err error) {
		ctx := cmd.Context()
		var reporter *stock.Reporter
		if report.DataNode != "" {
			report.Store, report.Subcluster, report.Logger = store, cfg.Subcluster, log
			if reporter, err = stock.NewReporter(ctx, report); err != nil {
				return err
			}
		}
		if cfg.HostsFile != "" {
			cfg.Store, cfg.Superuser, cfg.Login, cfg.Logger = store, superuser, running(cmd).Login, log
			agent, err := stock.StartAgent(ctx, cfg)
			if err != nil {
				return err
			}
			defer agent.Close()
		}
		ready(cmd, "subcluster", cfg.Subcluster)
		if reporter != nil {
			reporter.Run(ctx)
		}
		<-ctx.Done()
		log.Info("stopping")
		return nil
	})
}
