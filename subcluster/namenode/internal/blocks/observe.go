package blocks

import (
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/nnadminpb"
	"github.com/watershed-fs/watershed/internal/nodepb"
)

// A flow turns a running total of bytes into a rate.
type flow struct {
	total uint64
	at    time.Time
	rate  float64 // per second
}

func (f *flow) update(total uint64, now time.Time) {
	if f.rate = 0; !f.at.IsZero() && total >= f.total && now.After(f.at) {
		f.rate = float64(total-f.total) / now.Sub(f.at).Seconds()
	}
	f.total, f.at = total, now
}

// link is a node's traffic, as of its last heartbeat.
type link struct {
	sent, received flow
	limit          int64
}

func (l *link) update(beat *nodepb.HeartbeatRequest, now time.Time) {
	l.sent.update(beat.BytesSent, now)
	l.received.update(beat.BytesReceived, now)
	l.limit = int64(beat.Bandwidth)
}

// Observe describes the pool to the controller.
func (p *Pool) Observe(now time.Time) *nnadminpb.Observation {
	p.arrange()
	if now.Sub(p.writes.at) >= p.cfg.Heartbeat {
		p.writes.update(p.written, now)
	}
	// All that a node receives comes from a client or from another node. What is
	// sent beyond the latter goes to readers.
	o := &nnadminpb.Observation{
		Layout: p.guide.Encode(), Replication: uint32(p.cfg.Replication), Empty: p.blocks.Len() == 0, Starting: p.safeMode.starting,
		WriteRate: p.writes.rate, ReadRate: p.writes.rate, Pool: p.ID,
	}
	for _, n := range p.members() {
		l := n.layout()
		o.Nodes = append(o.Nodes, &nnadminpb.ObservedNode{
			Id: n.uuid, Host: l.Host, Address: n.xferAddr(), Rack: n.rack, Tenant: n.tenant, Capacity: l.Capacity, Free: l.Free, Replicas: int64(n.replicas + n.receiving), TenantBusy: n.tenantBusy,
			Active: n.running(), Busy: n.running() && (n.transfers > 0 || n.promised > 0 || n.sending > 0 || n.receiving > 0),
		})
		if n.running() {
			o.ReadRate += n.link.sent.rate - n.link.received.rate
		}
		if limit := n.link.limit; limit > 0 && (o.NodeRate == 0 || limit < o.NodeRate) {
			o.NodeRate = limit
		}
	}
	return o
}

// All returns the blocks that there are now, for List to describe a part at a time.
func (p *Pool) All() []*Block {
	return slices.AppendSeq(make([]*Block, 0, p.blocks.Len()), p.blocks.All())
}

// List describes those of the blocks that still exist and have no replica on a node in except.
func (p *Pool) List(blocks []*Block, except map[string]bool) *nnadminpb.BlockPage {
	page, excepted := new(nnadminpb.BlockPage), make([]bool, len(p.nodes))
	for i, n := range p.nodes {
		page.Nodes, excepted[i] = append(page.Nodes, n.uuid), except[n.uuid]
	}
	for _, b := range blocks {
		holders := p.keepers(b)
		if b.file == 0 || slices.ContainsFunc(holders, func(n *node) bool { return excepted[n.index] }) {
			continue
		}
		listed := &nnadminpb.ListedBlock{Id: b.id, Stamp: b.stamp, Size: b.length, Dataset: p.datasetOf(b.file), Replication: uint32(b.replication), Open: b.build != nil}
		for _, n := range holders {
			listed.Holders = append(listed.Holders, uint32(n.index))
		}
		page.Blocks = append(page.Blocks, listed)
	}
	return page
}
