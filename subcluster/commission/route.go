package commission

import (
	"cmp"
	"slices"

	"github.com/watershed-fs/watershed/subcluster/layout"
)

// headroom is how much of the receiving time a sender may be busy before others
// relieve it. Senders that are as busy as the receivers would often keep them waiting.
const headroom = 0.8

// route has each copy sent by the least busy holder. A new node forwards only if
// the old holders would otherwise be the bottleneck, and it has time for that.
func (p *Planner) route(routes [][]layout.Move) {
	var receiving float64
	for _, n := range p.nodes {
		receiving = max(receiving, n.in/p.hardware.Write)
	}
	// First copies have the fewest holders to choose from, so they choose first.
	for hop, found := 0, true; found; hop++ {
		found = false
		for _, moves := range routes {
			if hop < len(moves) {
				found = true
				p.chooseSender(&moves[hop], headroom*receiving)
			}
		}
	}
}

func (p *Planner) chooseSender(m *layout.Move, easy float64) {
	cost := func(n *node) float64 {
		if busy := p.sending(n); n.fresh || busy > easy {
			return busy
		}
		return p.sending(n) - easy
	}
	holders := slices.DeleteFunc(p.holders(m.Block), func(n *node) bool { return !n.Active })
	via := slices.MinFunc(holders, func(a, b *node) int { return cmp.Compare(cost(a), cost(b)) })
	m.Via, via.out = via.ID, via.out+float64(m.Block.Size)
}

// sending is the seconds for which the part of a node that sends is taken up.
func (p *Planner) sending(n *node) float64 {
	switch h := p.hardware; {
	case h.Limiter == Unbuffered:
		return n.out/h.Read + n.in/h.Write
	case h.Limiter == buffered && n.fresh:
		// From memory it is faster than the disks, by a factor that matters only for sharing the work.
		const memory = 10
		return n.out / h.Read / memory
	default:
		return n.out / h.Read
	}
}
