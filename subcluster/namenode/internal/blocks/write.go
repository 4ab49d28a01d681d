package blocks

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// A node gets no replica with less than leastRoom free, and a client's new block
// with less than someRoom, unless it fits. Room for a whole block is only
// preferred, as most files are far smaller.
const (
	leastRoom = 8 << 10
	someRoom  = 128 << 10
)

// build is the state of a block that is not complete.
type build struct {
	pipeline []*node           // the nodes that should hold it
	reserved int64             // what is added to each one's promised bytes
	versions map[*node]version // what nodes have reported

	recoveryStamp uint64 // of the attempt under way
	attempts      int
	coordinator   uint64 // the session that was asked
	retryAt       time.Time
}

// Pipeline is a choice of DataNodes for a block.
type Pipeline struct{ nodes []*node }

// Wish is what a writer asks of a pipeline.
type Wish struct {
	File      uint64
	Replicas  int
	BlockSize int64
	Writer    string   // the IP address whose DataNode should come first, if any
	Avoid     string   // the IP address whose DataNodes should be left out, if others will do
	Favored   []string // host:port
	Excluded  []*hdfspb.DatanodeInfo
}

// Choose picks as many of the wished replicas as can be had, and fails if that is none.
func (p *Pool) Choose(w Wish) (Pipeline, error) {
	req := p.request(w)
	if w.Avoid != "" {
		if nodes := p.place(req, w.File, func(n *node) bool { return n.address.GetIp() == w.Avoid }); len(nodes) == w.Replicas {
			return Pipeline{nodes}, nil
		}
	}
	if nodes := p.place(req, w.File, nil); len(nodes) > 0 {
		return Pipeline{nodes}, nil
	}
	if p.wakeForRoom(req) {
		return p.Choose(w)
	}
	var live, full, busy, excluded int
	for _, n := range p.nodes {
		if !n.inTouch() {
			continue
		}
		if live++; n.layout().Free < req.MinSize {
			full++
		} else if n.tenantBusy {
			busy++
		} else {
			excluded++
		}
	}
	if busy > 0 {
		return Pipeline{}, fmt.Errorf("no DataNode can take a new block: of %d running, %d have a primary tenant that is busy, %d have no space left and the writer has excluded %d", live, busy, full, excluded)
	}
	return Pipeline{}, fmt.Errorf("no DataNode can take a new block: of %d running, %d have no space left and the writer has excluded %d", live, full, excluded)
}

func (p *Pool) request(w Wish) layout.Request {
	req := layout.Request{Count: w.Replicas, Size: w.BlockSize, MinSize: min(max(w.BlockSize, leastRoom), someRoom), WriterHost: w.Writer, Excluded: p.uuids(w.Excluded)}
	for _, address := range w.Favored[:min(len(w.Favored), len(p.nodes))] {
		if n := p.nodeAt(address); n != nil {
			req.Favored = append(req.Favored, n.uuid)
		}
	}
	return req
}

// uuids returns the known nodes among those that a client names, once each.
func (p *Pool) uuids(named []*hdfspb.DatanodeInfo) (uuids []string) {
	for _, info := range named {
		if uuid := info.GetId().GetUuid(); p.byUUID[uuid] != nil && !slices.Contains(uuids, uuid) {
			uuids = append(uuids, uuid)
		}
	}
	return uuids
}

// nodeAt finds the node with a transfer address, or else one on the same host.
func (p *Pool) nodeAt(address string) (match *node) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		host = address
	}
	for _, n := range p.nodes {
		if n.inTouch() && (n.address.Ip == host || n.address.Hostname == host) {
			if match = n; strconv.Itoa(int(n.address.TransferPort)) == port {
				break
			}
		}
	}
	return match
}

func layoutOf(nodes []*node) []layout.Node {
	described := make([]layout.Node, len(nodes))
	for i, n := range nodes {
		described[i] = n.layout()
	}
	return described
}

func (n *node) layout() layout.Node {
	l := layout.Node{
		ID: n.uuid, Host: n.address.GetIp(), Rack: n.rack, Tenant: n.tenant, TenantBusy: n.tenantBusy,
		Active: n.inTouch(), Promised: n.promised, Load: n.transfers + n.receiving,
	}
	for _, d := range n.disks {
		l.Capacity, l.Free = max(l.Capacity, int64(d.Capacity)), max(l.Free, int64(d.Remaining))
	}
	return l
}

// Allocate starts a new block at the given place in a file.
func (p *Pool) Allocate(file uint64, index int, replication uint16, size int64, pipeline Pipeline) *Block {
	p.changeCounters().lastID++
	b := &Block{
		id: p.counters.lastID, stamp: p.NextStamp(), file: file, index: uint32(index), replication: replication,
		state: Writing, build: &build{versions: map[*node]version{}},
	}
	p.blocks.Add(b.id, b)
	b.build.setPipeline(pipeline.nodes, size)
	p.save(b)
	return b
}

func (u *build) setPipeline(nodes []*node, reserve int64) {
	for _, n := range u.pipeline {
		n.promised -= u.reserved
	}
	u.pipeline, u.reserved = nodes, reserve
	for _, n := range nodes {
		n.promised += reserve
	}
}

