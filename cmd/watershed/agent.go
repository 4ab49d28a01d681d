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
		Use:     "agent",
		Short:   "Run beside a stock NameNode, to have it park and decommission DataNodes",
		Example: "  watershed agent --etcd etcd1:2379 --subcluster east --namenode nn1.east:8020 --hosts-file /etc/hadoop/hosts.json",
	}
	cmd.AddCommand(newAgentJoin())
	var cfg stock.AgentConfig
	cmd.Flags().StringVar(&cfg.Subcluster, "subcluster", "", "the subcluster's `name`")
	cmd.Flags().StringVar(&cfg.NameNode, "namenode", "", "`address` of the NameNode on this host, as the subcluster names it (default: its only one)")
	cmd.Flags().StringVar(&cfg.HostsFile, "hosts-file", "", "the JSON `file` that the NameNode's dfs.hosts names")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if cfg.Subcluster == "" || cfg.HostsFile == "" {
			return errors.New("an agent needs --subcluster and --hosts-file")
		}
		return nil
	}
	return role(cmd, func(store *statestore.Store, superuser string, log *zap.Logger) error {
		cfg.Store, cfg.Superuser, cfg.Logger = store, superuser, log
		agent, err := stock.StartAgent(cmd.Context(), cfg)
		if err != nil {
			return err
		}
		defer agent.Close()
		ready(cmd, "subcluster", cfg.Subcluster)
		<-cmd.Context().Done()
		log.Info("stopping")
		return nil
	})
}
