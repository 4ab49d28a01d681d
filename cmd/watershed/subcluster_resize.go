package main

import (
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newSubclusterResize() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "resize NAME",
		Short: "Park or wake a subcluster's DataNodes, or change its layout",
		Long: `Park or wake a subcluster's DataNodes, or change its layout. Every file stays readable.
A setting that is not given stays as it is, and 0 restores its default.`,
		Example: "  watershed subcluster resize sc0 --active 4\n  watershed subcluster resize sc0 --active all\n  watershed subcluster resize sc0 --auto --node-rate 200MB",
	}
	request := resizeFlags(cmd)
	return client(cmd, func(c *remote.Client, args []string) error {
		req, err := request(args[0])
		if err != nil {
			return err
		}
		stream, err := c.Resize(cmd.Context(), req)
		if err != nil {
			return err
		}
		var first, last *adminpb.Layout
		m := newMeter(cmd.ErrOrStderr())
		err = remote.Each(stream, func(l *adminpb.Layout) {
			if last = l; first == nil {
				first = l
			}
			if done, left := l.GetMovedBytes()-first.GetMovedBytes(), l.GetCleanUpBytes(); l.GetNote() != "" && !l.GetSettled() {
				if l.GetAggressive() {
					left += l.GetBacklogBytes()
				}
				m.progress(fmt.Sprintf("resizing %s to %d of %d nodes: %s", args[0], l.GetWanted(), l.GetTotal(), printable(l.GetNote())), "", done, done+left)
			}
		})
		if m.clear(); err != nil {
			return err
		}
		if last.GetFailure() != "" {
			return fmt.Errorf("%s has not reached its size, and the controller keeps trying: %s", args[0], printable(last.GetFailure()))
		}
		moved := last.GetMovedBytes() - first.GetMovedBytes()
		if last.GetNote() != "" {
			defer warn(cmd, last.GetNote())
		}
		result := map[string]any{
			"subcluster": args[0], "active": last.GetActive(), "total": last.GetTotal(), "offload": last.GetOffload(), "auto": last.GetAuto(), "movedBytes": moved,
		}
		return show(cmd, result, func(w io.Writer) {
			fmt.Fprintf(w, "%s has %d of %d nodes active; moved %s\n", args[0], last.GetActive(), last.GetTotal(), formatSize(moved))
		})
	})
}

// resizeFlags returns what makes a request of them.
func resizeFlags(cmd *cobra.Command) func(name string) (*adminpb.ResizeRequest, error) {
	flags := cmd.Flags()
	active := flags.String("active", "", "`number` of DataNodes to keep awake, or \"all\"")
	auto := flags.Bool("auto", false, "let the size follow the measured throughput")
	offload := flags.Int32("offload", 0, "`number` of nodes that take first replicas (default: follows the write rate)")
	primaries := flags.String("primaries", "", "`number` of nodes that hold one replica of everything, or \"all\" for an even layout (default: the fewest that give equal work)")
	gear := flags.Int32("gear", 0, "`number` of nodes that wake together; larger gears make smaller recovery groups (default 1)")
	replication := flags.Int32("replication", 0, "`number` of replicas that most files have (default: the NameNode's)")
	var nodeRate int64
	settings.RateVar(flags, &nodeRate, "node-rate", "what one DataNode can move each second (default: its bandwidth limit, or 100MB)")
	interval := flags.Duration("interval", 0, "how long the load must stay low before anything shrinks (default 1m)")
	threshold := flags.Int32("threshold", 0, "`number` of intervals that passive migration may take (default 10)")
	migration := flags.String("migration", "", "`how` woken nodes are filled: passive (the default) or aggressive")
	return func(name string) (*adminpb.ResizeRequest, error) {
		if !anyOneOff(cmd) {
			return nil, errors.New("nothing to change; give --active N, --auto or another flag")
		}
		req := &adminpb.ResizeRequest{
			Subcluster: name, Auto: given(flags, "auto", auto), Offload: given(flags, "offload", offload),
			Gear: given(flags, "gear", gear), Replication: given(flags, "replication", replication),
			NodeRate: given(flags, "node-rate", &nodeRate), Threshold: given(flags, "threshold", threshold),
		}
		if flags.Changed("interval") {
			req.Interval = durationpb.New(*interval)
		}
		if flags.Changed("migration") {
			if *migration != "passive" && *migration != "aggressive" {
				return nil, fmt.Errorf("--migration is passive or aggressive, not %q", *migration)
			}
			req.Aggressive = new(*migration == "aggressive")
		}
		if *primaries == "all" {
			req.Primaries = new(int32(state.AllPrimaries))
		} else if flags.Changed("primaries") {
			n, err := strconv.ParseInt(*primaries, 0, 32)
			if err != nil {
				return nil, fmt.Errorf("--primaries is a number of nodes, or \"all\", not %q", *primaries)
			}
			req.Primaries = new(int32(n))
		}
		if flags.Changed("active") {
			n, err := strconv.ParseInt(*active, 10, 32)
			if *active != "all" && (err != nil || n < 1) {
				return nil, fmt.Errorf("--active is a number of nodes from 1, or \"all\", not %q", *active)
			}
			req.Active = new(int32(n))
		}
		return req, nil
	}
}
