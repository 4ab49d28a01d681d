package main

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newSubclusterLayout() *cobra.Command {
	cmd := &cobra.Command{Use: "layout NAME", Short: "Show a subcluster's expansion chain, and where its blocks lie"}
	return client(cmd, func(c *remote.Client, args []string) error {
		l, err := c.GetLayout(cmd.Context(), &adminpb.GetLayoutRequest{Subcluster: args[0]})
		if err != nil {
			return err
		}
		for _, note := range []string{l.GetNote(), l.GetFailure()} {
			if note != "" {
				defer warn(cmd, note)
			}
		}
		return showMessage(cmd, l, func(w io.Writer) { printLayout(w, l) })
	})
}

func printLayout(w io.Writer, l *adminpb.Layout) {
	var size, offload, migration labels
	size.add(true, "%d of %d nodes active", l.GetActive(), l.GetTotal())
	size.add(l.GetWanted() != l.GetActive(), "%d wanted", l.GetWanted())
	size.add(true, "%d at the least", l.GetSmallest())
	size.add(l.GetAuto(), "automatic")
	offload.add(true, "%s", counted(l.GetOffload(), "node"))
	offload.add(!l.GetOffloadFixed(), "follows the write rate")
	migration.add(l.GetAggressive(), "aggressive")
	migration.add(!l.GetAggressive(), "passive within %d x %v", l.GetThreshold(), l.GetInterval().AsDuration())
	migration.add(true, "%s to move, %s moved so far", formatSize(max(l.GetCleanUpBytes(), l.GetBacklogBytes())), formatSize(l.GetMovedBytes()))
	printTable(w, [][]string{
		{"Size:", size.String()},
		{"Shape:", fmt.Sprintf("%s, %s, gears of %d", counted(l.GetReplication(), "replica"), counted(l.GetPrimaries(), "primary"), l.GetGear())},
		{"Offload set:", offload.String()},
		{"Capacity:", fmt.Sprintf("%s usable of %s; %s", formatSize(l.GetUsableCapacity()), formatSize(l.GetCapacity()), counted(l.GetBlocks(), "block"))},
		{"Clients:", fmt.Sprintf("read %s/s, write %s/s", formatSize(l.GetReadRate()), formatSize(l.GetWriteRate()))},
		{"Migration:", migration.String()},
	})
	fmt.Fprintln(w)
	rows := [][]string{{"NODE", "ADDRESS", "RACK", "STATE", "BLOCKS", "DUE", "ROLE", "RECOVERY GROUP"}}
	for _, n := range l.GetNodes() {
		rows = append(rows, []string{
			fmt.Sprint(n.GetPosition()), n.GetAddress(), n.GetRack(), n.GetState(), fmt.Sprint(n.GetBlocks()), fmt.Sprint(n.GetDue()), n.GetRole(), formatRuns(n.GetRecoveryGroup()),
		})
	}
	for _, n := range l.GetLeaving() {
		rows = append(rows, []string{"-", n.GetAddress(), n.GetRack(), n.GetState()})
	}
	printTable(w, rows)
}

// formatRuns writes 5, 6, 7, 9 as "5-7,9".
func formatRuns(numbers []int32) string {
	var runs []string
	for i := 0; i < len(numbers); i++ {
		run, start := strconv.Itoa(int(numbers[i])), i
		for i+1 < len(numbers) && numbers[i+1] == numbers[i]+1 {
			i++
		}
		if i > start {
			run += "-" + strconv.Itoa(int(numbers[i]))
		}
		runs = append(runs, run)
	}
	return strings.Join(runs, ",")
}
