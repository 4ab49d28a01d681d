package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/internal/sim"
)

func newSimElastic() *cobra.Command {
	cmd := &cobra.Command{
		Use: "elastic", Short: "Compare the machine-hours and migration of elastic layouts on a trace", Args: arguments,
		Example: "  watershed sim elastic --trace FB-2009_samples_24_times_1hr_0.tsv --svg servers.svg",
	}
	cfg, flags := sim.Defaults, cmd.Flags()
	trace := flags.String("trace", "", "SWIM trace `file`")
	chart := flags.String("svg", "", "`file` in which to draw active servers over time")
	flags.IntVar(&cfg.Servers, "servers", cfg.Servers, "`number` of servers, which the trace's peak just fills")
	flags.IntVar(&cfg.Primaries, "primaries", 0, "`number` of primaries for SpringFS and Rabbit (default: the layout's choice)")
	flags.DurationVar(&cfg.Interval, "interval", cfg.Interval, "time between resizing decisions")
	flags.IntVar(&cfg.Threshold, "threshold", cfg.Threshold, "`intervals` that passive migration may take")
	flags.BoolVar(&cfg.Aggressive, "aggressive", false, "migrate at once after growing")
	settings.RateVar(flags, &cfg.JobRate, "job-rate", "what one job reads and writes each second, which gives its duration")
	flags.IntVar(&cfg.Blocks, "blocks", cfg.Blocks, "`number` of blocks that stand for the trace's writes; more are slower and finer")
	flags.Uint64Var(&cfg.Seed, "seed", cfg.Seed, "`number` that seeds the placement")
	settings.OneOff(flags, "trace", "svg", "servers", "primaries", "interval", "threshold", "aggressive", "job-rate", "blocks", "seed")
	jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *trace == "" {
			return errors.New("give a SWIM trace with --trace")
		}
		if sameFile(*trace, *chart) {
			return errors.New("--svg names the trace itself")
		}
		report, err := sim.Run(cmd.Context(), *trace, cfg)
		if err != nil {
			return err
		}
		if err := show(cmd, report, func(w io.Writer) { printElasticSimulation(w, report) }); err != nil || *chart == "" {
			return err
		}
		return os.WriteFile(*chart, report.SVG("Active servers: "+filepath.Base(*trace)), 0o644)
	}
	return cmd
}

func sameFile(a, b string) bool {
	first, err := os.Stat(a)
	second, other := os.Stat(b)
	return err == nil && other == nil && os.SameFile(first, second)
}

func printElasticSimulation(w io.Writer, r *sim.Report) {
	fmt.Fprintf(w, "%s read %s and wrote %s, on %d servers of %s/s with %d primaries.\n\n",
		counted(r.Jobs, "job"), formatSize(r.BytesRead), formatSize(r.BytesWritten), r.Config.Servers, formatSize(r.ServerRate), r.Config.Primaries)
	ideal, plain := r.Systems[0].MachineHours, r.Systems[len(r.Systems)-1].MachineHours
	rows := [][]string{{"SYSTEM", "MACHINE-HOURS", "OVER IDEAL", "SAVED", "MIGRATED", "OF WHICH CLEAN-UP"}}
	for _, s := range r.Systems {
		rows = append(rows, []string{
			s.Name, fmt.Sprintf("%.1f", s.MachineHours), fmt.Sprintf("%.1f%%", 100*(s.MachineHours/ideal-1)), fmt.Sprintf("%.1f%%", 100*(1-s.MachineHours/plain)),
			formatSize(s.BytesMigrated), formatSize(s.BytesCleanedUp),
		})
	}
	printTable(w, rows)
}
