package admin

import (
	"cmp"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/router/internal/lineup"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

func layoutIn(now *state.ElasticStatus) (*layout.Layout, error) {
	if len(now.Layout) == 0 {
		return nil, status.Errorf(codes.FailedPrecondition, "%s has no layout: %s", now.Subcluster, now.Failure)
	}
	l, err := layout.Decode(now.Layout)
	return l, refuse(codes.FailedPrecondition, err)
}

func wireLayout(wanted *state.Elasticity, now *state.ElasticStatus) (*adminpb.Layout, error) {
	l, err := layoutIn(now)
	if err != nil {
		return nil, err
	}
	wire := &adminpb.Layout{
		Subcluster: now.Subcluster, Active: int32(l.Len() - len(l.Parked)), Smallest: int32(l.MinSize()), Total: int32(l.Len()),
		Wanted: int32(l.Wanted()), Primaries: int32(l.Primaries), Offload: int32(len(l.OffloadSet())),
		Gear: int32(max(l.Shape.Gear, 1)), Replication: int32(l.Shape.Replication),
		Auto: wanted.Auto, OffloadFixed: wanted.Offload > 0, Aggressive: wanted.Aggressive,
		Interval: durationpb.New(cmp.Or(wanted.Interval, state.DefaultResizeInterval)), Threshold: int32(cmp.Or(wanted.Threshold, state.DefaultThreshold)),
		Settled: now.Settled, Note: now.Note, Failure: now.Failure,
		CleanUpBytes: now.CleanUp, BacklogBytes: now.Backlog, MovedBytes: now.Moved,
		Blocks: int64(now.Blocks), ReadRate: now.ReadRate, WriteRate: now.WriteRate,
	}
	capacity, position := map[string]int64{}, map[string]int32{}
	for _, n := range now.Nodes {
		capacity[n.ID] = n.Capacity
		wire.Capacity += n.Capacity
	}
	wire.UsableCapacity, _ = l.Usable(func(id string) (int64, int64) { return capacity[id], 0 })
	nodes := lineup.Of(l, now)
	for i, n := range nodes {
		position[n.ID] = int32(i + 1)
	}
	for _, n := range nodes {
		node := &adminpb.LayoutNode{Position: position[n.ID], Id: n.ID, Address: n.Address, Rack: n.Rack, State: n.State, Role: n.Role, Blocks: int64(n.Blocks), Due: int64(n.Due)}
		if n.Role == lineup.Primary {
			for _, backer := range l.RecoveryGroup(n.ID) {
				node.RecoveryGroup = append(node.RecoveryGroup, position[backer])
			}
		}
		wire.Nodes = append(wire.Nodes, node)
	}
	for _, n := range now.Leaving {
		node := &adminpb.LayoutNode{Id: n.ID, Address: n.Address, Rack: n.Rack, State: "leaving"}
		if n.Drained {
			node.State = "decommissioned"
		}
		wire.Leaving = append(wire.Leaving, node)
	}
	return wire, nil
}
