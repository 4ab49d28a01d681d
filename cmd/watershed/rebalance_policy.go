package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer/plan"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

const defaultCooldown = 24 * time.Hour

func newRebalancePolicy() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "policy",
		Short: "Show or change the watermarks and other rules that plans follow",
		Example: `  watershed rebalance policy --space-watermark 70% --periodic
  watershed rebalance policy --subcluster sc1 --load-watermark 20000
  watershed rebalance policy --pin /hbase --drain sc2`,
	}
	flags, req := cmd.Flags(), new(adminpb.UpdatePolicyRequest)
	var marks plan.Watermarks
	var weights plan.Weights
	var maxBytes int64
	planning := pflag.NewFlagSet("", pflag.ContinueOnError)
	planningFlags(planning, &marks, &weights, &maxBytes, new(plan.Options))
	planning.VisitAll(func(f *pflag.Flag) {
		if f.Name != "cbc" && f.Name != "plan-time" { // The solver is the rebalancer's own affair.
			flags.AddFlag(f)
		}
	})
	flags.StringVar(&req.Subcluster, "subcluster", "", "apply the watermarks and --reset to the subcluster of this `name` alone")
	flags.BoolVar(&req.Clear, "reset", false, "go back to the defaults first")
	flags.StringArrayVar(&req.Pin, "pin", nil, "keep the folder at this `path` where it lies; may be repeated")
	flags.StringArrayVar(&req.Unpin, "unpin", nil, "undo --pin for this `path`")
	flags.StringArrayVar(&req.Exclude, "exclude", nil, "keep the folder at this `path`, and its ancestors, where they lie; may be repeated")
	flags.StringArrayVar(&req.Unexclude, "unexclude", nil, "undo --exclude for this `path`")
	flags.StringSliceVar(&req.Drain, "drain", nil, "plan to empty the subclusters of these `names`")
	flags.StringSliceVar(&req.Undrain, "undrain", nil, "undo --drain for these `names`")
	cooldown := flags.Duration("cooldown", defaultCooldown, "how long a folder stays put after a move")
	periodic := flags.Bool("periodic", false, "run a round every --interval")
	interval := flags.Duration("interval", state.DefaultInterval, "time between periodic rounds")

	return client(cmd, func(c *remote.Client, _ []string) error {
		policy, err := c.GetPolicy(cmd.Context(), new(adminpb.GetPolicyRequest))
		if err == nil && anyOneOff(cmd) {
			req.Watermarks = &adminpb.Watermarks{
				Load: given(flags, "load-watermark", &marks.Load), Space: given(flags, "space-watermark", &marks.Space), Files: given(flags, "files-watermark", &marks.Files),
			}
			if req.GetClear() && req.GetSubcluster() == "" {
				policy.Weights = nil
			}
			req.Weights = changedWeights(flags, weights, withDefaults(policy).GetWeights())
			req.MaxRoundBytes, req.Periodic = given(flags, "max-round-bytes", &maxBytes), given(flags, "periodic", periodic)
			req.Cooldown, req.Interval = given(flags, "cooldown", durationpb.New(*cooldown)), given(flags, "interval", durationpb.New(*interval))
			policy, err = c.UpdatePolicy(cmd.Context(), req)
		}
		if err != nil {
			return err
		}
		return showMessage(cmd, withDefaults(policy), func(w io.Writer) { printPolicy(w, policy) })
	})
}

// changedWeights lays the weights that were given over the current ones. It is nil if none was.
func changedWeights(flags *pflag.FlagSet, w plan.Weights, current *adminpb.Weights) (changed *adminpb.Weights) {
	lay := func(name string, field *float64, value float64) {
		if flags.Changed(name + "-weight") {
			*field, changed = value, current
		}
	}
	lay("load", &current.Load, w.Load)
	lay("space", &current.Space, w.Space)
	lay("moved", &current.Moved, w.Moved)
	lay("entries", &current.Entries, w.Entries)
	return changed
}

// withDefaults fills in the values that are in force where p sets none.
func withDefaults(p *adminpb.Policy) *adminpb.Policy {
	inherit := func(w, from *adminpb.Watermarks) *adminpb.Watermarks {
		return &adminpb.Watermarks{Load: new(cmp.Or(w.GetLoad(), from.GetLoad())), Space: new(cmp.Or(w.GetSpace(), from.GetSpace())), Files: new(cmp.Or(w.GetFiles(), from.GetFiles()))}
	}
	marks, weights := plan.DefaultWatermarks(), plan.DefaultWeights()
	p.Watermarks = inherit(p.GetWatermarks(), &adminpb.Watermarks{Load: &marks.Load, Space: &marks.Space, Files: &marks.Files})
	for name, own := range p.GetSubclusters() {
		p.Subclusters[name] = inherit(own, p.GetWatermarks())
	}
	p.Weights = cmp.Or(p.GetWeights(), &adminpb.Weights{Load: weights.Load, Space: weights.Space, Moved: weights.Moved, Entries: weights.Entries})
	p.Cooldown, p.Interval = cmp.Or(p.GetCooldown(), durationpb.New(defaultCooldown)), cmp.Or(p.GetInterval(), durationpb.New(state.DefaultInterval))
	return p
}

func printPolicy(w io.Writer, p *adminpb.Policy) {
	describe := func(m *adminpb.Watermarks) string {
		return fmt.Sprintf("space %s, load %s calls/s, files %s", formatShare(m.GetSpace()), humanize.Commaf(m.GetLoad()), humanize.Comma(m.GetFiles()))
	}
	list := func(items []string) string { return cmp.Or(strings.Join(items, ", "), "none") }
	rows := [][]string{{"watermarks", describe(p.GetWatermarks())}}
	for _, name := range slices.Sorted(maps.Keys(p.GetSubclusters())) {
		rows = append(rows, []string{"  on " + name, describe(p.GetSubclusters()[name])})
	}
	limit, periodic, weights := "no limit", "off", p.GetWeights()
	if p.GetMaxRoundBytes() > 0 {
		limit = formatSize(p.GetMaxRoundBytes())
	}
	if p.GetPeriodic() {
		periodic = "every " + p.GetInterval().AsDuration().String()
	}
	printTable(w, append(rows,
		[]string{"weights", fmt.Sprintf("load %g, space %g, moved %g, entries %g", weights.GetLoad(), weights.GetSpace(), weights.GetMoved(), weights.GetEntries())},
		[]string{"bytes per round", limit},
		[]string{"cooldown", p.GetCooldown().AsDuration().String()},
		[]string{"periodic rounds", periodic},
		[]string{"pinned", list(p.GetPinned())},
		[]string{"excluded", list(p.GetExcluded())},
		[]string{"draining", list(p.GetDraining())},
	))
}
