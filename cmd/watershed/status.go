package main

import (
	"fmt"
	"io"
	"maps"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newStatus() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show the routers, the subclusters and the rebalancer"}
	return client(cmd, func(c *remote.Client, _ []string) error {
		status, err := c.GetStatus(cmd.Context(), new(adminpb.GetStatusRequest))
		if err != nil {
			return err
		}
		jobs, err := c.ListJobs(cmd.Context(), new(adminpb.ListJobsRequest))
		if err != nil {
			return err
		}
		both := remote.Fields(status)
		maps.Copy(both, remote.Fields(jobs))
		return show(cmd, both, func(w io.Writer) {
			fmt.Fprintf(w, "Watershed %s: %s, %s, %s, %s\n\n", status.GetVersion(), counted(len(status.GetRouters()), "router"),
				counted(len(status.GetSubclusters()), "subcluster"), counted(status.GetMounts(), "mount"), counted(status.GetMovedFolders(), "moved folder"))
			printRouters(w, status.GetRouters())
			fmt.Fprintln(w)
			printSubclusters(w, status.GetSubclusters())
			fmt.Fprintln(w)
			printJobs(w, jobs)
		})
	})
}

func printRouters(w io.Writer, routers []*adminpb.Router) {
	rows := [][]string{{"ROUTER", "STATE", "ADDRESS", "ADMIN", "STARTED"}}
	for _, r := range routers {
		state := "serving"
		if r.GetSafeMode() {
			state = "safe mode"
		} else if !r.GetCurrent() {
			state = "behind"
		}
		rows = append(rows, []string{r.GetId(), state, r.GetAddress(), r.GetAdmin(), formatAge(r.GetStarted())})
	}
	printTable(w, rows)
}
