package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

const priorityUsage = "the dataset's `weight` when nodes are shared out among live datasets"

func newDataset() *cobra.Command {
	return group("dataset", "Give subtrees their own share of a subcluster's DataNodes",
		newDatasetAdd(),
		newDatasetUpdate(),
		newDatasetList(),
		newDatasetRemove(),
	)
}

func newDatasetAdd() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "add NAME PATH",
		Short:   "Make the files under a path a dataset, with an expansion chain of its own",
		Example: "  watershed dataset add logs /data/logs --priority 3",
	}
	priority := cmd.Flags().Int32("priority", 1, priorityUsage)
	return edit(cmd, func(c *remote.Client, args []string) (*adminpb.Outcome, error) {
		return c.AddDataset(cmd.Context(), &adminpb.DatasetRequest{Name: args[0], Path: args[1], Priority: *priority})
	})
}

func newDatasetUpdate() *cobra.Command {
	cmd := &cobra.Command{Use: "update NAME", Short: "Change a dataset's priority"}
	priority := cmd.Flags().Int32("priority", 0, priorityUsage)
	return edit(cmd, func(c *remote.Client, args []string) (*adminpb.Outcome, error) {
		if !anyOneOff(cmd) {
			return nil, errors.New("nothing to change; give --priority")
		}
		return c.UpdateDataset(cmd.Context(), &adminpb.DatasetRequest{Name: args[0], Priority: *priority})
	})
}

func newDatasetRemove() *cobra.Command {
	cmd := &cobra.Command{Use: "rm NAME", Short: "Remove a dataset; its files are untouched"}
	return edit(cmd, func(c *remote.Client, args []string) (*adminpb.Outcome, error) {
		return c.RemoveDataset(cmd.Context(), &adminpb.DatasetRequest{Name: args[0]})
	})
}

func newDatasetList() *cobra.Command {
	cmd := &cobra.Command{Use: "ls", Short: "List the datasets, and the nodes that each gets while all are live"}
	return client(cmd, func(c *remote.Client, _ []string) error {
		list, err := c.ListDatasets(cmd.Context(), new(adminpb.ListDatasetsRequest))
		if err != nil {
			return err
		}
		return showMessage(cmd, list, func(w io.Writer) {
			if len(list.GetDatasets()) == 0 {
				fmt.Fprintln(w, "No datasets yet; add one with `watershed dataset add`.")
				return
			}
			rows := [][]string{{"DATASET", "LOCATION", "PRIORITY", "NODES"}}
			for _, d := range list.GetDatasets() {
				at := d.GetLocation()
				rows = append(rows, []string{d.GetName(), at.GetSubcluster() + ":" + at.GetPath(), fmt.Sprint(d.GetPriority()), fmt.Sprint(len(d.GetShare()))})
			}
			printTable(w, rows)
		})
	})
}
