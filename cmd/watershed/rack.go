package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/subcluster/controller"
)

func newRack() *cobra.Command {
	return group("rack", "Decide which subcluster each rack's servers belong in", newRackList(), newRackAssign(), newRackPlan())
}

func newRackList() *cobra.Command {
	cmd := &cobra.Command{Use: "ls", Short: "List the racks and their subclusters"}
	return client(cmd, func(c *remote.Client, _ []string) error {
		list, err := adminpb.NewRacksClient(c.Conn()).ListRacks(cmd.Context(), new(adminpb.ListRacksRequest))
		plan, err := planIn(list, err)
		if err != nil {
			return err
		}
		return show(cmd, plan, func(w io.Writer) {
			if len(plan.Assignments) == 0 {
				fmt.Fprintln(w, "No racks yet; give them with `watershed rack assign --inventory FILE`.")
				return
			}
			rows := [][]string{{"RACK", "SUBCLUSTER", "SERVERS", "CHOSEN BY"}}
			for _, rack := range slices.Sorted(maps.Keys(plan.Assignments)) {
				by := "ring"
				if _, pinned := slices.BinarySearch(plan.Pinned, rack); pinned {
					by = "admin"
				}
				rows = append(rows, []string{rack, plan.Assignments[rack], fmt.Sprint(list.GetServers()[rack]), by})
			}
			printTable(w, rows)
			fmt.Fprintln(w)
			printSizes(w, plan)
		})
	})
}

func newRackAssign() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "assign [RACK] [SUBCLUSTER]",
		Short: "Store an assignment of all racks, or override that of one",
		Long: `Store an assignment of all racks, changing the last one as little as possible. What is not given stays as it is.
With a rack and a subcluster, pin that rack there. No server moves until it starts with no data.`,
		Example: "  watershed rack assign --inventory hosts.csv\n  watershed rack assign --subclusters east,west=2\n  watershed rack assign /r17 east",
	}
	input := rackFlags(cmd)
	unpin := cmd.Flags().Bool("unpin", false, "let later assignments move RACK again")
	return client(cmd, func(c *remote.Client, args []string) error {
		api := adminpb.NewRacksClient(c.Conn())
		if len(args) == 0 && !*unpin {
			if err := input.read(); err != nil {
				return err
			}
			return showRackList(cmd)(api.AssignRacks(cmd.Context(), input.request()))
		}
		if len(args) == 0 || *unpin != (len(args) == 1) || input.given() {
			return errors.New("give either RACK SUBCLUSTER, or RACK --unpin, or flags such as --inventory")
		}
		req := &adminpb.PinRackRequest{Rack: args[0]}
		if len(args) > 1 {
			req.Subcluster = args[1]
		}
		plan, err := planIn(api.PinRack(cmd.Context(), req))
		if err != nil {
			return err
		}
		return show(cmd, plan, func(w io.Writer) {
			if *unpin {
				fmt.Fprintf(w, "unpinned rack %s\n", printable(args[0]))
			} else {
				fmt.Fprintf(w, "pinned rack %s to %s; each of its servers joins that when it starts with no data\n", printable(args[0]), args[1])
			}
		})
	})
}

// planIn takes the results of a call.
func planIn(list *adminpb.RackList, err error) (*controller.Plan, error) {
	if err != nil {
		return nil, err
	}
	plan := new(controller.Plan)
	return plan, json.Unmarshal([]byte(list.GetPlan()), plan)
}

// showRackList returns what shows the results of a call.
func showRackList(cmd *cobra.Command) func(*adminpb.RackList, error) error {
	return func(list *adminpb.RackList, err error) error {
		plan, err := planIn(list, err)
		if err != nil {
			return err
		}
		return showRackPlan(cmd, plan)
	}
}

func showRackPlan(cmd *cobra.Command, plan *controller.Plan) error {
	return show(cmd, plan, func(w io.Writer) {
		printSizes(w, plan)
		if len(plan.Moves) == 0 {
			fmt.Fprintln(w, "No rack changes its subcluster.")
			return
		}
		rows := [][]string{{"RACK", "FROM", "TO", "SERVERS"}}
		for _, m := range plan.Moves {
			rows = append(rows, []string{m.Rack, m.From, m.To, fmt.Sprint(m.Servers)})
		}
		fmt.Fprintln(w)
		printTable(w, rows)
		fmt.Fprintf(w, "To move: %s with %s, %s of all.\n", counted(len(plan.Moves), "rack"), counted(plan.MovedServers, "server"), formatUse(int64(plan.MovedServers), int64(plan.Servers)))
	})
}

func printSizes(w io.Writer, plan *controller.Plan) {
	rows := [][]string{{"SUBCLUSTER", "WEIGHT", "RACKS", "SERVERS", "OFF ITS SHARE"}}
	for _, s := range plan.Subclusters {
		off := "-"
		if s.Share > 0 {
			off = fmt.Sprintf("%+.1f%%", 100*(float64(s.Servers)/s.Share-1))
		}
		rows = append(rows, []string{s.Name, fmt.Sprint(s.Weight), fmt.Sprint(s.Racks), fmt.Sprint(s.Servers), off})
	}
	printTable(w, rows)
	fmt.Fprintf(w, "%s in %s; suggested: %s, at up to %s each.\n", counted(plan.Servers, "server"), counted(len(plan.Assignments), "rack"),
		counted(plan.Suggested, "subcluster"), counted(controller.ServersPerSubcluster, "server"))
}
