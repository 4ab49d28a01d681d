package blocks

import (
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// The throttle. A node sends and receives only a few copies at a time, and twice
// as many for blocks that are down to their last replica.
const (
	maxSending   = 2
	maxReceiving = 4
)

const (
	// copyTimeout ends the wait for a copy of which neither end has given word.
	copyTimeout = 10 * time.Minute
	// stragglerHeartbeats is how long the rest of a pipeline has to report a block that is complete.
	stragglerHeartbeats = 10
	// One round looks at no more than repairsPerRound blocks of a queue, and
	// leaves it after busyPerRound whose nodes are all at their limits.
	repairsPerRound = 5000
	busyPerRound    = 100
)

type healer struct {
	counts  [healths]int // of blocks; that of the healthy means nothing
	corrupt int          // blocks with a corrupt replica
	// An entry of a queue is void unless its block still names that queue.
	queues       [queues][]*Block
	copies       map[*Block][]transfer
	hints        map[*Block]string // the node that should lose its replica
	retryStuckAt time.Time
	wake         chan struct{}
}

// transfer is a replica that is expected on target. It has no source if it comes from a client's pipeline.
type transfer struct {
	source, target *node
	deadline       time.Time
	replaces       string // the node that should then lose its replica, if any
}

// Wake fires when Tick has repairs to start.
func (p *Pool) Wake() <-chan struct{} { return p.healer.wake }

func (h *healer) signal() {
	select {
	case h.wake <- struct{}{}:
	default:
	}
}

func (h *healer) enqueue(b *Block, q queue) {
	if b.queue == q {
		return
	}
	if b.queue = q; q != noQueue {
		h.queues[q] = append(h.queues[q], b)
	}
	if q != noQueue && q != queueStuck {
		h.signal()
	}
}

// outcome is the result of an attempt at a repair.
type outcome uint8

const (
	handled outcome = iota // whatever follows will assess the block again
	busy                   // try again when a copy ends
	stuck
)

func (p *Pool) heal(now time.Time) {
	h := &p.healer
	if p.InSafeMode() {
		return
	}
	if now.After(h.retryStuckAt) {
		p.retryStuck(now)
	}
	for q := queueLastCopy; q < queueStuck; q++ {
		round, refused := min(len(h.queues[q]), repairsPerRound), 0
		for i := 0; i < round && refused < busyPerRound; i++ {
			b := h.queues[q][0]
			h.queues[q][0], h.queues[q] = nil, h.queues[q][1:]
			if b.queue != q {
				continue
			}
			b.queue = noQueue
			switch p.repair(b, now) {
			case busy:
				b.queue, h.queues[q] = q, append(h.queues[q], b)
				refused++
			case stuck:
				h.enqueue(b, queueStuck)
			}
		}
		if round == repairsPerRound && refused < busyPerRound {
			h.signal()
		}
	}
}

// retryStuck gives the stuck blocks another turn. The more there are, the longer until the next.
func (p *Pool) retryStuck(now time.Time) {
	h := &p.healer
	waiting := h.queues[queueStuck]
	h.queues[queueStuck] = nil
	h.retryStuckAt = now.Add(p.cfg.Heartbeat * time.Duration(1+len(waiting)/1000))
	for _, b := range waiting {
		if b.queue == queueStuck {
			p.assess(b)
		}
	}
}

func (p *Pool) repair(b *Block, now time.Time) outcome {
	if len(p.healer.copies[b]) > 0 {
		return handled
	}
	holders := p.holders(b, sound)
	reachable := slices.DeleteFunc(slices.Clone(holders), func(n *node) bool { return !n.inTouch() })
	if len(reachable) == 0 {
		return stuck
	}
	p.discard(b, p.holders(b, stale)...)
	if b.health != untidy {
		return p.copy(b, holders, reachable, now)
	}
	result := handled
	if len(reachable) >= int(b.replication) {
		p.discard(b, p.holders(b, corrupt)...)
	}
	reachable = p.finishMove(b, reachable)
	// A replica on a node that is away is neither counted on nor given up.
	for len(reachable) > int(b.replication) {
		i := p.guide.Surplus(layoutOf(reachable), p.datasetOf(b.file), p.healer.hints[b])
		p.discard(b, reachable[i])
		reachable = slices.Delete(reachable, i, i+1)
	}
	if p.diagnose(b) == untidy {
		result = stuck
	}
	p.assess(b)
	return result
}

func (p *Pool) discard(b *Block, from ...*node) {
	for _, n := range from {
		b.replicaOn(n).condition = deleting
		n.delete(b.id)
	}
}

// copy orders the replicas that b lacks, or one on a second rack.
func (p *Pool) copy(b *Block, holders, reachable []*node, now time.Time) outcome {
	allowance := 1
	if b.health == lastCopy {
		allowance = 2
	}
	// Chance decides between equals, so that one unreadable source cannot block a repair.
	p.random.Shuffle(len(reachable), func(i, j int) { reachable[i], reachable[j] = reachable[j], reachable[i] })
	source := slices.MinFunc(reachable, func(a, b *node) int { return a.sending - b.sending })
	if source.sending >= maxSending*allowance {
		return busy
	}
	size := max(b.length+b.length/64, leastRoom) // with its checksums
	req := layout.Request{Count: max(int(b.replication)-len(holders), 1), Size: size, MinSize: size, Urgent: b.health == lastCopy}
	for _, n := range holders {
		req.Holders = append(req.Holders, n.uuid)
	}
	refusal := stuck
	targets := p.place(req, b.file, func(n *node) bool {
		if b.replicaOn(n) != nil || b.health == oneRack && n.rack == source.rack {
			return true
		}
		full := n.receiving >= maxReceiving*allowance
		if full {
			refusal = busy
		}
		return full
	})
	if len(targets) == 0 && refusal == stuck {
		targets = p.reuseCorrupt(b)
	}
	if len(targets) == 0 {
		return refusal
	}
	for _, target := range targets {
		p.expect(b, transfer{source: source, target: target, deadline: now.Add(copyTimeout)})
	}
	source.order(&nodepb.Command{Kind: &nodepb.Command_Replicate{Replicate: &nodepb.Replicate{Block: b.forNode(), Targets: addresses(targets)}}})
	return handled
}

// reuseCorrupt returns a node whose corrupt replica a copy can replace, or else
// clears one for a later round. It is the last resort, and takes one at a time, as
// such a replica may yet be all that is left of some bytes.
func (p *Pool) reuseCorrupt(b *Block) []*node {
	for _, n := range p.holders(b, corrupt) {
		switch {
		case !n.inTouch():
		case !b.replicaOn(n).accused:
			return []*node{n}
		case b.count(deleting) == 0:
			p.discard(b, n)
			p.assess(b)
			return nil
		}
	}
	return nil
}

func (p *Pool) expect(b *Block, t transfer) {
	p.healer.copies[b] = append(p.healer.copies[b], t)
	if t.source != nil {
		t.source.sending++
		t.target.receiving++
	}
}

// cancelCopies stops waiting for the matching transfers of b. The caller then assesses it.
func (p *Pool) cancelCopies(b *Block, match func(transfer) bool) {
	h := &p.healer
	expected, ok := h.copies[b]
	if !ok {
		return
	}
	h.copies[b] = slices.DeleteFunc(expected, func(t transfer) bool {
		matched := match(t)
		if matched && t.source != nil {
			t.source.sending--
			t.target.receiving--
			h.signal()
		}
		return matched
	})
	if len(h.copies[b]) == 0 {
		delete(h.copies, b)
	}
}

func (p *Pool) expireCopies(now time.Time) {
	for b := range p.healer.copies {
		p.cancelCopies(b, func(t transfer) bool { return now.After(t.deadline) })
		p.assess(b)
	}
}

func (p *Pool) copyFailed(source *node, failed *nodepb.Replicate) {
	b := p.blocks.Get(failed.Block.GetId())
	if b == nil {
		return
	}
	p.cfg.Logger.Warn("a DataNode could not copy a block", zap.Uint64("block", b.id), zap.String("datanode", source.xferAddr()))
	p.cancelCopies(b, func(t transfer) bool { return t.source == source })
	if queueFor[b.health] != noQueue {
		p.healer.enqueue(b, queueStuck)
	}
}
