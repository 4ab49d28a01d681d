// Package layout makes every decision about where a block's replicas lie. It
// does no I/O, and takes its randomness as an argument.
//
// Each replica is chosen in three steps:
//
//  1. Hard rules: the node is active, has room, is not excluded and holds no
//     other replica; and the block ends up on two racks when there are two.
//  2. Preferences narrow the candidates, each only if it leaves one: a favored
//     node, a second rack, room for a whole block, the writer's node, and a
//     tenant that has no replica yet.
//  3. A weighted draw chooses among those that are left.
package layout

import (
	"math/rand/v2"
	"slices"
)

// Node is what placement knows about a DataNode.
type Node struct {
	ID     string
	Host   string
	Rack   string
	Tenant string // the host's primary tenant, or empty
	// Active nodes take new replicas.
	Active bool
	// Free is the most that one new replica can hold, in bytes. Promised is the
	// part of it that blocks now being written may yet take.
	Free, Promised int64
	// Load counts the transfers in progress.
	Load int
}

// Request asks for more replicas of one block. Nodes are named by ID.
type Request struct {
	Count int
	// Size is how large the block may grow. MinSize is the room without which a
	// node is not chosen at all.
	Size, MinSize int64
	// Holders have a replica already. They count toward the spread over racks and tenants.
	Holders  []string
	Excluded []string
	// Favored nodes are taken first and in order, unless a hard rule forbids it.
	Favored []string
	// WriterHost, if it has a node, gets the block's first replica.
	WriterHost string
}

// Place chooses up to req.Count nodes, in pipeline order, and returns their
// indexes in nodes. It returns fewer when the hard rules leave no more.
func Place(nodes []Node, req Request, random *rand.Rand) []int {
	p := placement{nodes: nodes, req: req}
	for i, n := range nodes {
		switch {
		case slices.Contains(req.Holders, n.ID):
			p.holders = append(p.holders, i)
		case n.Active && n.Free >= req.MinSize && !slices.Contains(req.Excluded, n.ID):
			p.eligible = append(p.eligible, i)
		}
	}
	held := len(p.holders)
	for left := req.Count; left > 0 && len(p.eligible) > 0; left-- {
		next := p.draw(p.candidates(left == 1), random)
		p.holders = append(p.holders, next)
		p.eligible = slices.DeleteFunc(p.eligible, func(i int) bool { return i == next })
	}
	return p.holders[held:]
}

// placement is a decision in progress. Its lists are indexes in nodes.
type placement struct {
	nodes    []Node
	req      Request
	holders  []int // old and newly chosen
	eligible []int
}

// candidates returns the nodes that suit the next replica best. The last
// replica is the last chance to reach a second rack, so it overrides a favor.
func (p *placement) candidates(last bool) []int {
	set := slices.Clone(p.eligible)
	prefer := func(suits func(Node) bool) bool {
		if !slices.ContainsFunc(set, func(i int) bool { return suits(p.nodes[i]) }) {
			return false
		}
		set = slices.DeleteFunc(set, func(i int) bool { return !suits(p.nodes[i]) })
		return true
	}
	roomy := func(n Node) bool { return n.Free-n.Promised >= p.req.Size }
	if last {
		prefer(p.addsSecondRack)
	}
	for _, id := range p.req.Favored {
		if prefer(func(n Node) bool { return n.ID == id }) {
			return set
		}
	}
	prefer(p.addsSecondRack)
	prefer(roomy)
	if len(p.holders) == 0 && p.req.WriterHost != "" {
		prefer(func(n Node) bool { return n.Host == p.req.WriterHost })
	}
	prefer(p.addsTenant)
	return set
}

func (p *placement) addsSecondRack(n Node) bool {
	if len(p.holders) == 0 {
		return false
	}
	rack := p.nodes[p.holders[0]].Rack
	return n.Rack != rack && !slices.ContainsFunc(p.holders, func(i int) bool { return p.nodes[i].Rack != rack })
}

func (p *placement) addsTenant(n Node) bool {
	return n.Tenant == "" || !slices.ContainsFunc(p.holders, func(i int) bool { return p.nodes[i].Tenant == n.Tenant })
}

// weight is a candidate's share of the draw. Nodes fill in step, and a busy one is spared.
func (p *placement) weight(i int) float64 {
	n := p.nodes[i]
	return float64(max(n.Free, 1)) / float64(1+max(n.Load, 0))
}

func (p *placement) draw(set []int, random *rand.Rand) int {
	var total float64
	for _, i := range set {
		total += p.weight(i)
	}
	point := random.Float64() * total
	for _, i := range set {
		if point -= p.weight(i); point < 0 {
			return i
		}
	}
	return set[len(set)-1]
}
