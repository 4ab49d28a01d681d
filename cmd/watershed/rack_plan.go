package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/textfile"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/subcluster/controller"
)

// rackInput is the flags that `rack plan` and `rack assign` share, and what their files hold.
type rackInput struct {
	inventory, from string
	subclusters     []string

	hosts    []state.Host
	fromText string
	old      *state.Racks
}

func rackFlags(cmd *cobra.Command) *rackInput {
	in := &rackInput{old: new(state.Racks)}
	cmd.Flags().StringVar(&in.inventory, "inventory", "", "CSV `file` with the columns host, rack and perhaps tenant; or Hadoop's topology table")
	cmd.Flags().StringSliceVar(&in.subclusters, "subclusters", nil, "`names` of the subclusters that share the racks, each perhaps as NAME=WEIGHT")
	cmd.Flags().StringVar(&in.from, "from", "", "`file` with the JSON of an earlier plan, to change as little as possible")
	return in
}

func (in *rackInput) given() bool {
	return in.inventory != "" || in.from != "" || len(in.subclusters) > 0
}

func (in *rackInput) read() (err error) {
	if in.inventory != "" {
		text, err := textfile.ReadFile(in.inventory, controller.MaxInventory)
		if err != nil {
			return err
		}
		if in.hosts, err = controller.ReadInventory(text); err != nil {
			return fmt.Errorf("%s: %w", in.inventory, err)
		}
	}
	if in.from != "" {
		if in.fromText, err = textfile.ReadFile(in.from, controller.MaxInventory); err != nil {
			return err
		}
		if in.old, err = controller.ReadPlan(in.fromText); err != nil {
			return fmt.Errorf("%s: %w", in.from, err)
		}
	}
	return nil
}

func (in *rackInput) request() *adminpb.AssignRacksRequest {
	req := &adminpb.AssignRacksRequest{Subclusters: in.subclusters, From: in.fromText}
	for _, h := range in.hosts {
		req.Hosts = append(req.Hosts, &adminpb.InventoryHost{Name: h.Name, Rack: h.Rack, Tenant: h.Tenant})
	}
	return req
}

func newRackPlan() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Show what an assignment of racks would move, and change nothing",
		Long: `Show what an assignment of racks would move, and change nothing.
With both --inventory and --subclusters it needs no federation, and starts from --from or from nothing.
Otherwise it takes what is not given, and the assignment to start from, from the federation.`,
		Example: "  watershed rack plan --inventory hosts.csv --subclusters a,b,c --json > plan.json\n" +
			"  watershed rack plan --inventory hosts.csv --subclusters a,b,c,d --from plan.json\n  watershed rack plan --subclusters sc0,sc1",
	}
	in := rackFlags(cmd)
	client(cmd, func(c *remote.Client, _ []string) error {
		return showRackList(cmd)(adminpb.NewRacksClient(c.Conn()).PlanRacks(cmd.Context(), in.request()))
	})
	online := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := in.read(); err != nil {
			return err
		}
		if in.inventory == "" || !cmd.Flags().Changed("subclusters") {
			if err := online(cmd, args); err != nil {
				return fmt.Errorf("%w (with --inventory and --subclusters, no federation is needed)", err)
			}
			return nil
		}
		plan, err := controller.Preview(in.old.Racks, in.hosts, in.subclusters)
		if err != nil {
			return err
		}
		return showRackPlan(cmd, plan)
	}
	return cmd
}
