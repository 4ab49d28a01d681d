package elastic

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// recallWait is how long a node that was decommissioned has to show up again.
const recallWait = time.Minute

func leavingNode(n Node) state.LeavingNode {
	return state.LeavingNode{ID: n.ID, Host: n.Host, Address: n.Address, Rack: n.Rack}
}

// names reports whether a word is a node's ID, address, host or rack.
func names(word string, n state.LeavingNode) bool {
	ip, port, _ := net.SplitHostPort(n.Address)
	return word == n.ID || word == n.Address || word == ip || "/"+strings.TrimPrefix(word, "/") == n.Rack ||
		strings.EqualFold(word, n.Host) || strings.EqualFold(word, net.JoinHostPort(n.Host, port))
}

// accept settles the nodes of an order. It leaves them empty if it must wait, or there is nothing to do.
func (s *steward) accept(ctx context.Context, o *Observation, nodes []layout.Node, now time.Time) (waiting bool, err error) {
	order, p := s.wanted.Order, &s.status.Progress
	if order.Layout == state.EqualWorkLayout && s.unsteered() {
		return false, refusef("the equal-work layout needs steering; first run `watershed subcluster update %s --steer`", s.record.Name)
	}
	inUse := map[string]bool{}
	for _, n := range o.Nodes {
		inUse[n.Address], inUse[n.ID] = true, true
	}
	// A node that has gone, and whose address another has taken will not be back.
	if err := s.recall(ctx, func(n state.LeavingNode) bool {
		return inUse[n.Address] && !inUse[n.ID] || !order.Decommission && slices.ContainsFunc(order.Nodes, func(word string) bool { return names(word, n) })
	}, now); err != nil {
		return false, err
	}
	var ids []string
	for _, word := range order.Nodes {
		named := s.named(word, o.Nodes)
		if len(named) == 0 && now.Sub(s.errand.recalledAt) < recallWait {
			s.status.Note = "waiting for " + word + " to return to service"
			return true, nil
		} else if len(named) == 0 {
			return false, refusef("it has no DataNode with the ID, address, host or rack %q", word)
		}
		ids = append(ids, named...)
	}
	if order.Decommission {
		ids, err = s.acceptLeaving(ctx, ids, o)
	} else {
		ids, err = s.acceptNew(ctx, ids, o, nodes)
	}
	if err == nil {
		p.Nodes, p.Even = ids, s.primariesOrdered() >= len(nodes)
	}
	return false, err
}

func (s *steward) named(word string, nodes []Node) (ids []string) {
	for _, n := range nodes {
		if names(word, leavingNode(n)) || slices.ContainsFunc(s.errand.recalled, func(was state.LeavingNode) bool { return was.ID == n.ID && names(word, was) }) {
			ids = append(ids, n.ID)
		}
	}
	for _, n := range s.status.Leaving {
		if names(word, n) {
			ids = append(ids, n.ID)
		}
	}
	return ids
}

// acceptNew takes, unless nodes were named, those that hold less than half their share.
func (s *steward) acceptNew(ctx context.Context, ids []string, o *Observation, nodes []layout.Node) ([]string, error) {
	shape := s.shape(o)
	shape.Primaries = s.primariesOrdered()
	l := layout.Arrange(s.inForce, shape, nodes, o.Empty)
	if len(ids) == 0 {
		census := layout.NewCensus(l)
		if err := s.cluster.Blocks(ctx, l, nil, census.Add); err != nil {
			return nil, err
		}
		for _, n := range nodes {
			if held, due := census.Node(n.ID); held < due/2 && n.Active {
				ids = append(ids, n.ID)
			}
		}
	}
	ids = slices.Compact(slices.Sorted(slices.Values(ids)))
	if s.status.Progress.Others = l.Len() - len(ids); len(ids) > 0 && len(ids) >= l.Len() {
		return nil, refusef("that names all of its %d DataNodes; name only the new ones", l.Len())
	}
	return ids, s.reshape(ctx)
}

// acceptLeaving takes nodes out of the layout, unless the rest could not hold the blocks safely.
func (s *steward) acceptLeaving(ctx context.Context, ids []string, o *Observation) ([]string, error) {
	order := s.inForce.Order()
	ids = append(ids, order[max(len(order)-s.wanted.Order.Count, 0):]...)
	ids = slices.Compact(slices.Sorted(slices.Values(ids)))
	leaving := slices.Clone(s.status.Leaving)
	var before, after []layout.Node
	for _, n := range o.Nodes {
		if s.inForce.IsLeaving(n.ID) {
			continue
		}
		if before = append(before, n.Node); slices.Contains(ids, n.ID) {
			leaving = append(leaving, leavingNode(n))
		} else {
			after = append(after, n.Node)
		}
	}
	if replication := s.inForce.Shape.Replication; len(after) < replication {
		return nil, refusef("that would leave %d of its %d DataNodes, and blocks have %d replicas; add nodes first", len(after), len(before), replication)
	}
	if hdfs, ok := s.cluster.(Apache); ok {
		if layout.Spread(before) && !layout.Spread(after) {
			return nil, refusef("that would leave every block on the one rack %s, and HDFS keeps them on two; add nodes on another first", after[0].Rack)
		}
		if _, err := hdfs.Retired(ctx, nil); errors.Is(err, ErrNoAgent) {
			return nil, refusal{err}
		} else if err != nil {
			return nil, err
		}
	}
	slices.SortFunc(leaving, func(a, b state.LeavingNode) int { return strings.Compare(a.ID, b.ID) })
	s.status.Leaving, s.status.Progress.Others = leaving, len(after)
	return ids, nil
}
