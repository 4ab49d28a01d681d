package blocks

import (
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/layout"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/store"
)

// arrangement is the pool's layout. The pool keeps its chains in step with the
// nodes by itself; a controller sets the rest, through Apply.
type arrangement struct {
	guide   *layout.Guide
	stale   bool // nodes have come or gone since it was made
	network layout.Network
	// lastHostReport keeps the clock of placement closer than the ticks do.
	lastHostReport time.Time
	// pathOf gives a file's path, which decides its dataset.
	pathOf func(file uint64) string
}

// NameFilesWith tells the pool how to find a file's path.
func (p *Pool) NameFilesWith(pathOf func(file uint64) string) { p.pathOf = pathOf }

// members returns the nodes that are not dead.
func (p *Pool) members() []*node {
	return slices.DeleteFunc(slices.Clone(p.nodes), func(n *node) bool { return n.dead })
}

// currentLayout returns the layout over the nodes as they are now. The read lock is enough.
func (p *Pool) currentLayout() *layout.Layout {
	l := p.guide.Layout
	if p.stale {
		return layout.Arrange(l, l.Shape, layoutOf(p.members()), p.blocks.Len() == 0)
	}
	return l
}

// arrange catches up with the nodes. It is put off until needed, as thousands may register at once.
func (p *Pool) arrange() {
	if p.stale {
		p.use(p.currentLayout())
	}
}

func (p *Pool) use(l *layout.Layout) {
	if p.stale = false; !l.Equal(p.guide.Layout) {
		p.guide = layout.NewGuide(l)
		p.store.Put([]byte{store.KindLayout}, l.Encode())
	}
}

func (p *Pool) loadLayout() error {
	l := layout.Arrange(nil, layout.Shape{Replication: p.cfg.Replication}, nil, true)
	record, err := p.store.Get([]byte{store.KindLayout})
	if err == nil && record != nil {
		l, err = layout.Decode(record)
	}
	if err != nil {
		return err
	}
	p.guide, p.stale = layout.NewGuide(l), true
	return p.store.Scan(store.KindParked, p.loadParked)
}

func (p *Pool) datasetOf(file uint64) string {
	if len(p.guide.Shape.Datasets) == 0 {
		return ""
	}
	return p.guide.DatasetOf(p.pathOf(file))
}

// place chooses among the nodes that skip, if it is set, does not rule out.
func (p *Pool) place(req layout.Request, file uint64, skip func(*node) bool) (chosen []*node) {
	p.arrange()
	req.Dataset, req.Network = p.datasetOf(file), &p.network
	now := p.lastTick
	if p.lastHostReport.After(now) {
		now = p.lastHostReport
	}
	described := layoutOf(p.nodes)
	for i, n := range p.nodes {
		described[i].Active = described[i].Active && (skip == nil || !skip(n))
	}
	for _, i := range p.guide.Place(described, req, now, p.random) {
		chosen = append(chosen, p.nodes[i])
	}
	return chosen
}

// Steer puts first, for each block that a client is about to read, the replica
// that the layout chooses. The read lock is enough.
func (p *Pool) Steer(located []*hdfspb.LocatedBlock, file uint64, reader string, now time.Time) {
	read := layout.Read{Dataset: p.datasetOf(file), ReaderHost: reader, Scan: len(located) > 1}
	var holders []layout.Node
	for _, b := range located {
		holders = holders[:0]
		for _, location := range b.Locations {
			n := p.byUUID[location.Id.GetUuid()]
			holders = append(holders, layout.Node{ID: n.uuid, Host: n.address.Ip, Active: n.running(), TenantBusy: n.tenantBusy})
		}
		if len(holders) > 0 {
			best := p.guide.Pick(holders, read, now)
			toFront(b.Locations, best)
			toFront(b.StorageIds, best) // The other lists are the same for every replica.
		}
	}
}

func toFront[T any](list []T, i int) {
	first := list[i]
	copy(list[1:], list[:i])
	list[0] = first
}

// Usable returns the space that can be filled before the primaries are full. The read lock is enough.
func (p *Pool) Usable() (capacity, used, free uint64) {
	for _, n := range p.members() {
		_, u, _ := n.space()
		used += u
	}
	c, f := p.currentLayout().Usable(func(id string) (int64, int64) {
		capacity, _, free := p.byUUID[id].space()
		return int64(capacity), int64(free)
	})
	capacity = max(uint64(c), used)
	return capacity, used, min(uint64(f), capacity-used)
}

// space counts as free what a node that is off will delete when it wakes.
func (n *node) space() (capacity, used, free uint64) {
	for _, d := range n.disks {
		capacity, used, free = capacity+d.Capacity, used+d.Used, free+d.Remaining
	}
	if freed := min(n.freed, used); n.parked && !n.running() {
		used, free = used-freed, free+freed
	}
	return capacity, used, free
}