func (p *Pool) endBuild(b *Block) {
	b.build.setPipeline(nil, 0)
	b.build = nil
	delete(p.recovering, b)
}

// Reopen lets a client append to a complete block, which may grow by room bytes.
func (p *Pool) Reopen(b *Block, room int64) error {
	if !p.Available(b) {
		return fmt.Errorf("its last block, %d, has no sound replica on a running DataNode", b.id)
	}
	p.open(b, Writing, slices.DeleteFunc(p.holders(b, sound), func(n *node) bool { return !n.inTouch() }), room)
	return nil
}

// Available reports whether a complete block has a sound replica on a node that is in touch.
func (p *Pool) Available(b *Block) bool {
	return slices.ContainsFunc(p.holders(b, sound), (*node).inTouch)
}

// open takes a block out of Complete. Its replicas are judged again when it returns.
func (p *Pool) open(b *Block, state State, pipeline []*node, room int64) {
	b.state, b.build = state, &build{versions: map[*node]version{}}
	b.build.setPipeline(pipeline, room)
	for i, r := range b.replicas {
		if r.condition == sound {
			b.build.versions[p.nodes[r.node]] = b.version()
			b.replicas[i].condition = stale
		}
	}
	p.cancelCopies(b, func(transfer) bool { return true })
	p.save(b)
	p.assess(b)
}

// Extend returns the nodes that a writer still has for a block, followed by new ones.
func (p *Pool) Extend(b *Block, existing []*hdfspb.DatanodeInfo, w Wish) Pipeline {
	req := p.request(w)
	req.Holders, req.Urgent = p.uuids(existing), true
	req.MinSize = max(req.MinSize, b.length)
	var nodes []*node
	for _, uuid := range req.Holders {
		nodes = append(nodes, p.byUUID[uuid])
	}
	return Pipeline{append(nodes, p.place(req, b.file, func(n *node) bool { return b.replicaOn(n) != nil })...)}
}

// UpdatePipeline records that a writer goes on with a new stamp and other nodes.
func (p *Pool) UpdatePipeline(b *Block, updated *hdfspb.ExtendedBlock, ids []*hdfspb.DatanodeID) error {
	stamp, length := updated.GetGenerationStamp(), int64(updated.GetNumBytes())
	switch {
	case stamp <= b.stamp || stamp > p.counters.lastStamp:
		return fmt.Errorf("block %d has stamp %d, and %d is no newer one that the NameNode gave out", b.id, b.stamp, stamp)
	case length < b.length:
		return fmt.Errorf("block %d has %d bytes, and cannot shrink to %d", b.id, b.length, length)
	}
	var nodes []*node
	for _, id := range ids {
		if n := p.byUUID[id.GetUuid()]; n != nil && !slices.Contains(nodes, n) {
			nodes = append(nodes, n)
		}
	}
	if len(nodes) == 0 {
		return fmt.Errorf("the new pipeline of block %d has no DataNode that the NameNode knows", b.id)
	}
	b.stamp, b.length = stamp, length
	b.build.setPipeline(nodes, b.build.reserved)
	p.save(b)
	return nil
}

// Synced records that a block that is being written has at least length bytes.
func (p *Pool) Synced(b *Block, length int64) {
	if b.state == Writing && length > b.length {
		b.length = length
		p.save(b)
	}
}

// Commit fixes a block's length at what its writer says.
func (p *Pool) Commit(b *Block, written *hdfspb.ExtendedBlock) error {
	length := int64(written.GetNumBytes())
	switch {
	case b.state == Complete:
		return nil
	case b.state == Recovering || b.state == Truncating:
		return errors.New("its last block is being recovered")
	case !b.Is(written):
		return fmt.Errorf("its last block is %d with stamp %d, and the writer named %d with stamp %d", b.id, b.stamp, written.GetBlockId(), written.GetGenerationStamp())
	case b.state == Committed:
		return nil
	case length < b.length:
		return fmt.Errorf("its last block has %d bytes, and the writer says %d", b.length, length)
	}
	p.written += uint64(length - b.length)
	b.state, b.length = Committed, length
	if !p.completeIfHeld(b) {
		p.save(b)
	}
	return nil
}

// completeIfHeld completes a committed block once it has a sound replica.
func (p *Pool) completeIfHeld(b *Block) bool {
	if b.state != Committed {
		return false
	}
	held := false
	for i, r := range b.replicas {
		if r.condition == stale && b.build.versions[p.nodes[r.node]] == b.version() {
			b.replicas[i].condition, held = sound, true
		}
	}
	if !held {
		return false
	}
	for _, n := range b.build.pipeline {
		if r := b.replicaOn(n); n.inTouch() && (r == nil || r.condition == stale) && !b.build.versions[n].finalized {
			p.expect(b, transfer{target: n, deadline: p.lastTick.Add(stragglerHeartbeats * p.cfg.Heartbeat)})
		}
	}
	p.endBuild(b)
	b.state = Complete
	p.save(b)
	p.assess(b)
	return true
}
