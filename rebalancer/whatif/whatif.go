// Package whatif replays a workload on a federation that exists only in memory, to show
// what rebalancing would do for it. It runs the real load history, survey and planner
// beside the greedy baseline. Moves take no time, and sizes are before replication.
package whatif

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/heat"
	"github.com/watershed-fs/watershed/rebalancer/plan"
)

// Config describes a simulation. It needs either Trace or Count.
type Config struct {
	// Trace is a SWIM trace with input paths.
	Trace string
	// Count is the output of `hdfs dfs -count`, and Audit the NameNode audit logs,
	// if any, that give its load.
	Count string
	Audit []string

	// Subclusters is 4 if zero.
	Subclusters int
	// Capacity is that of each subcluster. If zero, the federation is 70% full.
	Capacity int64
	// Depth is the level whose folders are dealt to the subclusters in turn at the start.
	// If zero, it is 3 for a trace and 1 for a count.
	Depth int
	// Together starts everything on the first subcluster instead.
	Together bool
	// Seeds is the number of runs, 1 if zero. Each deals the folders in another order, and
	// puts a trace's names in another tree.
	Seeds int

	// Watermarks has the planner's defaults, but for the load of a trace, which is
	// only a sample: that is the mean of the subclusters' peaks with no rebalancing.
	Watermarks plan.Watermarks
	Weights    plan.Weights
	MaxBytes   int64
	// Window is the time over which load is averaged, 5 minutes if zero, and Interval
	// the time between rounds, an hour if zero. Both are whole seconds.
	Window, Interval time.Duration
	Solver           plan.Options

	// Progress, if not nil, is called after each run.
	Progress func(Run)
}

// Report is the result of a simulation.
type Report struct {
	Folders int   `json:"folders"`
	Bytes   int64 `json:"bytes"`
	Calls   int64 `json:"calls"`
	Runs    []Run `json:"runs"`
	// Ratio is nil if the planner moved no bytes in any run.
	Ratio *Ratio `json:"greedy_to_planner,omitempty"`
}

// Ratio is the bytes that greedy moved over those that the planner moved, across the
// runs in which the planner moved any.
type Ratio struct {
	Runs   int     `json:"runs"`
	Median float64 `json:"median"`
	Min    float64 `json:"min"`
	Max    float64 `json:"max"`
}

// Run compares the rebalancers from one start.
type Run struct {
	Seed     int   `json:"seed"`
	Capacity int64 `json:"capacity"`
	// Limit is each subcluster's watermarks, as amounts.
	Limit   plan.Usage `json:"limit"`
	None    Outcome    `json:"none"`
	Greedy  Outcome    `json:"greedy"`
	Planner Outcome    `json:"planner"`
}

// Outcome is what one rebalancer made of a run.
type Outcome struct {
	BytesMoved int64 `json:"bytes_moved"`
	Moves      int   `json:"moves"`
	// UnmetRounds counts the rounds whose plan left a subcluster over a watermark.
	UnmetRounds int `json:"unmet_rounds"`
	// The rest describes the final placement: its mount entries, the fullest
	// subcluster's share of its capacity, and the highest load in any window if the
	// whole workload came again.
	Entries  int     `json:"entries"`
	Fullest  float64 `json:"fullest"`
	PeakLoad float64 `json:"peak_load"`
	// Obstacles are those of the last round that had any.
	Obstacles []plan.Obstacle `json:"obstacles,omitempty"`
}

const (
	maxSeeds  = 1000
	maxRounds = 10_000
	fill      = 0.7
)

// Simulate reads the configured files, and replays them.
func Simulate(ctx context.Context, cfg Config) (*Report, error) {
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	workloadFor, err := cfg.read()
	if err != nil {
		return nil, err
	}
	report := new(Report)
	for seed := 1; seed <= cfg.Seeds; seed++ {
		w := workloadFor(seed)
		run, err := compare(ctx, cfg, w, seed)
		if err != nil {
			return nil, err
		}
		report.Folders, report.Bytes, report.Calls = len(w.folders), w.folders["/"].bytes, w.calls()
		report.Runs = append(report.Runs, run)
		if cfg.Progress != nil {
			cfg.Progress(run)
		}
	}
	report.Ratio = ratio(report.Runs)
	return report, nil
}

