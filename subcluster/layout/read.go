package layout

import (
	"cmp"
	"time"
)

// Read is a request for one block.
type Read struct {
	Dataset    string
	ReaderHost string
	// Scan is set when the block is one of several that were asked for together.
	Scan bool
}

// Pick returns the index of the holder that should serve a read, and counts the
// request. There must be a holder; only ID, Host, Active and TenantBusy matter.
//
// Among the awake holders it prefers those whose tenant is not busy, then the
// dataset's own nodes, and then the reader's host. Of those, a single block goes to the node with the fewest recent
// requests, which takes reads off the nodes that are busy with writes. A scan
// goes to the node that is furthest below its desired hit ratio.
func (g *Guide) Pick(holders []Node, r Read, now time.Time) int {
	chain := g.begin(r.Dataset, now)
	defer g.mu.Unlock()
	g.share(now)
	s := shortlist{nodes: holders, set: make([]int, len(holders))}
	for i := range s.set {
		s.set[i] = i
	}
	s.prefer(func(n *Node) bool { return n.Active })
	s.prefer(func(n *Node) bool { return !g.IsParked(n.ID) })
	s.prefer(tenantIsCalm)
	if g.owner != nil {
		s.prefer(func(n *Node) bool { return g.owner[n.ID] == chain })
	}
	s.prefer(func(n *Node) bool { return n.Host == r.ReaderHost })

	d := &g.datasets[chain]
	cost := func(i int) float64 { return *g.count(holders[i].ID) }
	if r.Scan {
		d.scanned++
		for _, i := range s.set {
			d.offered[g.position(chain, holders[i].ID)]++
		}
		cost = func(i int) float64 { return d.excess(g.position(chain, holders[i].ID)) }
	}
	best := s.set[0]
	for _, i := range s.set[1:] {
		// Between equals, the later in the chain has fewer chances to serve.
		if cmp.Or(cmp.Compare(cost(i), cost(best)), g.position(chain, holders[best].ID)-g.position(chain, holders[i].ID)) < 0 {
			best = i
		}
	}
	*g.count(holders[best].ID)++
	if r.Scan {
		d.served[g.position(chain, holders[best].ID)]++
	}
	return best
}

// excess is a node's actual hit ratio less its desired one, (B/n) / b. The blocks
// scanned stand for B and those that it was offered for b, so the ratio is right
// also for a part of a dataset, and while the layout is being restored.
func (t *traffic) excess(position int) float64 {
	return (t.served[position] - t.scanned/float64(max(t.servers, 1))) / t.offered[position]
}

// share deals the nodes out again if the set of live datasets has changed.
func (g *Guide) share(now time.Time) {
	var live uint32
	for chain, d := range g.datasets {
		if !d.last.IsZero() && now.Sub(d.last) < liveFor {
			live |= 1 << chain
		}
	}
	if live == g.live {
		return
	}
	var chains []int
	for chain := range g.datasets {
		if g.datasets[chain].forget(0); live&(1<<chain) != 0 {
			chains = append(chains, chain)
		}
		g.datasets[chain].servers = 0
	}
	if g.live, g.owner = live, nil; len(chains) == 1 {
		g.datasets[chains[0]].servers = g.Len() - len(g.Parked)
		return
	}
	g.owner = g.allot(chains)
	for _, chain := range g.owner {
		g.datasets[chain].servers++
	}
}
