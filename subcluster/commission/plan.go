package commission

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/subcluster/layout"
)

// maxCandidates is how many nodes are weighed for one move, so that planning does not slow down with the subcluster's size.
const maxCandidates = 32

// A Plan is the moves of one round.
type Plan struct {
	// Routes has the moves of each block, in the order in which they must be made.
	Routes [][]layout.Move
	Bytes  int64
	// Bound is the least time that they can take. With ByPaper it is Growth.Bound,
	// which holds for any plan. Otherwise it is this plan's busiest node's bytes over its rate.
	Bound   time.Duration
	ByPaper bool
	// Of the blocks that stay on leaving nodes, Waiting ones are being written or
	// trimmed, and Stuck ones have nowhere to go.
	Waiting, Stuck int
}

// A Planner makes one Plan. Add the blocks, and call Fill or Drain.
type Planner struct {
	hardware Hardware
	layout   *layout.Layout
	census   *layout.Census
	rules    *layout.Rules
	random   *rand.Rand
	nodes    map[string]*node
	blocks   []*block
	stored   map[int]float64 // as in Growth
}

type node struct {
	layout.Node
	fresh bool
	// due is its share of the bytes, and lack what it is short of that: negative, for a surplus.
	due, lack float64
	// in and out are the bytes that the plan has it receive and send.
	in, out float64
}

type block struct {
	layout.Block // as the moves so far leave it
	moves        []layout.Move
}

// NewPlanner returns a planner for the nodes that are not dead, in the layout that they should reach.
func NewPlanner(l *layout.Layout, nodes []layout.Node, h Hardware, random *rand.Rand) *Planner {
	p := &Planner{
		hardware: h, layout: l, census: layout.NewCensus(l), rules: layout.NewRules(l, nodes), random: random,
		nodes: map[string]*node{}, stored: map[int]float64{},
	}
	for _, n := range nodes {
		p.nodes[n.ID] = &node{Node: n}
	}
	return p
}

// Add takes in a block.
func (p *Planner) Add(b layout.Block) {
	b.Holders = slices.DeleteFunc(slices.Clone(b.Holders), func(id string) bool { return p.nodes[id] == nil })
	if copies := min(len(b.Holders), b.Replication); copies > 0 {
		p.census.Add(b)
		p.stored[copies] += float64(b.Size) * float64(copies)
		for _, id := range b.Holders {
			p.nodes[id].lack -= float64(b.Size)
		}
		p.blocks = append(p.blocks, &block{Block: b})
	}
}

// begin gives each node its share of the bytes, and puts the blocks in random order.
func (p *Planner) begin() {
	var bytes, replicas float64
	for _, stored := range p.stored {
		bytes += stored
	}
	for _, id := range p.layout.Chains[0] {
		_, due := p.census.Node(id)
		replicas += due
	}
	for _, id := range p.layout.Chains[0] {
		_, due := p.census.Node(id)
		n := p.nodes[id]
		n.due = bytes * due / max(replicas, 1)
		n.lack += n.due
	}
	p.random.Shuffle(len(p.blocks), func(i, j int) { p.blocks[i], p.blocks[j] = p.blocks[j], p.blocks[i] })
}

// few returns at most maxCandidates of the nodes, at random. It reorders them.
func (p *Planner) few(nodes []*node) []*node {
	if len(nodes) <= maxCandidates {
		return nodes
	}
	for i := range maxCandidates {
		j := i + p.random.IntN(len(nodes)-i)
		nodes[i], nodes[j] = nodes[j], nodes[i]
	}
	return nodes[:maxCandidates]
}

// drawn returns the nodes in the order in which they come out of an urn that has
// each in proportion to its weight. It leaves out those that have none.
func (p *Planner) drawn(nodes []*node, weight func(*node) float64) []*node {
	type lot struct {
		*node
		at float64
	}
	lots := make([]lot, 0, len(nodes))
	for _, n := range nodes {
		if w := weight(n); w > 0 {
			lots = append(lots, lot{n, p.random.ExpFloat64() / w})
		}
	}
	slices.SortFunc(lots, func(a, b lot) int { return cmp.Compare(a.at, b.at) })
	order := make([]*node, len(lots))
	for i, l := range lots {
		order[i] = l.node
	}
	return order
}

func (p *Planner) holders(b layout.Block) []*node {
	nodes := make([]*node, len(b.Holders))
	for i, id := range b.Holders {
		nodes[i] = p.nodes[id]
	}
	return nodes
}

func (p *Planner) add(b *block, m layout.Move) {
	size := float64(b.Size)
	p.nodes[m.From].lack += size
	p.nodes[m.To].lack -= size
	p.nodes[m.To].in += size
	b.Block, b.moves = p.rules.Claim(m), append(b.moves, m)
}

// end chooses the senders, and sums up.
func (p *Planner) end(plan *Plan) *Plan {
	for _, b := range p.blocks {
		if len(b.moves) > 0 {
			plan.Routes, plan.Bytes = append(plan.Routes, b.moves), plan.Bytes+b.Size*int64(len(b.moves))
		}
	}
	p.route(plan.Routes)
	for _, n := range p.nodes {
		plan.Bound = max(plan.Bound, seconds(max(n.in/p.hardware.Write, p.sending(n))))
	}
	return plan
}
