package elastic

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// A refusal ends an order. Any other error only holds it up.
type refusal struct{ error }

func refusef(format string, args ...any) error { return refusal{fmt.Errorf(format, args...)} }

// An errand is what a steward remembers of the order in hand. Losing it costs only time.
type errand struct {
	// recalled nodes were taken back into service, the last at recalledAt.
	recalled   []state.LeavingNode
	recalledAt time.Time
	notUntil   time.Time // spares the NameNode a listing in every round while nothing can move
	// The blocks are planned in parts. The next is part, and quiet ones in a row had nothing to move.
	parts, part, quiet int
	failures           int // of batches, in a row
}

// serve takes the pending order a step further, in place of a round's other work.
// All nodes are awake meanwhile. The steps can be repeated:
//
//  1. Settle which nodes are meant, and record them. Leaving ones leave the layout.
//  2. Plan from where the blocks lie, and make the moves, until a plan finds none.
//  3. Wait until the leaving nodes have deleted their replicas, or HDFS has released them.
func (s *steward) serve(ctx context.Context, o *Observation, nodes []layout.Node, now time.Time) error {
	order, p := s.wanted.Order, &s.status.Progress
	if s.followBatch(); p.Order != order.ID {
		// The record may have been deleted, and with it the status that says that the order has ended.
		all, err := s.seat.Elasticities(ctx)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(all, func(e *state.Elasticity) bool { return e.Subcluster == s.record.Name && e.Order.ID >= order.ID }) {
			s.latest.CompareAndSwap(s.wanted, &state.Elasticity{Subcluster: s.record.Name})
			return nil
		}
		s.stopBatch()
		*p, s.errand, s.moveErr = state.OrderProgress{Order: order.ID, Started: now}, errand{}, nil
	}
	s.status.Serial, s.status.Surveyed, s.status.Settled, s.status.Failure, s.seen = s.wanted.Serial, s.wanted.Serial, false, "", ""
	done, err := s.advance(ctx, o, nodes, now)
	if errors.As(err, new(refusal)) {
		s.stopBatch()
		if order.Decommission {
			if err := s.recall(ctx, func(n state.LeavingNode) bool { return slices.Contains(p.Nodes, n.ID) }, now); err != nil {
				return err
			}
		}
		done, p.Failure = true, err.Error()
	} else if err != nil {
		return err
	}
	if done {
		p.Ended, p.Left, s.status.Note = time.Now(), 0, ""
		s.Logger.Info("an order has ended", zap.Bool("decommission", order.Decommission), zap.Int("nodes", len(p.Nodes)), zap.Int64("moved", p.Moved), zap.String("failure", p.Failure))
		s.hurry()
	}
	return s.switchPower(ctx, o.Nodes, now)
}

func (s *steward) advance(ctx context.Context, o *Observation, nodes []layout.Node, now time.Time) (done bool, err error) {
	order, p := s.wanted.Order, &s.status.Progress
	if order.Cancelled {
		return false, refusef("it was cancelled")
	}
	if err := s.wakeAll(ctx, o, nodes); err != nil {
		return false, err
	}
	if o.Starting || slices.ContainsFunc(nodes, func(n layout.Node) bool { return n.Waking }) {
		s.status.Note = "waiting for nodes to wake"
		return false, nil
	}
	if len(p.Nodes) == 0 {
		p.Started = now
		if waiting, err := s.accept(ctx, o, nodes, now); err != nil || waiting || len(p.Nodes) == 0 {
			return !waiting, err
		}
		if err := s.wakeAll(ctx, o, nodes); err != nil {
			return false, err
		}
	}
	if s.batch != nil || now.Before(s.errand.notUntil) {
		return false, nil
	}
	if order.Decommission {
		return s.drain(ctx, o, nodes)
	}
	return s.fill(ctx, o, nodes)
}

// shape is the one that is wanted, without the leaving nodes.
func (s *steward) shape(o *Observation) layout.Shape {
	shape := layout.ShapeOf(s.wanted, o.Replication)
	for _, n := range s.status.Leaving {
		shape.Leaving = append(shape.Leaving, n.ID)
	}
	if _, shape.KeepRacks = s.cluster.(Apache); s.unsteered() {
		shape.Primaries, shape.Datasets = state.AllPrimaries, nil
	}
	return shape
}

// wakeAll puts the wanted shape in force with no node parked. Those that were are marked as waking.
func (s *steward) wakeAll(ctx context.Context, o *Observation, nodes []layout.Node) error {
	l := layout.Arrange(s.inForce, s.shape(o), nodes, o.Empty)
	for i, n := range nodes {
		if s.inForce != nil && s.inForce.IsParked(n.ID) {
			nodes[i].Active, nodes[i].Waking = false, true
		}
	}
	l.Size, l.Offload, l.Parked = 0, 0, nil
	return s.apply(ctx, l)
}

// recall takes the matching leaving nodes back into service.
func (s *steward) recall(ctx context.Context, match func(state.LeavingNode) bool, now time.Time) error {
	left := slices.DeleteFunc(slices.Clone(s.status.Leaving), match)
	if len(left) == len(s.status.Leaving) {
		return nil
	}
	if hdfs, ok := s.cluster.(Apache); ok {
		if err := hdfs.Retire(ctx, drained(left)); err != nil {
			return err
		}
	}
	for _, n := range s.status.Leaving {
		if match(n) {
			s.errand.recalled = append(s.errand.recalled, n)
		}
	}
	s.status.Leaving, s.errand.recalledAt = left, now
	return nil
}

func drained(nodes []state.LeavingNode) []state.LeavingNode {
	return slices.DeleteFunc(slices.Clone(nodes), func(n state.LeavingNode) bool { return !n.Drained })
}

// reshape stores the layout that the order asks for, as `subcluster resize --primaries` would.
func (s *steward) reshape(ctx context.Context) error {
	primaries := s.primariesOrdered()
	if primaries == s.wanted.Primaries || s.unsteered() {
		return nil
	}
	wanted, err := s.seat.UpdateElasticity(ctx, s.record.Name, func(e *state.Elasticity) error {
		e.Primaries = primaries
		return nil
	})
	if err == nil {
		s.wanted = wanted
		s.want(wanted)
	}
	return err
}

func (s *steward) primariesOrdered() int {
	switch asked := s.wanted.Order.Layout; {
	case asked == state.EvenLayout || s.unsteered():
		return state.AllPrimaries
	case asked == state.EqualWorkLayout && s.wanted.Primaries == state.AllPrimaries:
		return 0
	}
	return s.wanted.Primaries
}
