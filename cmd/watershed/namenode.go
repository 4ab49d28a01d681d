package main

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/subcluster/namenode"
)

// defaultNameNode leaves HDFS's usual port, 8020, to the routers.
const defaultNameNode = "127.0.0.1:8021"

// nameNodeGCPercent trades a little CPU for memory. The heap is nearly all live
// inodes, and Go's default would double it.
const nameNodeGCPercent = 20

func newNameNode() *cobra.Command {
	cfg := namenode.Config{BlockSize: 128 << 20}
	cmd := &cobra.Command{
		Use:     "namenode",
		Short:   "Run the NameNode of a built-in subcluster, or look after one",
		Example: "  watershed namenode --dir /var/lib/watershed/namenode --listen 0.0.0.0:8021 --proxy-users router --config tls.yaml",
	}
	cmd.AddCommand(newNameNodeBackup(), newNameNodeRestore(), newNameNodeSafeMode(), newNameNodeFsck())
	flags := cmd.Flags()
	flags.StringVar(&cfg.Dir, "dir", "", "`folder` for the metadata; a new one is formatted (required)")
	flags.StringVar(&cfg.Listen, "listen", defaultNameNode, "`address` for clients, routers and DataNodes; port 0 takes a free one")
	flags.StringVar(&cfg.Superuser, "superuser", "", "`user` who passes every permission check (default: whoever runs this)")
	flags.StringSliceVar(&cfg.ProxyUsers, "proxy-users", nil, "`users` besides the superuser who may act for others, as routers do")
	members := flags.StringSlice("user-groups", nil, "`USER:GROUP` pairs; users who are in none have the groups that this host gives them")
	flags.IntVar(&cfg.Replication, "replication", 3, "`number` of replicas for clients that ask for the default")
	settings.SizeVar(flags, &cfg.BlockSize, "block-size", "block size for clients that ask for the default")
	flags.DurationVar(&cfg.Heartbeat, "heartbeat", time.Second, "how often DataNodes call in")
	flags.DurationVar(&cfg.DeadAfter, "dead-after", 2*time.Minute, "silence after which a DataNode's replicas are made anew")
	flags.DurationVar(&cfg.SoftLease, "soft-lease", time.Minute, "silence after which a writer can be displaced by another")
	flags.DurationVar(&cfg.HardLease, "hard-lease", 20*time.Minute, "silence after which a writer's files are closed")
	server(cmd, func(log *zap.Logger) (err error) {
		if cfg.Dir == "" {
			return errors.New("a NameNode needs --dir; see `watershed namenode --help`")
		}
		if cfg.Groups, err = parseMemberships(*members); err != nil {
			return err
		}
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(nameNodeGCPercent)
		}
		p := running(cmd)
		if err := p.Guard.CheckExposure("--listen", cfg.Listen); err != nil {
			return err
		}
		cfg.Guard, cfg.Logger = &p.Guard, log
		n, err := namenode.Start(cfg)
		if err != nil {
			return err
		}
		p.Monitor.MustRegister(n.Collector())
		p.Monitor.Require(n.Ready)
		ready(cmd, "listen", n.Addr())
		select {
		case <-cmd.Context().Done():
		case <-n.Done():
		}
		return n.Close()
	})
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			return unknownCommand(cmd, args[0])
		}
		return nil
	}
	return cmd
}

func parseMemberships(pairs []string) (map[string][]string, error) {
	groups := map[string][]string{}
	for _, pair := range pairs {
		user, group, _ := strings.Cut(pair, ":")
		if user == "" || group == "" {
			return nil, fmt.Errorf("--user-groups takes pairs such as alice:staff, not %q", pair)
		}
		groups[user] = append(groups[user], group)
	}
	return groups, nil
}
