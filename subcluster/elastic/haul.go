package elastic

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/commission"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

const (
	// maxPlanned bounds the memory of a plan. More blocks are split into parts, by their IDs.
	maxPlanned = 500_000
	// A plan is not worth a round if it has less than this part of what has moved. Writers would otherwise keep an order open.
	negligible = 0.01
	// handOverAfter is how many batches in a row may fail before Apache HDFS is left to drain a node by itself.
	handOverAfter = 3
	// The bases of a bound.
	byPaper, byBusiestNode = "paper", "busiest-node"
)

// fill starts the next moves of a commission, and reports whether none is left.
func (s *steward) fill(ctx context.Context, o *Observation, nodes []layout.Node) (done bool, err error) {
	p := &s.status.Progress
	plan, err := s.plan(ctx, o, nodes, func(planner *commission.Planner) *commission.Plan { return planner.Fill(p.Nodes) })
	if err != nil {
		return false, err
	}
	if !s.trifling(plan) {
		s.haul(ctx, plan)
		return false, nil
	}
	var present, away int
	for _, n := range nodes {
		if _, named := slices.BinarySearch(p.Nodes, n.ID); named {
			if present++; !n.Active || n.TenantBusy {
				away++
			}
		}
	}
	switch {
	case away > 0:
		s.status.Note = fmt.Sprintf("waiting for %d new nodes that are down, or that their tenants need", away)
		return false, nil
	case !s.nextPart():
		return false, nil
	case present < len(p.Nodes):
		return false, refusef("%d of the %d new nodes have died; start them, and commission again", len(p.Nodes)-present, len(p.Nodes))
	}
	return true, nil
}

// drain starts the next moves of a decommission, and reports whether its nodes can be stopped.
func (s *steward) drain(ctx context.Context, o *Observation, nodes []layout.Node) (done bool, err error) {
	hdfs, apache := s.cluster.(Apache)
	if slices.ContainsFunc(s.status.Leaving, func(n state.LeavingNode) bool { return !n.Drained }) || !apache {
		if empty, err := s.moveOff(ctx, o, nodes, apache); !empty {
			return false, err
		}
		s.status.Leaving = slices.Clone(s.status.Leaving)
		for i := range s.status.Leaving {
			s.status.Leaving[i].Drained = true
		}
	}
	if !apache {
		s.status.Note = "waiting for the nodes to delete their replicas"
		return !slices.ContainsFunc(o.Nodes, func(n Node) bool { return n.Replicas > 0 && slices.Contains(s.status.Progress.Nodes, n.ID) }), nil
	}
	s.status.Note = "waiting for HDFS to check the nodes, and to copy what is left"
	if err := hdfs.Retire(ctx, s.status.Leaving); err != nil {
		return false, err
	}
	return hdfs.Retired(ctx, s.status.Progress.Nodes)
}

// moveOff reports whether the leaving nodes have no replica left for the controller to move.
// With handOver, those that it cannot move do not count.
func (s *steward) moveOff(ctx context.Context, o *Observation, nodes []layout.Node, handOver bool) (empty bool, err error) {
	if !layout.Spread(slices.DeleteFunc(slices.Clone(nodes), func(n layout.Node) bool { return s.inForce.IsLeaving(n.ID) })) {
		nodes = slices.Clone(nodes)
		for i := range nodes {
			nodes[i].Rack = "" // Only one remains, so no block can keep two.
		}
	}
	plan, err := s.plan(ctx, o, nodes, (*commission.Planner).Drain)
	switch {
	case err != nil:
		return false, err
	case handOver && (s.trifling(plan) || s.errand.failures >= handOverAfter):
	case len(plan.Routes) > 0:
		s.haul(ctx, plan)
		return false, nil
	case plan.Stuck > 0 && !slices.ContainsFunc(nodes, func(n layout.Node) bool { return !s.inForce.IsLeaving(n.ID) && (!n.Active || n.TenantBusy) }):
		return false, refusef("no other DataNode can take %d blocks, for want of room or as they have more replicas than nodes would remain; add nodes, delete data or lower the replication", plan.Stuck)
	case plan.Stuck+plan.Waiting > 0:
		s.status.Note = fmt.Sprintf("waiting for %d blocks that are being written or trimmed, or whose nodes are down or busy", plan.Stuck+plan.Waiting)
		return false, nil
	}
	return s.nextPart(), nil
}

