package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/rebalancer/plan"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newRebalancePlan() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "plan",
		Short:   "Show the moves that a run would make, and move nothing",
		Example: "  watershed rebalance plan --out plan.json",
	}
	out := cmd.Flags().String("out", "", "`file` to save the plan in, for \"rebalance run --plan\"")
	return client(cmd, func(c *remote.Client, _ []string) error {
		p, err := makePlan(cmd, c)
		if err != nil {
			return err
		}
		if *out != "" {
			data, err := json.MarshalIndent(p, "", "  ")
			if err == nil {
				err = os.WriteFile(*out, append(data, '\n'), 0o666)
			}
			if err != nil {
				return fmt.Errorf("cannot save the plan: %w", err)
			}
		}
		return show(cmd, p, func(w io.Writer) {
			if printPlan(w, p); *out != "" {
				fmt.Fprintf(w, "Saved; carry it out with `watershed rebalance run --plan %s`.\n", *out)
			}
		})
	})
}

func makePlan(cmd *cobra.Command, c *remote.Client) (*plan.Plan, error) {
	job, err := c.SubmitJob(cmd.Context(), &adminpb.SubmitJobRequest{Kind: "plan"})
	if err != nil {
		return nil, err
	}
	meter := newMeter(cmd.ErrOrStderr())
	job, err = c.Await(cmd.Context(), job.GetId(), func(job *adminpb.Job) bool {
		meter.note(job)
		return job.GetSettled()
	})
	if err != nil {
		return nil, err
	} else if job.GetError() != "" {
		return nil, errors.New(job.GetError())
	}
	return plan.Decode([]byte(job.GetPlan()))
}

func printPlan(w io.Writer, p *plan.Plan) {
	rows := [][]string{{"MOVE", "FROM", "TO", "SPACE", "WHY"}}
	for _, m := range p.Moves {
		if m.Keeps() {
			rows = append(rows, []string{m.Path, m.From, "(stays)", "-", m.Reason})
		} else {
			rows = append(rows, []string{m.Path, m.From, m.To, formatSize(m.Carries.Bytes), m.Reason})
		}
	}
	if len(p.Moves) > 0 {
		printTable(w, rows)
		fmt.Fprintln(w)
	}
	rows = [][]string{{"SUBCLUSTER", "SPACE", "WATERMARK", "CALLS/S", "WATERMARK", "FILES", ""}}
	for _, sc := range p.Subclusters {
		var remarks labels
		remarks.add(sc.Draining, "draining")
		rows = append(rows, []string{
			sc.Name, formatChange(formatUse(sc.Before.Bytes, sc.Capacity), formatUse(sc.After.Bytes, sc.Capacity)), formatUse(sc.Limit.Bytes, sc.Capacity),
			formatChange(humanize.Comma(int64(sc.Before.Load)), humanize.Comma(int64(sc.After.Load))), humanize.Comma(int64(sc.Limit.Load)),
			formatChange(humanize.Comma(sc.Before.Files), humanize.Comma(sc.After.Files)), remarks.String(),
		})
	}
	printTable(w, rows)
	fmt.Fprintln(w)

	moves := len(slices.DeleteFunc(slices.Clone(p.Moves), plan.Move.Keeps))
	switch {
	case moves == 0 && p.Met:
		fmt.Fprintln(w, "Every subcluster is under its watermarks: nothing needs to move.")
	case moves == 0:
		fmt.Fprintln(w, "No move would help.")
	default:
		quality := "proved optimal"
		if !p.Optimal {
			quality = fmt.Sprintf("at most %.1f%% from the optimum", 100*p.Gap)
		}
		fmt.Fprintf(w, "%s, %s with replicas. Planned in %v (%s); %s.\n", counted(moves, "move"), formatSize(p.BytesMoved), roughly(p.Elapsed), p.Method, quality)
	}
	if p.Note != "" {
		fmt.Fprintln(w, "Note:", printable(p.Note))
	}
	for _, o := range p.Obstacles {
		fmt.Fprintln(w, printable(o.Reason))
	}
}

func formatChange(before, after string) string {
	if before == after {
		return before
	}
	return before + " -> " + after
}
