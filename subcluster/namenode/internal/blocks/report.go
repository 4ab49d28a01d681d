package blocks

import (
	"cmp"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nodepb"
)

// version is what a node says that it holds of a block.
type version struct {
	stamp     uint64
	length    int64
	finalized bool
}

func (b *Block) version() version { return version{b.stamp, b.length, true} }

// Report applies the changes to a node's replicas.
func (p *Pool) Report(req *nodepb.ReportRequest, now time.Time) error {
	n := p.bySession[req.Session]
	if n == nil {
		return ErrNoSession
	}
	for _, r := range req.Replicas {
		p.apply(n, r, false)
	}
	for _, failed := range req.FailedReplications {
		p.copyFailed(n, failed)
	}
	p.heardFrom(n, req.Disks, now)
	return nil
}

// BeginFullReport starts a list of all that a node holds.
func (p *Pool) BeginFullReport(session uint64) error {
	n := p.bySession[session]
	if n == nil {
		return ErrNoSession
	}
	n.future = nil
	p.eachReplicaOn(n, func(_ *Block, r *replica) { r.unconfirmed = true })
	n.doubted = n.replicas
	return nil
}

// ContinueFullReport applies a part of the list.
func (p *Pool) ContinueFullReport(session uint64, replicas []*nodepb.Replica, now time.Time) error {
	n := p.bySession[session]
	if n == nil {
		return ErrNoSession
	}
	for _, r := range replicas {
		p.apply(n, r, true)
	}
	n.lastSeen = now
	return nil
}

// EndFullReport writes off the replicas that the list left out.
func (p *Pool) EndFullReport(session uint64, now time.Time) error {
	n := p.bySession[session]
	if n == nil {
		return ErrNoSession
	}
	if n.doubted > 0 {
		p.eachReplicaOn(n, func(b *Block, r *replica) {
			if r.unconfirmed {
				p.dropReplica(b, n)
			}
		})
	}
	if len(n.future) > 0 {
		p.cfg.Logger.Warn("a DataNode holds blocks that are newer than the metadata; they are kept until safe mode is left by force",
			zap.String("uuid", n.uuid), zap.Int("blocks", len(n.future)))
	}
	n.reported, n.lastReport = true, now
	p.heardFrom(n, nil, now)
	p.checkStartUp(now)
	p.retryStuck(now)
	p.retryRecoveries(now)
	return nil
}

func (p *Pool) apply(n *node, report *nodepb.Replica, inFullReport bool) {
	id := report.Block.GetId()
	v := version{report.Block.GetGenStamp(), int64(report.Block.GetLength()), report.State == nodepb.ReplicaState_REPLICA_STATE_FINALIZED}
	b := p.blocks.Get(id)
	switch {
	case report.State == nodepb.ReplicaState_REPLICA_STATE_DELETED:
		n.unconfirmed = max(n.unconfirmed-1, 0)
		delete(n.future, id)
		if b != nil {
			p.dropReplica(b, n)
		}
		return
	case b == nil:
		p.orphan(n, id, v)
		return
	}

	r := p.addReplica(b, n)
	if r.unconfirmed {
		n.doubted--
	}
	r.disk, r.unconfirmed = n.diskIndex(report.DiskId), false
	switch {
	case r.condition == deleting && (!inFullReport || b.count(sound) > 0):
		if inFullReport { // the command was lost with the last session
			n.delete(id)
		}
	case report.State == nodepb.ReplicaState_REPLICA_STATE_CORRUPT:
		r.condition, r.accused = corrupt, false
	case r.condition == corrupt && r.accused:
	case b.build != nil:
		r.condition = stale
		b.build.versions[n] = v
		p.completeIfHeld(b)
	case v == b.version():
		r.condition = sound
		if hint := cmp.Or(report.DeleteHint, p.replacedBy(b, n)); hint != "" && b.count(sound) > int(b.replication) {
			p.healer.hints[b] = hint
		}
	default:
		r.condition = stale
	}
	if report.State != nodepb.ReplicaState_REPLICA_STATE_WRITING {
		p.cancelCopies(b, func(t transfer) bool { return t.target == n })
	}
	p.assess(b)
}

// orphan deals with a replica that belongs to no file.
func (p *Pool) orphan(n *node, id uint64, v version) {
	const absurd = 1 << 62
	if id > p.counters.lastID && id < absurd && v.stamp < absurd {
		p.skipPast(id, v.stamp) // the metadata was put back by other means than a restore
	}
	if c := p.counters; id <= c.lastID && (id < c.futureFrom || id > c.futureTo) {
		n.delete(id)
		return
	}
	if n.future == nil {
		n.future = map[uint64]int64{}
	}
	n.future[id] = v.length
}

// addReplica returns the node's replica of b, which starts out stale if it is new.
func (p *Pool) addReplica(b *Block, n *node) *replica {
	if r := b.replicaOn(n); r != nil {
		return r
	}
	if b.replicas == nil {
		b.replicas = make([]replica, 0, min(b.replication, 4))
	}
	b.replicas = append(b.replicas, replica{node: n.index, condition: stale})
	n.replicas++
	return &b.replicas[len(b.replicas)-1]
}

func (p *Pool) dropReplica(b *Block, n *node) {
	if b.replicaOn(n) != nil {
		b.replicas = slices.DeleteFunc(b.replicas, func(r replica) bool { return r.node == n.index })
		n.replicas--
	}
	if b.build != nil {
		delete(b.build.versions, n)
	}
	p.cancelCopies(b, func(t transfer) bool { return t.target == n })
	p.assess(b)
}

// ReportCorrupt takes a reader's word that the replicas at the given locations fail their checksums.
func (p *Pool) ReportCorrupt(located *hdfspb.LocatedBlock) {
	b := p.blocks.Get(located.GetBlock().GetBlockId())
	if b == nil || located.Block.GetPoolId() != p.ID || !b.Is(located.Block) {
		return
	}
	for _, location := range located.Locations {
		n := p.byUUID[location.GetId().GetUuid()]
		if n == nil {
			continue
		}
		if r := b.replicaOn(n); r != nil && r.condition != deleting && r.condition != corrupt {
			r.condition, r.accused = corrupt, true
			p.cfg.Logger.Warn("a reader found a corrupt replica", zap.Uint64("block", b.id), zap.String("datanode", n.xferAddr()))
		}
	}
	p.assess(b)
}
