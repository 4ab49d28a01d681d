package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newRebalanceControl(action, short, done string) *cobra.Command {
	cmd := &cobra.Command{Use: action + " ID", Short: short}
	return edit(cmd, func(c *remote.Client, args []string) (*adminpb.Outcome, error) {
		_, err := c.ControlJob(cmd.Context(), &adminpb.ControlJobRequest{Id: args[0], Action: action})
		return &adminpb.Outcome{Done: []string{done + " job " + args[0]}}, err
	})
}

func newRebalanceAbort() *cobra.Command {
	cmd := &cobra.Command{Use: "abort ID", Short: "Roll back a move that has not committed, or stop a plan"}
	return client(cmd, func(c *remote.Client, args []string) error {
		if _, err := c.ControlJob(cmd.Context(), &adminpb.ControlJobRequest{Id: args[0], Action: "abort"}); err != nil {
			return err
		}
		note := ""
		job, err := c.Await(cmd.Context(), args[0], func(job *adminpb.Job) bool {
			if job.GetNote() != note && job.GetNote() != "" && !job.GetSettled() {
				note = job.GetNote()
				warn(cmd, note)
			}
			return job.GetSettled()
		})
		switch {
		case err != nil:
			return err
		case job.GetStep() == stepFailed:
			warn(cmd, "it had failed by itself: "+job.GetError())
		case job.GetStep() != stepAborted:
			return fmt.Errorf("job %s finished before it could be aborted; see `watershed rebalance status %[1]s`", job.GetId())
		}
		return showMessage(cmd, job, func(w io.Writer) { fmt.Fprintln(w, "aborted job", job.GetId()) })
	})
}

func newRebalanceCutover() *cobra.Command {
	cmd := &cobra.Command{Use: "cutover ID", Short: "Commit a job that was started with --await-cutover"}
	return client(cmd, func(c *remote.Client, args []string) error {
		if _, err := c.ControlJob(cmd.Context(), &adminpb.ControlJobRequest{Id: args[0], Action: "cutover"}); err != nil {
			return err
		}
		return follow(cmd, c, args[0], func(*adminpb.Job) bool { return false })
	})
}

func newRebalanceDismiss() *cobra.Command {
	cmd := &cobra.Command{Use: "dismiss ALERT", Short: "Drop an alert; the data that it names is untouched"}
	return edit(cmd, func(c *remote.Client, args []string) (*adminpb.Outcome, error) {
		_, err := c.DismissAlert(cmd.Context(), &adminpb.DismissAlertRequest{Id: args[0]})
		return &adminpb.Outcome{Done: []string{"dismissed alert " + args[0]}}, err
	})
}
