package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/internal/sim/network"
)

func newSimNetwork() *cobra.Command {
	cmd := &cobra.Command{
		Use: "network", Short: "Compare network-aware with uniform placement, under the shuffles of a coflow trace", Args: arguments,
		Example: "  watershed sim network --trace FB2010-1Hr-150-0.txt",
	}
	cfg, flags := network.Defaults, cmd.Flags()
	trace := flags.String("trace", "", "Coflow-Benchmark trace `file`")
	flags.IntVar(&cfg.HostsPerRack, "hosts-per-rack", cfg.HostsPerRack, "`number` of hosts in each of the trace's racks")
	settings.RateVar(flags, &cfg.LinkRate, "link-rate", "what a host's link carries each second")
	flags.Float64Var(&cfg.Oversubscription, "oversubscription", cfg.Oversubscription, "`factor` by which a rack's hosts outweigh its link")
	settings.RateVar(flags, &cfg.DiskRate, "disk-rate", "what a disk stores of one block each second; 0 is no limit")
	settings.SizeVar(flags, &cfg.Capacity, "capacity", "each host's space")
	settings.SizeVar(flags, &cfg.BlockSize, "block-size", "size of every block")
	flags.IntVar(&cfg.Replication, "replication", cfg.Replication, "`number` of replicas")
	flags.Float64Var(&cfg.Writes, "writes", cfg.Writes, "mean `number` of blocks written each second")
	flags.IntVar(&cfg.FileBlocks, "file-blocks", cfg.FileBlocks, "largest `number` of blocks in a file")
	flags.BoolVar(&cfg.Outside, "outside", false, "write from outside the racks, as ingestion and migrations do, and not from their hosts")
	flags.DurationVar(&cfg.BatchWindow, "batch-window", 0, "time over which decisions are gathered, and made for the fewest remaining blocks first (default: made at once)")
	flags.Uint64Var(&cfg.Seed, "seed", cfg.Seed, "`number` that seeds the files and their placement")
	settings.OneOff(flags, settings.Names(flags)...)
	jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *trace == "" {
			return errors.New("give a coflow trace with --trace")
		}
		report, err := network.Run(cmd.Context(), *trace, cfg)
		if err != nil {
			return err
		}
		return show(cmd, report, func(w io.Writer) { printNetworkSimulation(w, report) })
	}
	return cmd
}

func printNetworkSimulation(w io.Writer, r *network.Report) {
	fmt.Fprintf(w, "%s shuffled %s among %s in %v, while %s were written in %s.\n\n", counted(r.Coflows, "coflow"), formatSize(r.BytesShuffled),
		counted(r.Racks, "rack"), time.Duration(r.Seconds)*time.Second, counted(r.Blocks, "block"), counted(r.Files, "file"))
	row := func(name string, o network.Outcome) []string {
		seconds := func(s float64) string { return fmt.Sprintf("%.2f s", s) }
		return []string{name, seconds(o.MeanBlockSeconds), seconds(o.MedianBlockSeconds), seconds(o.P95BlockSeconds), seconds(o.MeanFileSeconds), fmt.Sprintf("%.2f%%", 100*o.Drift)}
	}
	printTable(w, [][]string{{"PLACEMENT", "MEAN BLOCK", "MEDIAN", "95TH PERCENTILE", "MEAN FILE", "USAGE OFF THE MEAN"}, row("uniform", r.Uniform), row("network-aware", r.Aware)})
	fmt.Fprintf(w, "\nBlocks were written %.2f times as fast. Sinbad's paper has %.2f, on a fuller trace of Facebook's cluster.\n", r.Improvement, r.PaperImprovement)
}
