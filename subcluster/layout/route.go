package layout

import (
	"math/rand/v2"
	"slices"
	"time"
)

// watchLinks has the placement go by its request's Network, if the block is
// large enough and there are estimates. Call done when it is over.
func (p *placement) watchLinks(now time.Time) (done func()) {
	n := p.req.Network
	if n == nil || p.req.Size < SmallBlock {
		return func() {}
	}
	n.mu.Lock()
	p.links = n.survey(p.nodes, now)
	return n.mu.Unlock
}

// nextHop describes the way to the next replica. Copies of a block that exists
// come from a holder that is not known here, and nobody passes them on.
func (p *placement) nextHop(last bool) hop {
	switch {
	case len(p.req.Holders) > 0:
		return hop{from: -1}
	case len(p.holders) > 0:
		return hop{from: p.holders[len(p.holders)-1], relays: !last}
	}
	return hop{from: slices.IndexFunc(p.nodes, func(n Node) bool { return p.isWriter(&n) }), relays: !last}
}

// drawByLinks is draw among the candidates that the block would reach fastest.
// A hotspot that stays put cannot unbalance the disks: a node that has drifted
// above the mean is passed over, and one below it keeps its usual chance.
func (p *placement) drawByLinks(set []int, last bool, random *rand.Rand) int {
	usual := p.draw(set, random)
	if p.links == nil || len(set) == 1 || p.nodes[usual].usage() < p.meanUsage-maxDrift {
		return usual
	}
	s := shortlist{p.nodes, set}
	s.preferIndex(func(i int) bool { return !p.ahead(i) })
	p.links.aim(p.nextHop(last))
	return p.draw(p.links.descend(s.set), random)
}

// avoidCongestion drops the candidates that the block would reach at under half
// the speed of the best, unless they are due. It is for the equal-work layout,
// whose shares leave the links less say than an even one does.
func (p *placement) avoidCongestion(s *shortlist, last bool, due func(int) bool) {
	if p.links == nil {
		return
	}
	p.links.aim(p.nextHop(last))
	var best float64
	for _, i := range s.set {
		if _, eligible := slices.BinarySearch(p.eligible, i); eligible {
			best = max(best, p.links.rate(i))
		}
	}
	s.preferIndex(func(i int) bool { return p.links.rate(i) >= best/2 || due != nil && due(i) })
}
