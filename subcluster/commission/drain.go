package commission

import (
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// Drain plans the moves that take every replica off the layout's leaving nodes, and no others.
func (p *Planner) Drain() *Plan {
	p.begin()
	var staying []*node
	for _, id := range p.layout.Chains[0] {
		staying = append(staying, p.nodes[id])
	}
	plan := new(Plan)
	for _, b := range p.blocks {
		for _, from := range b.Holders { // Moves give b another list.
			if !p.layout.IsLeaving(from) {
				continue
			}
			if b.Open || len(b.Holders) > b.Replication || !p.nodes[from].Active {
				plan.Waiting++
				break
			}
			if !p.rehouse(b, from, staying) {
				plan.Stuck++
				break
			}
			if len(b.Holders) < b.Replication { // The NameNode keeps both replicas, so look again afterwards.
				plan.Waiting++
				break
			}
		}
	}
	return p.end(plan)
}

// rehouse moves a replica to where it does the least harm. Among such nodes it draws by their lack.
func (p *Planner) rehouse(b *block, from string, staying []*node) bool {
	weight := func(n *node) float64 { return max(n.lack, float64(b.Size+1)/100) }
	var best layout.Move
	least := layout.Forbidden
	for _, candidates := range [][]*node{p.few(staying), staying} {
		for _, to := range p.drawn(candidates, weight) {
			m := layout.Move{Block: b.Block, From: from, To: to.ID}
			if harm := p.rules.Harm(m); harm < least {
				if best, least = m, harm; least == layout.Harmless {
					break
				}
			}
		}
		if best.To != "" {
			p.add(b, best)
			return true
		}
	}
	return false
}
