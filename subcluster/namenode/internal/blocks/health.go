package blocks

import (
	"slices"
)

// health is what a complete block needs. Those from missing to short lack replicas.
type health uint8

const (
	healthy    health = iota // or not complete, or removed
	missing                  // no sound replica
	missingOne               // the same, and one is all that it ever had
	lastCopy                 // one sound replica, of several wanted
	scarce                   // under a third of those wanted
	short
	oneRack // enough replicas, all on one rack of several
	untidy  // too many, or some stale or corrupt
	healths
)

// queue is a repair queue. They are served in order.
type queue uint8

const (
	noQueue queue = iota
	queueLastCopy
	queueScarce
	queueShort
	queueOneRack
	queueUntidy
	queueStuck // cannot be helped now, and is tried again later
	queues
)

var queueFor = [healths]queue{lastCopy: queueLastCopy, scarce: queueScarce, short: queueShort, oneRack: queueOneRack, untidy: queueUntidy}

func (p *Pool) diagnose(b *Block) health {
	if b.file == 0 || b.state != Complete {
		return healthy
	}
	have, want := b.count(sound), int(b.replication)
	switch {
	case have == 0 && want == 1:
		return missingOne
	case have == 0:
		return missing
	case have == 1 && want > 1:
		return lastCopy
	case have*3 < want:
		return scarce
	case have < want:
		return short
	case have == want && want > 1 && p.manyRacks && !p.spread(b):
		return oneRack
	case have > want || b.count(stale)+b.count(corrupt) > 0:
		return untidy
	}
	return healthy
}

func (p *Pool) spread(b *Block) bool {
	rack := ""
	return slices.ContainsFunc(b.replicas, func(r replica) bool {
		if r.condition == sound && rack == "" {
			rack = p.nodes[r.node].rack
		}
		return r.condition == sound && p.nodes[r.node].rack != rack
	})
}

// assess brings the counts and the queues up to date. Call it after any change to a block.
func (p *Pool) assess(b *Block) {
	h := &p.healer
	h.counts[b.health]--
	b.health = p.diagnose(b)
	h.counts[b.health]++
	if hasCorrupt := b.count(corrupt) > 0; hasCorrupt != b.hasCorrupt {
		if b.hasCorrupt = hasCorrupt; hasCorrupt {
			h.corrupt++
		} else {
			h.corrupt--
		}
	}
	if b.health == healthy {
		delete(h.hints, b)
	}
	if !p.safeMode.starting { // until then most blocks only seem to lack replicas
		h.enqueue(b, queueFor[b.health])
	}
}

func (p *Pool) assessAll() {
	for b := range p.blocks.All() {
		p.assess(b)
	}
}

// Condition describes a block's replicas.
type Condition struct {
	Corrupt int
	// Missing, Short and OneRack are set only for a complete block, and exclude each other.
	Missing, Short, OneRack bool
}

// Faulty reports whether anything is wrong.
func (c Condition) Faulty() bool { return c != Condition{} }

// Condition describes the block's replicas.
func (b *Block) Condition() Condition {
	return Condition{
		Corrupt: b.count(corrupt),
		Missing: b.health == missing || b.health == missingOne,
		Short:   b.health >= lastCopy && b.health <= short,
		OneRack: b.health == oneRack,
	}
}

// Missing returns the complete blocks that have no sound replica, in no fixed order.
func (p *Pool) Missing() (lost []*Block) {
	if p.missing() == 0 {
		return nil
	}
	for b := range p.blocks.All() {
		if b.health == missing || b.health == missingOne {
			lost = append(lost, b)
		}
	}
	return lost
}

func (p *Pool) missing() int { return p.healer.counts[missing] + p.healer.counts[missingOne] }
