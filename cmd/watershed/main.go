// Watershed makes many HDFS clusters look like one. This is its only binary:
// each server role and each administrator's command is a subcommand.
//
// The files here hold flags and printing, one for each command. Results go to
// standard output; logs, progress, warnings and errors go to standard error.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	cobra.EnableCommandSorting = false
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	if err := newRoot().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "watershed:", strings.ReplaceAll(strings.TrimSpace(err.Error()), "\n", "; "))
		os.Exit(1)
	}
}

func newRoot() *cobra.Command {
	root := group("watershed", "Watershed makes many HDFS clusters look like one.")
	section(root, "Servers:",
		newUp(),
		newRouter(),
		newRebalancer(),
		newController(),
		newNameNode(),
		newDataNode(),
		newAgent(),
	)
	section(root, "Administration:",
		newStatus(),
		newDoctor(),
		newSubcluster(),
		newMount(),
		newRebalance(),
		newRack(),
		newDataset(),
		newClientConfig(),
		newBackup(),
		newRestore(),
	)
	section(root, "Tools:",
		newDemo(),
		newBench(),
		newSim(),
		newVersion(),
	)
	applyConventions(root)
	return root
}
