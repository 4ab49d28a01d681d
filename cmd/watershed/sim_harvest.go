package main

import (
	"fmt"
	"io"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/internal/sim/harvest"
)

func newSimHarvest() *cobra.Command {
	cmd := &cobra.Command{
		Use: "harvest", Short: "Count lost blocks and failed reads among synthetic tenants that spike and reimage", Args: arguments,
		Example: "  watershed sim harvest --utilization 75% --runs 5",
	}
	cfg, flags := harvest.Defaults, cmd.Flags()
	flags.IntVar(&cfg.Racks, "racks", cfg.Racks, "`number` of racks")
	flags.IntVar(&cfg.RackSize, "rack-size", cfg.RackSize, "`number` of servers in a rack")
	flags.IntVar(&cfg.Subclusters, "subclusters", cfg.Subclusters, "`number` of subclusters")
	flags.IntVar(&cfg.Tenants, "tenants", cfg.Tenants, "`number` of primary tenants")
	flags.IntVar(&cfg.Groups, "groups", cfg.Groups, "`number` of groups of related tenants")
	flags.Var((*shareValue)(&cfg.Utilization), "utilization", "the tenants' mean load between spikes")
	flags.Var((*shareValue)(&cfg.BusyAbove), "busy-above", "tenant's load above which a server is busy")
	flags.Float64Var(&cfg.Reimages, "reimages", cfg.Reimages, "`number` of times that the average server is wiped in 30 days")
	flags.IntVar(&cfg.Days, "days", cfg.Days, "`number` of days")
	flags.IntVar(&cfg.Blocks, "blocks", cfg.Blocks, "`number` of blocks that stand for all that is stored; more are slower and finer")
	flags.IntVar(&cfg.Runs, "runs", cfg.Runs, "`number` of datacenters, whose results are added up")
	flags.Uint64Var(&cfg.Seed, "seed", cfg.Seed, "`number` that seeds the first of them")
	settings.OneOff(flags, settings.Names(flags)...)
	jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		report, err := harvest.Run(cmd.Context(), cfg)
		if err != nil {
			return err
		}
		return show(cmd, report, func(w io.Writer) { printHarvestSimulation(w, report) })
	}
	return cmd
}

func printHarvestSimulation(w io.Writer, r *harvest.Report) {
	c := r.Config
	fmt.Fprintf(w, "A synthetic model: %s of %s, with %s on %s. There were %s, and servers were busy %s of the time.\n\n",
		counted(c.Runs, "run"), counted(c.Days, "day"), counted(c.Tenants, "tenant"), counted(c.Racks*c.RackSize, "server"), counted(r.Reimages, "reimage"), formatShare(r.Busy))
	part := func(n, of int) string {
		return fmt.Sprintf("%s of %s (%.4f%%)", humanize.Comma(int64(n)), humanize.Comma(int64(of)), 100*float64(n)/float64(max(of, 1)))
	}
	rows := [][]string{{"SYSTEM", "LOST BLOCKS", "FAILED READS"}}
	for _, s := range r.Systems {
		rows = append(rows, []string{s.Name, part(s.LostBlocks, s.Blocks), part(s.FailedReads, s.Reads)})
	}
	printTable(w, rows)
}
