package blocks

import (
	"fmt"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/nodepb"
)

// The first attempt at a recovery has this many heartbeats. Each later one has
// twice as many, up to maxRecoveryDoublings, as a new attempt fences the old.
const (
	recoveryHeartbeats   = 5
	maxRecoveryDoublings = 5
)

// Recover has the DataNodes agree on the length of a block whose writer is gone.
// It goes on, across restarts too, until FinishRecovery or Remove.
func (p *Pool) Recover(b *Block, now time.Time) {
	if b.state == Writing || b.state == Committed {
		b.state = Recovering
		p.recovering[b] = struct{}{}
		p.save(b)
		p.attemptRecovery(b, now)
	}
}

// Truncate has a complete block cut to length. It ends as Recover does.
func (p *Pool) Truncate(b *Block, length int64, now time.Time) {
	p.open(b, Truncating, p.holders(b, sound), 0)
	b.length = length
	p.recovering[b] = struct{}{}
	p.save(b)
	p.attemptRecovery(b, now)
}

func (p *Pool) retryRecoveries(now time.Time) {
	if p.InSafeMode() {
		return
	}
	for b := range p.recovering {
		if p.bySession[b.build.coordinator] == nil || now.After(b.build.retryAt) {
			p.attemptRecovery(b, now)
		}
	}
}

// mayHold returns the nodes that could have the latest bytes of an unfinished block.
func (p *Pool) mayHold(b *Block) []*node {
	nodes := slices.Clone(b.build.pipeline)
	for _, r := range b.replicas {
		// Outside the pipeline, only a newer stamp shows a node that the writer added.
		// One with the same stamp was left behind when the block was reopened.
		n := p.nodes[r.node]
		if v, ok := b.build.versions[n]; ok && !slices.Contains(nodes, n) && (v.stamp > b.stamp || v.stamp == b.stamp && b.state == Truncating) {
			nodes = append(nodes, n)
		}
	}
	return slices.DeleteFunc(nodes, func(n *node) bool {
		r := b.replicaOn(n)
		return r != nil && r.condition == deleting
	})
}

func (p *Pool) attemptRecovery(b *Block, now time.Time) {
	holders := slices.DeleteFunc(p.mayHold(b), func(n *node) bool { return !n.inTouch() })
	if len(holders) == 0 {
		return
	}
	u := b.build
	coordinator := holders[u.attempts%len(holders)]
	u.recoveryStamp, u.coordinator = p.NextStamp(), coordinator.session
	u.retryAt = now.Add(recoveryHeartbeats * p.cfg.Heartbeat << min(u.attempts, maxRecoveryDoublings))
	u.attempts++
	command := &nodepb.RecoverBlock{Block: b.forNode(), NewGenStamp: u.recoveryStamp, Holders: addresses(holders)}
	if b.state == Truncating {
		command.TruncateTo = new(uint64(b.length))
	}
	coordinator.order(&nodepb.Command{Kind: &nodepb.Command_Recover{Recover: command}})
}

func (b *Block) forNode() *nodepb.Block {
	return &nodepb.Block{Id: b.id, GenStamp: b.stamp, Length: uint64(b.length)}
}

func addresses(nodes []*node) []*nodepb.Node {
	list := make([]*nodepb.Node, len(nodes))
	for i, n := range nodes {
		list[i] = n.address
	}
	return list
}

// CheckRecovery returns the block whose recovery a DataNode has carried out, or
// the reason why its result cannot be taken.
func (p *Pool) CheckRecovery(req *nodepb.CommitRecoveryRequest) (*Block, error) {
	if p.bySession[req.Session] == nil {
		return nil, ErrNoSession
	}
	id, length := req.Block.GetId(), int64(req.Block.GetLength())
	b := p.blocks.Get(id)
	if _, ok := p.recovering[b]; !ok || b.build.recoveryStamp == 0 || b.build.recoveryStamp != req.Block.GetGenStamp() {
		return nil, fmt.Errorf("block %d is in no recovery with stamp %d", id, req.Block.GetGenStamp())
	}
	if length < 0 || length > 0 && len(p.finishers(req)) == 0 || b.state == Truncating && length != b.length {
		return nil, fmt.Errorf("the recovery of block %d ended with %d bytes on %d DataNodes", id, length, len(req.HolderUuids))
	}
	if length < max(b.length, 1) {
		// Bytes would be given up, so every node that may have them must have had its say.
		for _, n := range p.mayHold(b) {
			if !n.inTouch() && (b.length > 0 || !n.dead) {
				return nil, fmt.Errorf("DataNode %s is away, and may have more of block %d", n.uuid, id)
			}
		}
	}
	return b, nil
}

// FinishRecovery completes a block as a checked result says. Its length must not be 0.
func (p *Pool) FinishRecovery(b *Block, req *nodepb.CommitRecoveryRequest) {
	holders := p.finishers(req)
	b.state, b.stamp, b.length = Committed, req.Block.GenStamp, int64(req.Block.Length)
	for _, n := range holders { // their own reports may be late
		p.addReplica(b, n).condition, b.build.versions[n] = stale, b.version()
	}
	b.build.setPipeline(holders, 0)
	p.completeIfHeld(b)
}

// finishers returns the nodes that hold a recovered block, and will go on holding it.
func (p *Pool) finishers(req *nodepb.CommitRecoveryRequest) []*node {
	return slices.DeleteFunc(p.mayHold(p.blocks.Get(req.Block.Id)), func(n *node) bool {
		return n.dead || n.address == nil || !slices.Contains(req.HolderUuids, n.uuid)
	})
}