func (s *steward) trifling(plan *commission.Plan) bool {
	return len(plan.Routes) == 0 || s.moveErr == nil && float64(plan.Bytes) < negligible*float64(s.status.Progress.Moved)/float64(s.errand.parts)
}

// nextPart notes that a part of the blocks needs no move, and reports whether all do.
func (s *steward) nextPart() (allQuiet bool) {
	e := &s.errand
	if e.quiet++; e.quiet >= e.parts {
		return true
	}
	e.part, e.notUntil = (e.part+1)%e.parts, time.Time{}
	s.hurry()
	return false
}

// plan lists the present part of the blocks, and has decide make a plan of them.
func (s *steward) plan(ctx context.Context, o *Observation, nodes []layout.Node, decide func(*commission.Planner) *commission.Plan) (*commission.Plan, error) {
	e, p, hardware := &s.errand, &s.status.Progress, s.hardware(ctx, o)
	for e.parts = max(e.parts, 1); ; {
		began, blocks, taken := time.Now(), 0, 0
		planner := commission.NewPlanner(s.inForce, nodes, hardware, rand.New(rand.NewPCG(rand.Uint64(), 0)))
		if err := s.cluster.Blocks(ctx, s.inForce, nil, func(b layout.Block) {
			// IDs count up, so neighbours would fall in step with the parts.
			const mixer = 0x9e3779b97f4a7c15
			if blocks++; int(b.ID*mixer>>33)%e.parts == e.part {
				if taken++; taken <= 2*maxPlanned {
					planner.Add(b)
				}
			}
		}); err != nil {
			return nil, err
		}
		if taken > 2*maxPlanned {
			e.parts, e.part, e.quiet = max(blocks/maxPlanned, e.parts)+1, 0, 0
			continue
		}
		plan := decide(planner)
		if p.Basis == "" {
			p.Bound, p.Basis = plan.Bound*time.Duration(e.parts), byBusiestNode
			if plan.ByPaper {
				p.Basis = byPaper
			}
		}
		e.notUntil = time.Now().Add(time.Since(began))
		return plan, nil
	}
}

// hardware settles, once, the limiter and the rates that the order leaves open.
func (s *steward) hardware(ctx context.Context, o *Observation) commission.Hardware {
	order, p := s.wanted.Order, &s.status.Progress
	if p.Limiter == "" {
		limiter, rate := commission.Network, cmp.Or(order.Rate, o.NodeRate)
		if hdfs, ok := s.cluster.(Apache); ok { // One throttle counts the moves to and from a DataNode.
			if limiter = commission.Unbuffered; rate == 0 {
				rate = hdfs.MoveRate(ctx)
			}
		}
		rate = cmp.Or(rate, s.wanted.NodeRate)
		p.Limiter, p.Rate, p.Assumed = cmp.Or(order.Limiter, string(limiter)), cmp.Or(rate, defaultNodeRate), rate == 0
		p.WriteRate = cmp.Or(order.WriteRate, p.Rate)
	}
	return commission.Hardware{Limiter: commission.Limiter(p.Limiter), Read: float64(p.Rate), Write: float64(p.WriteRate)}
}

// haul makes a plan's moves as fast as the nodes can.
func (s *steward) haul(ctx context.Context, plan *commission.Plan) {
	e, p := &s.errand, &s.status.Progress
	if p.Moved == 0 || p.Left < plan.Bytes || e.parts == 1 {
		p.Left = plan.Bytes * int64(e.parts)
	}
	if s.status.Note = "moving replicas"; s.moveErr != nil {
		s.status.Note = "trying again after a failed move: " + s.moveErr.Error()
		e.failures++
	} else {
		e.failures = 0
	}
	e.part, e.quiet, e.notUntil = (e.part+1)%e.parts, 0, time.Time{}
	var fresh []string
	if !s.wanted.Order.Decommission {
		fresh = p.Nodes
	}
	s.runBatch(ctx, &p.Left, func(ctx context.Context, b *batch) error {
		return plan.Run(ctx, func(ctx context.Context, m layout.Move) error {
			err := s.move(ctx, b, m)
			if _, forwarded := slices.BinarySearch(fresh, m.Via); forwarded && err == nil {
				b.forwarded.Add(m.Block.Size)
			}
			return err
		})
	})
}
