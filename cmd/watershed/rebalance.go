package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/rebalancer/plan"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

const maxPlanSize = 16 << 20

func newRebalance() *cobra.Command {
	return group("rebalance", "Plan and make moves between subclusters, while clients keep working",
		newRebalancePlan(),
		newRebalanceRun(),
		newRebalanceMove(),
		newRebalanceStatus(),
		newRebalanceWatch(),
		newRebalanceAbort(),
		newRebalanceControl("pause", "Stop copying for a job, until it is resumed", "paused"),
		newRebalanceControl("resume", "Go on with a paused job", "resumed"),
		newRebalanceCutover(),
		newRebalanceDismiss(),
		newRebalancePolicy(),
	)
}

// moveFlags returns what submits a job with them and follows it.
func moveFlags(cmd *cobra.Command) func(*remote.Client, *adminpb.SubmitJobRequest) error {
	flags := cmd.Flags()
	copier := flags.String("copier", "builtin", "what copies the bulk: builtin, or distcp (Hadoop DistCp, on the rebalancer's host)")
	bandwidth := bandwidthFlag(flags, "bandwidth", "the most to copy each second; 0 for no limit (default: the rebalancer's --move-bandwidth)")
	workers := flags.Int32("workers", 0, "`number` of files to copy at once (default: the rebalancer's --move-workers)")
	grace := flags.Duration("grace", 0, "how long the source is kept for its readers (default: the rebalancer's --grace)")
	await := flags.Bool("await-cutover", false, "return once the copy has caught up, and commit only on \"rebalance cutover\"")
	noWait := flags.Bool("no-wait", false, "print the job's ID and return at once")
	return func(c *remote.Client, req *adminpb.SubmitJobRequest) error {
		req.Copier, req.Bandwidth, req.Workers, req.AwaitCutover = *copier, bandwidth(), *workers, *await
		if flags.Changed("grace") {
			req.Grace = durationpb.New(*grace)
		}
		job, err := c.SubmitJob(cmd.Context(), req)
		if err != nil {
			return err
		}
		if *noWait {
			return showMessage(cmd, job, func(w io.Writer) { fmt.Fprintln(w, job.GetId()) })
		}
		return follow(cmd, c, job.GetId(), func(job *adminpb.Job) bool { return *await && currentMove(job).GetStep() == stepReady })
	}
}

func newRebalanceRun() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "run",
		Short:   "Make the moves that bring every subcluster under its watermarks",
		Example: "  watershed rebalance run\n  watershed rebalance run --plan plan.json --bandwidth 200MB",
	}
	saved := cmd.Flags().String("plan", "", "`file` from \"rebalance plan --out\" to carry out; it is refused if it has gone stale")
	submit := moveFlags(cmd)
	return client(cmd, func(c *remote.Client, _ []string) error {
		if !cmd.Flags().Changed("plan") {
			return submit(c, &adminpb.SubmitJobRequest{Kind: "run"})
		}
		text, err := readInput(cmd, *saved, maxPlanSize)
		if err != nil {
			return err
		}
		if _, err := plan.Decode([]byte(text)); err != nil {
			return fmt.Errorf("%s: %w", *saved, err)
		}
		return submit(c, &adminpb.SubmitJobRequest{Kind: "apply", Plan: text})
	})
}

func newRebalanceMove() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "move PATH SUBCLUSTER",
		Short:   "Move a folder or file to a subcluster; its path stays the same",
		Example: "  watershed rebalance move /user/ann/logs sc2",
	}
	submit := moveFlags(cmd)
	return client(cmd, func(c *remote.Client, args []string) error {
		return submit(c, &adminpb.SubmitJobRequest{Kind: "move", Path: args[0], To: args[1]})
	})
}

func newRebalanceWatch() *cobra.Command {
	cmd := &cobra.Command{Use: "watch ID", Short: "Show a job's progress until it is in force"}
	return client(cmd, func(c *remote.Client, args []string) error {
		return follow(cmd, c, args[0], func(*adminpb.Job) bool { return false })
	})
}
