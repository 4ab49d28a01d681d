package blocks

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/subcluster/layout"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/store"
)

// A parked node gets no reads, writes or copies, and may be off for as long as it
// likes. Its replicas still count. As it cannot report them after a restart of the
// NameNode, they are stored when it is parked, in a record with these fields.
const (
	fieldRegistration = iota + 1 // a nodepb.RegisterRequest
	fieldInventory               // each replica's block id, stamp and length, as uvarints
)

// bootAllowance is how many times DeadAfter a node that is woken has to come on.
const bootAllowance = 5

// ErrStranded refuses a layout that would leave a block with no serving replica.
var ErrStranded = errors.New("a node that was to be parked holds the only serving replica of a block")

func parkedKey(uuid string) []byte { return append([]byte{store.KindParked}, uuid...) }

// Apply puts a layout in force, with the chains adjusted to the nodes that there are.
func (p *Pool) Apply(l *layout.Layout, now time.Time) error {
	l = layout.Arrange(l, l.Shape, layoutOf(p.members()), false)
	inventories := map[*node][]byte{}
	for _, n := range p.nodes {
		if !n.parked && l.IsParked(n.uuid) {
			inventories[n] = nil
		}
	}
	if len(inventories) > 0 {
		if err := p.takeInventories(l, inventories); err != nil {
			return err
		}
	}
	for n, inventory := range inventories {
		registration, err := proto.Marshal(&nodepb.RegisterRequest{Node: n.address, Rack: n.rack, Tenant: n.tenant, Disks: n.disks})
		if err != nil {
			return err
		}
		inventories[n] = splice.AppendBytes(splice.AppendBytes(nil, fieldRegistration, registration), fieldInventory, inventory)
	}
	for _, n := range p.nodes {
		if record, ok := inventories[n]; ok {
			n.parked = true
			p.store.Put(parkedKey(n.uuid), record)
		} else if n.parked && !l.IsParked(n.uuid) {
			p.unpark(n, now)
		}
	}
	p.use(l)
	p.countRacks()
	return nil
}

// takeInventories lists the replicas of the nodes that l is about to park, unless that would strand a block.
func (p *Pool) takeInventories(l *layout.Layout, inventories map[*node][]byte) error {
	if p.safeMode.starting {
		return errors.New("no node can be parked while the NameNode is starting")
	}
	stays := make([]bool, len(p.nodes))
	for i, n := range p.nodes {
		stays[i] = n.running() && !l.IsParked(n.uuid)
	}
	for b := range p.blocks.All() {
		holders := p.keepers(b)
		if slices.ContainsFunc(holders, (*node).inTouch) && !slices.ContainsFunc(holders, func(n *node) bool { return stays[n.index] }) {
			return ErrStranded
		}
		for _, n := range holders {
			if list, ok := inventories[n]; ok && b.state == Complete {
				inventories[n] = binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(list, b.id), b.stamp), uint64(b.length))
			}
		}
	}
	return nil
}

// keepers returns the nodes with a sound replica of b, or its pipeline while it is open.
func (p *Pool) keepers(b *Block) []*node {
	if b.build != nil {
		return slices.DeleteFunc(slices.Clone(b.build.pipeline), func(n *node) bool { return n.dead })
	}
	return p.holders(b, sound)
}

func (p *Pool) unpark(n *node, now time.Time) {
	if n.parked = false; !n.running() {
		n.wakeBy = now.Add(bootAllowance * p.cfg.DeadAfter)
	}
	p.store.Delete(parkedKey(n.uuid))
	p.healer.retryStuckAt = time.Time{}
	p.healer.signal()
}

// wakeForRoom unparks running nodes that could take a block which no awake node can, and reports whether it found any.
func (p *Pool) wakeForRoom(req layout.Request) bool {
	var woken []string
	for _, id := range p.guide.Order() {
		if n := p.byUUID[id]; n.parked && n.running() && n.layout().Free >= req.MinSize && len(woken) < req.Count && !slices.Contains(req.Excluded, id) {
			p.unpark(n, p.lastTick)
			woken = append(woken, id)
		}
	}
	if len(woken) > 0 {
		p.cfg.Logger.Warn("no awake DataNode can take a new block, so parked ones are woken", zap.Strings("uuids", woken))
		p.use(p.guide.Waking(woken...))
	}
	return len(woken) > 0
}

func (p *Pool) loadParked(uuid, record []byte) error {
	malformed := fmt.Errorf("the record of the parked DataNode %s is malformed", uuid)
	var registration nodepb.RegisterRequest
	var inventory []byte
	var f splice.Field
	rest, ok := splice.Next(record, &f)
	for ; ok; rest, ok = splice.Next(rest, &f) {
		if f.Number == fieldInventory {
			inventory = f.Bytes
		} else if f.Number == fieldRegistration && proto.Unmarshal(f.Bytes, &registration) != nil {
			return malformed
		}
	}
	if len(rest) > 0 {
		return malformed
	}
	n := p.nodeFor(string(uuid))
	n.parked, n.dead, n.rack, n.tenant, n.disks = true, false, registration.Rack, registration.Tenant, registration.Disks
	if n.address = registration.Node; n.address != nil {
		n.info = n.describe()
	}
	for len(inventory) > 0 {
		var values [3]uint64
		for i := range values {
			value, size := binary.Uvarint(inventory)
			if size <= 0 {
				return malformed
			}
			values[i], inventory = value, inventory[size:]
		}
		if b := p.blocks.Get(values[0]); b != nil && b.state == Complete && b.version() == (version{values[1], int64(values[2]), true}) {
			p.addReplica(b, n).condition = sound
			p.assess(b)
		} else {
			n.freed += values[2]
		}
	}
	return nil
}

// withoutParked leaves the parked nodes out of a list for a reader, if another serves.
func withoutParked(nodes []*node) []*node {
	if !slices.ContainsFunc(nodes, (*node).inTouch) {
		return nodes
	}
	return slices.DeleteFunc(nodes, func(n *node) bool { return n.parked })
}
