package main

import (
	"cmp"
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/rebalancer/plan"
)

// planningFlags defines the planner's settings, for every command that runs it. A
// watermark that is not set stays zero, which the planner reads as its default.
func planningFlags(flags *pflag.FlagSet, marks *plan.Watermarks, weights *plan.Weights, maxBytes *int64, solver *plan.Options) {
	flags.Float64Var(&marks.Load, "load-watermark", marks.Load, "`calls` per second over which a subcluster is relieved (default 40000)")
	flags.Var((*shareValue)(&marks.Space), "space-watermark", "share of its capacity over which a subcluster is relieved (default 80%)")
	flags.Int64Var(&marks.Files, "files-watermark", marks.Files, "`number` of files and folders over which a subcluster is relieved (default 300000000)")
	*weights = cmp.Or(*weights, plan.DefaultWeights())
	flags.Float64Var(&weights.Load, "load-weight", weights.Load, "weight of the highest load in a plan's cost")
	flags.Float64Var(&weights.Space, "space-weight", weights.Space, "weight of the highest space use in a plan's cost")
	flags.Float64Var(&weights.Moved, "moved-weight", weights.Moved, "weight of the data moved in a plan's cost")
	flags.Float64Var(&weights.Entries, "entries-weight", weights.Entries, "weight of the mount entries in a plan's cost")
	settings.SizeVar(flags, maxBytes, "max-round-bytes", "the most data that one round moves (default no limit)")
	flags.DurationVar(&solver.TimeLimit, "plan-time", cmp.Or(solver.TimeLimit, plan.DefaultTimeLimit), "the longest that planning a round takes")
	flags.StringVar(&solver.CBC, "cbc", cmp.Or(solver.CBC, "cbc"), "the CBC solver's `executable`")
}

// shareValue is a flag that reads 80% or 0.8.
type shareValue float64

func (v *shareValue) Type() string { return "share" }

func (v *shareValue) String() string {
	if *v == 0 {
		return ""
	}
	return formatShare(float64(*v))
}

func (v *shareValue) Set(text string) error {
	number, percent := strings.CutSuffix(strings.TrimSpace(text), "%")
	share, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if percent {
		share /= 100
	}
	if ok := share > 0 && share <= 1; err != nil || !ok {
		return errors.New("write a share above 0 and up to 100%, as 80% or 0.8")
	}
	*v = shareValue(share)
	return nil
}

func formatShare(share float64) string {
	return strconv.FormatFloat(math.Round(share*1000)/10, 'f', -1, 64) + "%"
}
