package main

import (
	"fmt"
	"io"
	"strconv"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/rebalancer/whatif"
)

func newSim() *cobra.Command {
	return group("sim", "Try Watershed's policies on a workload, with no cluster", newSimRebalance(), newSimElastic(), newSimNetwork(), newSimHarvest())
}

func newSimRebalance() *cobra.Command {
	cmd := &cobra.Command{
		Use: "rebalance", Short: "Compare the planner with a greedy rebalancer on a cluster's data or a trace", Args: arguments,
		Example: `  hdfs dfs -count / '/*' '/*/*' '/*/*/*' > count.txt
  watershed sim rebalance --count count.txt --audit hdfs-audit.log --subclusters 3
  watershed sim rebalance --trace FB-2010_samples_24_times_1hr_withInputPaths_0.tsv --seeds 20`,
	}
	var cfg whatif.Config
	flags := cmd.Flags()
	flags.StringVar(&cfg.Count, "count", "", "`file` with the output of hdfs dfs -count")
	flags.StringArrayVar(&cfg.Audit, "audit", nil, "NameNode audit log `file` that gives the load for --count; may be repeated")
	flags.StringVar(&cfg.Trace, "trace", "", "SWIM trace `file` with input paths; its default load watermark is the mean of the subclusters' peaks")
	flags.IntVar(&cfg.Subclusters, "subclusters", 4, "number of subclusters")
	settings.SizeVar(flags, &cfg.Capacity, "capacity", "each subcluster's space, before replication (default: 70% full overall)")
	flags.IntVar(&cfg.Depth, "depth", 0, "`level` whose folders are dealt to the subclusters at the start (default 1, or 3 for a trace)")
	flags.BoolVar(&cfg.Together, "together", false, "start with everything on the first subcluster")
	flags.IntVar(&cfg.Seeds, "seeds", 1, "number of runs, each from another start")
	flags.DurationVar(&cfg.Window, "load-window", 0, "time over which load is averaged (default 5m)")
	flags.DurationVar(&cfg.Interval, "interval", 0, "time between rounds (default 1h)")
	planningFlags(flags, &cfg.Watermarks, &cfg.Weights, &cfg.MaxBytes, &cfg.Solver)
	flags.BoolVar(&cfg.Solver.SearchOnly, "search-only", false, "plan without CBC, which is faster")
	// Elsewhere, --subclusters and --capacity describe a real federation and its DataNodes.
	settings.OneOff(flags, "count", "audit", "trace", "subclusters", "capacity", "depth", "together", "seeds", "interval", "search-only")
	jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if cfg.Seeds > 1 {
			cfg.Progress = func(r whatif.Run) { fmt.Fprintf(cmd.ErrOrStderr(), "run %d of %d done\n", r.Seed, cfg.Seeds) }
		}
		report, err := whatif.Simulate(cmd.Context(), cfg)
		if err != nil {
			return err
		}
		return show(cmd, report, func(w io.Writer) { printSimulation(w, report) })
	}
	return cmd
}

func printSimulation(w io.Writer, r *whatif.Report) {
	first := r.Runs[0]
	fmt.Fprintf(w, "%s in %s folders, and %s calls. Each subcluster holds %s, with its space watermark at %s.\n\n",
		formatSize(r.Bytes), humanize.Comma(int64(r.Folders)), humanize.Comma(r.Calls), formatSize(first.Capacity), formatSize(first.Limit.Bytes))
	rows := [][]string{{"SEED", "REBALANCER", "MOVED", "MOVES", "ENTRIES", "FULLEST", "PEAK LOAD", "LOAD WATERMARK", "UNMET ROUNDS"}}
	for _, run := range r.Runs {
		row := func(name string, o whatif.Outcome, unmet string) []string {
			return []string{
				strconv.Itoa(run.Seed), name, formatSize(o.BytesMoved), strconv.Itoa(o.Moves), strconv.Itoa(o.Entries), formatShare(o.Fullest),
				humanize.CommafWithDigits(o.PeakLoad, 1) + "/s", humanize.CommafWithDigits(run.Limit.Load, 1) + "/s", unmet,
			}
		}
		rows = append(rows, row("none", run.None, "-"),
			row("greedy", run.Greedy, strconv.Itoa(run.Greedy.UnmetRounds)), row("planner", run.Planner, strconv.Itoa(run.Planner.UnmetRounds)))
	}
	printTable(w, rows)
	fmt.Fprintln(w)
	switch {
	case r.Ratio == nil:
		fmt.Fprintln(w, "The planner moved no data.")
	case r.Ratio.Runs == 1:
		fmt.Fprintf(w, "Greedy moved %.2f times as much data as the planner.\n", r.Ratio.Median)
	default:
		fmt.Fprintf(w, "Greedy moved a median of %.2f times as much data as the planner (%.2f to %.2f, over the %d runs in which the planner moved any).\n",
			r.Ratio.Median, r.Ratio.Min, r.Ratio.Max, r.Ratio.Runs)
	}
	if len(r.Runs) == 1 {
		for _, o := range first.Planner.Obstacles {
			fmt.Fprintln(w, printable(o.Reason))
		}
	}
}
