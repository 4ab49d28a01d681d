// Package blocks tracks a subcluster's blocks, the DataNodes that hold them, and
// the work that keeps them replicated. It does no I/O of its own: reports and the
// time come in, and records and commands go out. The store's lock guards it.
//
// A block is written, then committed by its writer, then complete:
//
//	Writing -> Committed -> Complete -> Writing (append)
//	   \-> Recovering ---------^  \-> Truncating -> Complete
//
// Invariants:
//
//  1. A replica is sound only if it is finalized with its block's stamp and length.
//  2. A block becomes complete only when it has a sound replica.
//  3. A replica of a live block is deleted only while another is sound; a sound
//     one only while enough others are, on nodes that are in touch, or when it has
//     moved to such a node and the rest are parked.
//  4. A replica of an unknown block is deleted only if this NameNode gave out its
//     id. Any other is from a future that a restore has undone, and is kept.
//  5. Where replicas lie is not stored, except for the pipeline of an open block
//     and the replicas of a parked node. DataNodes report it.
//  6. Parking never takes away a block's last replica on a node that is in touch.
package blocks

import (
	"math/rand/v2"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/idmap"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/store"
)

// Config sets a Pool's pace.
type Config struct {
	Heartbeat time.Duration
	DeadAfter time.Duration // of silence
	// Replication is the default for files, which the layout is made for.
	Replication int
	Logger      *zap.Logger
}

// Pool is the block pool of one subcluster.
type Pool struct {
	// ID is chosen at random when the store is formatted.
	ID string

	cfg    Config
	store  *store.Store
	random *rand.Rand
	record []byte // scratch space for encoding

	counters      counters
	countersDirty bool
	blocks        idmap.Map[Block]
	recovering    map[*Block]struct{}

	nodes     []*node // by index; a node is never removed, only marked dead
	byUUID    map[string]*node
	bySession map[uint64]*node
	manyRacks bool // the live nodes are on two racks or more
	lastTick  time.Time

	safeMode safeMode
	healer   healer
	arrangement
	written uint64 // by clients, in bytes
	writes  flow
}

// State is how far a block has come.
type State uint8

// The states. Their numbers are stored.
const (
	Complete   State = iota
	Writing          // in a client's pipeline; its length is a lower bound
	Committed        // the writer gave its length, and no replica of that length is known yet
	Recovering       // the writer is gone, and DataNodes are to agree on a length
	Truncating       // its replicas are being cut to its length
)

// Block is one block of a file.
type Block struct {
	id, stamp   uint64
	length      int64
	file        uint64 // the inode's id; 0 once the block is removed
	index       uint32 // within the file
	replication uint16
	state       State
	health      health // as last counted
	queue       queue  // the repair queue in which it waits
	hasCorrupt  bool   // as last counted
	replicas    []replica
	build       *build // set exactly while the block is not complete
}

// ID is unique within the pool, and never used again.
func (b *Block) ID() uint64 { return b.id }

// Length is final once the block has left Writing and Recovering.
func (b *Block) Length() int64 { return b.length }

// File is the id of the inode that the block belongs to.
func (b *Block) File() uint64 { return b.file }

// State says how far the block has come.
func (b *Block) State() State { return b.state }

// Growing reports whether the block's final length is still unknown.
func (b *Block) Growing() bool { return b.state == Writing || b.state == Recovering }

// Is reports whether a client names this block at its current stamp. Nil matches nil.
func (b *Block) Is(named *hdfspb.ExtendedBlock) bool {
	if b == nil || named == nil {
		return b == nil && named == nil
	}
	return b.id == named.GetBlockId() && b.stamp == named.GetGenerationStamp()
}

// replica is a node's copy of a block.
type replica struct {
	node      uint16
	disk      uint8
	condition condition
	// unconfirmed is set at the start of a full report, which must then list the replica.
	unconfirmed bool
	// accused is set while a replica is corrupt on a reader's word alone. Its node
	// goes on reporting it as finalized, and would refuse a copy in its place.
	accused bool
}

type condition uint8

const (
	sound    condition = iota
	stale              // another version; also every replica of a block that is not complete
	corrupt            // fails its checksums
	deleting           // a delete command is on its way
)

func (b *Block) replicaOn(n *node) *replica {
	for i := range b.replicas {
		if b.replicas[i].node == n.index {
			return &b.replicas[i]
		}
	}
	return nil
}

func (b *Block) count(c condition) (n int) {
	for _, r := range b.replicas {
		if r.condition == c {
			n++
		}
	}
	return n
}

// holders returns the nodes whose replicas of b are in the given condition.
func (p *Pool) holders(b *Block, c condition) []*node {
	nodes := make([]*node, 0, len(b.replicas))
	for _, r := range b.replicas {
		if r.condition == c {
			nodes = append(nodes, p.nodes[r.node])
		}
	}
	return nodes
}

// Get returns the block with the given id, or nil.
func (p *Pool) Get(id uint64) *Block { return p.blocks.Get(id) }

// Assign gives a block another place in a file, or another replication.
func (p *Pool) Assign(b *Block, file uint64, index int, replication uint16) {
	b.file, b.index, b.replication = file, uint32(index), replication
	p.save(b)
	p.assess(b)
}

// Remove forgets a block and has its replicas deleted.
func (p *Pool) Remove(b *Block) {
	for _, r := range b.replicas {
		p.nodes[r.node].replicas--
		p.nodes[r.node].freed += uint64(b.length)
		if r.condition != deleting {
			p.nodes[r.node].delete(b.id)
		}
	}
	if b.build != nil {
		for _, n := range b.build.pipeline {
			if b.replicaOn(n) == nil {
				n.delete(b.id)
			}
		}
		p.endBuild(b)
	}
	p.cancelCopies(b, func(transfer) bool { return true })
	b.file, b.replicas = 0, nil
	p.assess(b)
	p.blocks.Remove(b.id)
	key := store.Key(store.KindBlock, b.id)
	p.store.Delete(key[:])
}

// Tick does what is due. Call it once per heartbeat interval, and whenever Wake fires.
func (p *Pool) Tick(now time.Time) {
	if now.Sub(p.lastTick) >= p.cfg.Heartbeat/2 {
		p.checkNodes(now)
		p.arrange()
		p.checkStartUp(now)
		p.expireCopies(now)
		p.retryRecoveries(now)
		p.lastTick = now
	}
	p.heal(now)
}
