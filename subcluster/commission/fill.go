package commission

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/watershed-fs/watershed/subcluster/layout"
)

// Fill plans the moves that give the new nodes their shares. Every move is from an old node to a new one.
//
// Donors are drawn in proportion to their surplus, and targets to their lack. That
// is as uniform as Algorithm 1 asks, and ends with the nodes level, which
// independent draws would not.
func (p *Planner) Fill(ids []string) *Plan {
	growth := Growth{Stored: p.stored}
	var fresh []*node
	for _, id := range ids {
		if n := p.nodes[id]; n != nil {
			n.fresh, fresh, growth.Held = true, append(fresh, n), growth.Held-n.lack
		}
	}
	growth.New, growth.Old = len(fresh), p.layout.Len()-len(fresh)
	if growth.New == 0 || growth.Old <= 0 {
		return new(Plan)
	}
	p.begin()
	even := p.layout.Primaries == p.layout.Len()
	if even {
		p.spreadUniformly(growth, fresh)
	}
	// The rules may have kept replicas back, or there are no proportions to keep to.
	for _, t := range []terms{{}, {thirdRack: true}, {thirdRack: true, share: true}} {
		p.topUp(fresh, t)
	}
	plan := p.end(new(Plan))
	if even {
		plan.Bound, plan.ByPaper = growth.Bound(p.hardware), true
	}
	return plan
}

// spreadUniformly is Algorithm 1: of the blocks with r replicas, the part
// onNew(i, r) gets i of them on new nodes. A hash of the block and the new nodes
// decides which, so that a plan made after a crash goes on with the same parts.
func (p *Planner) spreadUniformly(g Growth, fresh []*node) {
	var salt uint64
	for _, n := range fresh {
		salt += xxhash.Sum64String(n.ID)
	}
	lot := func(b *block) uint64 {
		return xxhash.Sum64(binary.LittleEndian.AppendUint64(make([]byte, 0, 8), b.ID^salt))
	}
	groups := map[int][]*block{}
	for _, b := range p.blocks {
		r := min(len(b.Holders), b.Replication)
		groups[r] = append(groups[r], b)
	}
	for _, r := range slices.Sorted(maps.Keys(groups)) {
		blocks := groups[r]
		slices.SortFunc(blocks, func(a, b *block) int { return cmp.Compare(lot(a), lot(b)) })
		var total, done float64
		for _, b := range blocks {
			total += float64(b.Size)
		}
		i, quota := r, total*g.onNew(r, r)
		for _, b := range blocks {
			for i > 0 && done+float64(b.Size)/2 >= quota {
				i--
				quota += total * g.onNew(i, r)
			}
			for done += float64(b.Size); p.onFresh(b) < i && p.give(b, fresh, terms{}); {
			}
		}
	}
}

func (p *Planner) onFresh(b *block) (n int) {
	for _, id := range b.Holders {
		if p.nodes[id].fresh {
			n++
		}
	}
	return n
}

// topUp gives each block one more move in turn, for as long as any helps.
func (p *Planner) topUp(fresh []*node, terms terms) {
	p.random.Shuffle(len(p.blocks), func(i, j int) { p.blocks[i], p.blocks[j] = p.blocks[j], p.blocks[i] })
	for moved := true; moved; {
		moved = false
		fresh = slices.DeleteFunc(slices.Clone(fresh), func(n *node) bool { return n.lack <= 0 })
		for _, b := range p.blocks {
			moved = p.give(b, fresh, terms) || moved
		}
	}
}

// terms say what a move may cost.
type terms struct {
	// thirdRack lets a block go from three racks to two.
	thirdRack bool
	// share lets an old node without a surplus give to a new one of the same share that is worse off.
	share bool
}

// give moves one replica from an old node to a new one that lacks it, if it can.
func (p *Planner) give(b *block, fresh []*node, terms terms) bool {
	if b.Open || b.Size == 0 || len(b.Holders) != b.Replication { // Those are the writer's, or the NameNode's.
		return false
	}
	size := float64(b.Size)
	for _, to := range p.drawn(p.few(fresh), func(n *node) float64 { return n.lack - size/2 }) {
		spare := func(from *node) float64 {
			switch {
			case from.fresh || !from.Active:
				return 0
			case terms.share && from.due <= to.due+size:
				return to.lack - from.lack - 2*size
			}
			return -from.lack - size/2
		}
		for _, from := range p.drawn(p.holders(b.Block), spare) {
			m := layout.Move{Block: b.Block, From: from.ID, To: to.ID}
			if harm := p.rules.Harm(m); harm == layout.Harmless || harm == layout.LosesRack && terms.thirdRack {
				p.add(b, m)
				return true
			}
		}
	}
	return false
}
