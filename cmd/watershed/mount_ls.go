package main

import (
	"cmp"
	"fmt"
	"io"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newMountList() *cobra.Command {
	cmd := &cobra.Command{Use: "ls [PATH]", Short: "List the mounts, and the folders that have moved"}
	all := cmd.Flags().Bool("all", false, "list the moved folders that are in a trash, too")
	return client(cmd, func(c *remote.Client, args []string) error {
		under := append(args, "/")[0]
		stream, err := c.ListMounts(cmd.Context(), &adminpb.ListMountsRequest{Path: under, All: *all})
		if err != nil {
			return err
		}
		table := new(adminpb.ListMountsResponse)
		if err := remote.Each(stream, func(page *adminpb.ListMountsResponse) { proto.Merge(table, page) }); err != nil {
			return err
		}
		return showMessage(cmd, table, func(w io.Writer) { printMounts(w, under, table) })
	})
}

func printMounts(w io.Writer, under string, table *adminpb.ListMountsResponse) {
	rows := [][]string{{"MOUNT", "DESTINATIONS", "OPTIONS"}}
	for _, m := range table.GetMounts() {
		var options labels
		for i, lies := range m.GetLocations() {
			home := m.GetDestinations()[i]
			options.add(!proto.Equal(lies, home), "%s now lies on %s", formatLocations(home), lies.GetSubcluster())
		}
		options.add(len(m.GetDestinations()) > 1, "order %s", m.GetOrder())
		options.add(m.GetReadOnly(), "read-only")
		options.add(m.GetFaultTolerant(), "fault-tolerant")
		options.add(m.GetOwner() != "", "owner %s", m.GetOwner())
		options.add(m.GetGroup() != "", "group %s", m.GetGroup())
		options.add(m.GetMode() != 0o755, "mode %03o", m.GetMode())
		options.add(m.GetNameQuota() > 0, "name quota %s", humanize.Comma(m.GetNameQuota()))
		options.add(m.GetSpaceQuota() > 0, "space quota %s", formatSize(m.GetSpaceQuota()))
		rows = append(rows, []string{m.GetPath(), formatLocations(m.GetDestinations()...), options.String()})
	}
	if len(rows) > 1 {
		printTable(w, rows)
	} else {
		fmt.Fprintf(w, "No mounts at or beneath %s; add one with `watershed mount add`.\n", printable(under))
	}
	if len(table.GetMoved()) == 0 {
		return
	}
	rows = [][]string{{"MOVED", "LIES ON", "HOME"}}
	for _, m := range table.GetMoved() {
		rows = append(rows, []string{cmp.Or(m.GetPath(), "(not mounted)"), m.GetLocation().GetSubcluster(), formatLocations(m.GetHome())})
	}
	fmt.Fprintln(w)
	printTable(w, rows)
}
