package main

import (
	"cmp"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/rebalancer/plan"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newRebalanceStatus() *cobra.Command {
	cmd := &cobra.Command{Use: "status [ID]", Short: "List the jobs under way and the alerts, or show one job"}
	history := cmd.Flags().Bool("history", false, "list the jobs that have ended, too")
	return client(cmd, func(c *remote.Client, args []string) error {
		if len(args) == 0 {
			jobs, err := c.ListJobs(cmd.Context(), &adminpb.ListJobsRequest{History: *history})
			if err != nil {
				return err
			}
			return showMessage(cmd, jobs, func(w io.Writer) { printJobs(w, jobs) })
		}
		job, err := c.Await(cmd.Context(), args[0], func(*adminpb.Job) bool { return true })
		if err != nil {
			return err
		}
		return showMessage(cmd, job, func(w io.Writer) {
			printJobTable(w, append([]*adminpb.Job{job}, job.GetMoves()...))
			if p, err := plan.Decode([]byte(job.GetPlan())); err == nil {
				fmt.Fprintln(w)
				printPlan(w, p)
			}
		})
	})
}

func printJobs(w io.Writer, list *adminpb.ListJobsResponse) {
	if rebalancers := list.GetRebalancers(); len(rebalancers) == 0 {
		fmt.Fprint(w, "No rebalancer is running; start one with `watershed rebalancer`.")
	} else if fmt.Fprintf(w, "The rebalancer is running on %s", printable(rebalancers[0].GetHost())); len(rebalancers) > 1 {
		fmt.Fprintf(w, ", with %d standing by.", len(rebalancers)-1)
	} else {
		fmt.Fprint(w, ".")
	}
	if len(list.GetJobs()) == 0 {
		fmt.Fprintln(w, " No jobs are under way.")
	} else {
		fmt.Fprint(w, "\n\n")
		printJobTable(w, list.GetJobs())
	}
	if len(list.GetAlerts()) > 0 {
		rows := [][]string{{"ALERT", "RAISED", "MESSAGE"}}
		for _, a := range list.GetAlerts() {
			rows = append(rows, []string{a.GetId(), formatAge(a.GetTime()), a.GetMessage()})
		}
		fmt.Fprintln(w)
		printTable(w, rows)
	}
}

func printJobTable(w io.Writer, jobs []*adminpb.Job) {
	rows := [][]string{{"JOB", "WHAT", "STEP", "PROGRESS", "STARTED", "NOTES"}}
	for _, job := range jobs {
		what, progress := job.GetKind(), ""
		if what == "move" {
			what = describeMove(job)
			progress = formatSize(job.GetBytes()) + " of " + formatSize(max(job.GetBytes(), job.GetTotalBytes()))
		} else if what != "plan" {
			progress = fmt.Sprintf("%d of %s begun", len(job.GetMoves()), counted(job.GetTotalMoves(), "move"))
			if len(job.GetMoves()) == 0 {
				progress = counted(job.GetTotalMoves(), "move")
			}
		}
		var notes labels
		notes.add(job.GetOrigin() != "", "%s", job.GetOrigin())
		notes.add(job.GetPaused(), "paused")
		notes.add(job.GetWritePause() != nil, "writes held for %v", roughly(job.GetWritePause().AsDuration()))
		notes.add(job.GetRetireAt() != nil && !job.GetEnded(), "source goes %s", formatAge(job.GetRetireAt()))
		remark := cmp.Or(job.GetError(), job.GetNote())
		notes.add(remark != "", "%s", remark)
		rows = append(rows, []string{job.GetId(), what, job.GetStep(), progress, formatAge(job.GetCreated()), notes.String()})
	}
	printTable(w, rows)
}

func describeMove(move *adminpb.Job) string {
	if move.GetFrom() == "" {
		return move.GetPath() + " -> " + move.GetTo()
	}
	return move.GetPath() + " " + move.GetFrom() + " -> " + move.GetTo()
}
