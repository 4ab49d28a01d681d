package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newSubclusterCommission() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "commission NAME",
		Short: "Fill a subcluster's new DataNodes as fast as their bandwidth allows",
		Long: `Fill a subcluster's new DataNodes as fast as their bandwidth allows, moving nothing between the old ones.
Start the new nodes first. The controller does the work, and goes on if this command stops; run it again to follow.`,
		Example: "  watershed datanode --subcluster sc0 --dir more-blocks &\n  watershed subcluster commission sc0\n  watershed subcluster commission east --nodes /r17 --layout even",
	}
	req := new(adminpb.CommissionRequest)
	cmd.Flags().StringSliceVar(&req.Nodes, "nodes", nil, "the new nodes' `addresses`, hosts, racks or IDs (default: those with less than half their share)")
	cmd.Flags().StringVar(&req.Layout, "layout", "", "`layout` that the subcluster has from now on: even or equal-work (default: its present one)")
	return orderCommand(cmd, req, false)
}

func newSubclusterDecommission() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "decommission NAME",
		Short: "Move every replica off some DataNodes, so that they can be stopped for good",
		Long: `Move every replica off some DataNodes, so that they can be stopped for good or join another subcluster.
The controller does the work, and goes on if this command stops; run it again to follow.`,
		Example: "  watershed subcluster decommission sc0 --count 1\n  watershed subcluster decommission east --nodes dn7.east,/r17",
	}
	req := new(adminpb.CommissionRequest)
	cmd.Flags().StringSliceVar(&req.Nodes, "nodes", nil, "the leaving nodes' `addresses`, hosts, racks or IDs")
	cmd.Flags().Int32Var(&req.Count, "count", 0, "`number` of nodes to take from the end of the expansion chain, in place of --nodes")
	return orderCommand(cmd, req, true)
}

func orderCommand(cmd *cobra.Command, req *adminpb.CommissionRequest, leaving bool) *cobra.Command {
	flags := cmd.Flags()
	flags.StringVar(&req.Limiter, "limiter", "", "`what` holds a node back: network, buffered or unbuffered storage (default: network; unbuffered for a stock subcluster)")
	settings.RateVar(flags, &req.NodeRate, "node-rate", "what a node can send or read each second, for the bound; it limits nothing (default: its bandwidth limit, or 100MB)")
	settings.RateVar(flags, &req.WriteRate, "write-rate", "what a node can write each second (default: --node-rate)")
	flags.BoolVar(&req.Cancel, "cancel", false, "end the one that is under way; replicas stay where they are by then")
	return client(cmd, func(c *remote.Client, args []string) error {
		api := adminpb.NewCommissioningClient(c.Conn())
		call := api.Commission
		if req.Subcluster = args[0]; leaving {
			call = api.Decommission
		}
		stream, err := call(cmd.Context(), req)
		if err != nil {
			return err
		}
		last, err := followOrder(cmd, stream)
		switch {
		case err != nil:
			return err
		case req.Cancel && last.GetFailure() != "":
			return showMessage(cmd, last, func(w io.Writer) {
				fmt.Fprintf(w, "cancelled the %s of %s, after moving %s\n", cmd.Name(), args[0], formatSize(last.GetMovedBytes()))
			})
		case last.GetFailure() != "":
			return fmt.Errorf("the %s of %s has failed: %s", cmd.Name(), args[0], printable(last.GetFailure()))
		}
		return showMessage(cmd, last, func(w io.Writer) { printOutcome(w, last, leaving) })
	})
}

// followOrder prints the bound as soon as it is known, and then the progress.
func followOrder(cmd *cobra.Command, stream grpc.ServerStreamingClient[adminpb.CommissionProgress]) (last *adminpb.CommissionProgress, err error) {
	m, out := newMeter(cmd.ErrOrStderr()), cmd.OutOrStdout()
	if wantsJSON(cmd) {
		out = cmd.ErrOrStderr()
	}
	defer m.clear()
	err = remote.Each(stream, func(p *adminpb.CommissionProgress) {
		if last.GetBoundBasis() == "" && p.GetBoundBasis() != "" && p.GetFailure() == "" {
			m.clear()
			fmt.Fprintln(out, describeBound(p))
		}
		if last = p; !p.GetEnded() && p.GetNote() != "" {
			m.progress(cmd.Name()+"ing "+p.GetSubcluster(), printable(p.GetNote()), p.GetMovedBytes(), p.GetMovedBytes()+p.GetLeftBytes())
		}
	})
	return last, err
}

func formatSeconds(seconds float64) string {
	d := time.Duration(seconds * float64(time.Second))
	if d < time.Second {
		return d.Round(time.Microsecond).String()
	}
	return d.Round(10 * time.Millisecond).String()
}

func describeBound(p *adminpb.CommissionProgress) string {
	var basis labels
	basis.add(p.GetBoundBasis() == "paper", "the paper's %s bound for adding %s to %d", p.GetLimiter(), counted(len(p.GetNodes()), "node"), p.GetOtherNodes())
	basis.add(p.GetBoundBasis() != "paper", "the busiest node's bytes over its bandwidth, with the %s limiter", p.GetLimiter())
	basis.add(true, "at %s/s a node", formatSize(p.GetNodeRate()))
	basis.add(p.GetWriteRate() != p.GetNodeRate(), "writing %s/s", formatSize(p.GetWriteRate()))
	basis.add(p.GetRateAssumed(), "which is assumed: give --node-rate")
	return fmt.Sprintf("lower bound: %s (%s)", formatSeconds(p.GetBoundSeconds()), basis)
}

func printOutcome(w io.Writer, p *adminpb.CommissionProgress, leaving bool) {
	nodes, moved := counted(len(p.GetNodes()), "node"), formatSize(p.GetMovedBytes())
	switch {
	case leaving:
		fmt.Fprintf(w, "moved %s off %s, which can now be stopped: %s\n", moved, nodes, printable(strings.Join(p.GetAddresses(), ", ")))
	case len(p.GetNodes()) == 0:
		fmt.Fprintf(w, "nothing to move: every DataNode of %s holds at least half its share; start the new ones first, or name them with --nodes\n", p.GetSubcluster())
		return
	default:
		fmt.Fprintf(w, "moved %s to %s, toward the %s layout; new nodes forwarded %s of it\n", moved, nodes, p.GetLayout(), formatSize(p.GetForwardedBytes()))
	}
	if p.GetRatio() == 0 {
		fmt.Fprintf(w, "took %s; with nothing to move there is no ratio to the lower bound\n", formatSeconds(p.GetSeconds()))
		return
	}
	fmt.Fprintf(w, "took %s; ratio to the lower bound: %.2f\n", formatSeconds(p.GetSeconds()), p.GetRatio())
}
