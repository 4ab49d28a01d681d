package blocks

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// StartMove has a block copied to one node. Once that has reported it, the
// replica on from, if any, is the one to go. It does nothing for a block that has
// gone, is open, or is being copied already. The holder via sends it, if it can.
func (p *Pool) StartMove(id uint64, from, to, via string, now time.Time) error {
	b, target := p.blocks.Get(id), p.byUUID[to]
	switch {
	case p.InSafeMode():
		return errors.New("it is in safe mode")
	case b == nil || b.state != Complete || len(p.healer.copies[b]) > 0:
		return nil
	case target == nil || !target.inTouch():
		return fmt.Errorf("DataNode %s is not serving", to)
	case b.replicaOn(target) != nil:
		return nil
	}
	if p.healer.hints[b] != "" { // A block has one hint, so the last move must be finished first.
		p.repair(b, now)
	}
	sources := slices.DeleteFunc(p.holders(b, sound), func(n *node) bool { return !n.inTouch() })
	if len(sources) == 0 {
		return fmt.Errorf("block %d has no replica on a serving DataNode", id)
	}
	p.random.Shuffle(len(sources), func(i, j int) { sources[i], sources[j] = sources[j], sources[i] })
	source := slices.MinFunc(sources, func(a, b *node) int { return a.sending - b.sending })
	if chosen := p.byUUID[via]; slices.Contains(sources, chosen) {
		source = chosen
	}
	p.expect(b, transfer{source: source, target: target, deadline: now.Add(copyTimeout), replaces: from})
	source.order(&nodepb.Command{Kind: &nodepb.Command_Replicate{Replicate: &nodepb.Replicate{Block: b.forNode(), Targets: addresses([]*node{target})}}})
	return nil
}

// Moved reports whether a move is over, and fails if it ended without a replica.
func (p *Pool) Moved(id uint64, to string) (over bool, err error) {
	b := p.blocks.Get(id)
	switch {
	case b == nil || b.state != Complete || slices.Contains(p.holders(b, sound), p.byUUID[to]):
		return true, nil
	case len(p.healer.copies[b]) > 0:
		return false, nil
	}
	return true, fmt.Errorf("block %d did not reach DataNode %s", id, to)
}

// replacedBy returns the node that is to lose its replica of b now that target has one.
func (p *Pool) replacedBy(b *Block, target *node) string {
	for _, t := range p.healer.copies[b] {
		if t.target == target {
			return t.replaces
		}
	}
	return ""
}

// finishMove discards the replica that another has replaced, where only parked
// replicas make it one too many, or where its rack is the last but one and is
// leaving. It returns the serving holders that are left.
func (p *Pool) finishMove(b *Block, serving []*node) []*node {
	old := p.byUUID[p.healer.hints[b]]
	counted := slices.DeleteFunc(p.holders(b, sound), func(n *node) bool { return !n.inTouch() && !n.parked })
	if len(serving) < 2 || len(counted) <= int(b.replication) || !slices.Contains(serving, old) ||
		p.manyRacks && counted[layout.Surplus(layoutOf(counted), old.uuid)] != old {
		return serving
	}
	p.discard(b, old)
	return slices.DeleteFunc(serving, func(n *node) bool { return n == old })
}

// Leaving reports whether a node is being, or has been, decommissioned.
func (p *Pool) Leaving(uuid string) bool { return p.guide.IsLeaving(uuid) }
