package main

import (
	"context"
	"fmt"
	"net"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/rpcbench"
)

func newBenchNull() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "null [HOST:PORT]",
		Short:   "Stand in for a NameNode that answers at once and stores nothing",
		Long:    "Stand in for a NameNode that answers at once and stores nothing, to show what a proxy before it costs.\nIt listens on a free loopback port by default.",
		Example: "  watershed bench null 127.0.0.1:9000 --rate 5000",
		Args:    arguments,
	}
	rate := cmd.Flags().Float64("rate", 0, "the most `calls` to answer each second (default: no limit)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		l, err := net.Listen("tcp", append(args, "127.0.0.1:0")[0])
		if err != nil {
			return fmt.Errorf("cannot listen: %w", err)
		}
		server := &hadooprpc.Server{Handler: rpcbench.Null(*rate)}
		context.AfterFunc(cmd.Context(), server.Close)
		fmt.Fprintf(cmd.OutOrStdout(), "ready listen=%s\n", l.Addr())
		return server.Serve(l)
	}
	return cmd
}