func (c *Config) complete() error {
	c.Subclusters, c.Seeds = cmp.Or(c.Subclusters, 4), cmp.Or(c.Seeds, 1)
	c.Window, c.Interval = cmp.Or(c.Window, heat.DefaultWindow), cmp.Or(c.Interval, time.Hour)
	if c.Trace != "" {
		c.Depth = cmp.Or(c.Depth, traceDepth)
	}
	c.Depth = cmp.Or(c.Depth, 1)
	switch {
	case (c.Trace == "") == (c.Count == ""):
		return errors.New("give either a SWIM trace or the output of `hdfs dfs -count`")
	case c.Trace != "" && len(c.Audit) > 0:
		return errors.New("an audit log goes with the output of `hdfs dfs -count`, not with a trace")
	case c.Subclusters < 2 || c.Subclusters > plan.MaxSubclusters:
		return fmt.Errorf("the number of subclusters must be from 2 to %d, not %d", plan.MaxSubclusters, c.Subclusters)
	case c.Seeds < 1 || c.Seeds > maxSeeds:
		return fmt.Errorf("the number of seeds must be from 1 to %d, not %d", maxSeeds, c.Seeds)
	case c.Depth < 1:
		return fmt.Errorf("the depth must be at least 1, not %d", c.Depth)
	case c.Window < time.Second || c.Interval < c.Window || c.Window%time.Second != 0 || c.Interval%c.Window != 0:
		return fmt.Errorf("the window (%v) must be whole seconds, and the interval (%v) a multiple of it", c.Window, c.Interval)
	}
	return c.problem().Validate()
}

// problem returns the subclusters and the rules, with no use yet.
func (c *Config) problem() *plan.Problem {
	p := &plan.Problem{Watermarks: c.Watermarks, Weights: c.Weights, MaxBytes: c.MaxBytes}
	for s := range c.Subclusters {
		p.Subclusters = append(p.Subclusters, plan.Subcluster{Name: subclusterName(s), Capacity: c.Capacity})
	}
	return p
}

func subclusterName(s int) string { return fmt.Sprint("sc", s) }

func compare(ctx context.Context, cfg Config, w *workload, seed int) (Run, error) {
	if span := w.end() - w.start(); span/int64(cfg.Interval.Seconds()) > maxRounds {
		return Run{}, fmt.Errorf("the workload spans %d days, which is more than %d rounds; use a longer interval, or check its times", span/86400, maxRounds)
	}
	cfg.Capacity = cmp.Or(cfg.Capacity, int64(float64(w.folders["/"].bytes)/fill)/int64(cfg.Subclusters)+1)
	start := newFederation(cfg, w, seed)
	if cfg.Trace != "" && cfg.Watermarks.Load == 0 {
		for _, peak := range start.peaks() {
			cfg.Watermarks.Load += peak / float64(cfg.Subclusters)
		}
		start.Config = cfg
	}
	p := cfg.problem()
	run := Run{Seed: seed, Capacity: cfg.Capacity, Limit: p.Limit(p.Subclusters[0]), None: start.describe(Outcome{})}
	var err error
	if run.Greedy, err = start.replay(ctx, plan.Greedy); err != nil {
		return Run{}, err
	}
	run.Planner, err = start.replay(ctx, func(p *plan.Problem) (*plan.Plan, error) { return plan.Solve(ctx, p, cfg.Solver) })
	return run, err
}

func ratio(runs []Run) *Ratio {
	var all []float64
	for _, r := range runs {
		if r.Planner.BytesMoved > 0 {
			all = append(all, float64(r.Greedy.BytesMoved)/float64(r.Planner.BytesMoved))
		}
	}
	n := len(all)
	if n == 0 {
		return nil
	}
	slices.Sort(all)
	return &Ratio{Runs: n, Median: (all[(n-1)/2] + all[n/2]) / 2, Min: all[0], Max: all[n-1]}
}
