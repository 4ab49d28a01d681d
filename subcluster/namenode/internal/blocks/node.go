package blocks

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nodepb"
)

// ErrNoSession tells a DataNode to register again.
var ErrNoSession = errors.New("the NameNode does not know this session")

const (
	// maxQuiet is the longest silence after which a node still gets new replicas.
	maxQuiet = 30 * time.Second
	// deletesPerCommand keeps a command well below gRPC's limit on a message.
	deletesPerCommand = 10_000
)

// node is a DataNode. One that was known before a restart has no address until it registers.
type node struct {
	index        uint16 // in Pool.nodes
	uuid         string
	address      *nodepb.Node
	rack, tenant string
	tenantBusy   bool
	disks        []*nodepb.Disk // a disk keeps its place, which replicas refer to
	info         *hdfspb.DatanodeInfo

	session    uint64    // 0 when it has none
	reported   bool      // it has made a full report in this session
	quiet      bool      // silent for too long to be relied on
	dead       bool      // its replicas are written off
	parked     bool      // it may be off, and is not taken for dead
	wakeBy     time.Time // nor is it before this, once it is woken
	link       link
	lastSeen   time.Time
	lastReport time.Time

	replicas           int
	freed              uint64           // the bytes of those that were removed since it last gave its usage
	doubted            int              // replicas that the full report under way has yet to list
	transfers          int              // by its own count
	sending, receiving int              // copies ordered by the healer
	promised           int64            // what its open blocks may still take
	future             map[uint64]int64 // lengths of the replicas that invariant 4 keeps

	commands    []*nodepb.Command
	deletes     []uint64
	unconfirmed int           // deletions that it has not yet reported
	wake        chan struct{} // has a token when there may be commands; closed when the session ends
}

// running reports whether the node takes commands and its replicas are known.
func (n *node) running() bool { return n.session != 0 && n.reported && !n.quiet }

// inTouch reports whether the node serves, and its replicas can be counted on.
func (n *node) inTouch() bool { return n.running() && !n.parked }

func (n *node) xferAddr() string {
	return net.JoinHostPort(n.address.GetIp(), strconv.Itoa(int(n.address.GetTransferPort())))
}

// nodeFor returns the node with a uuid. A new one starts out dead.
func (p *Pool) nodeFor(uuid string) *node {
	n := p.byUUID[uuid]
	if n == nil {
		n = &node{index: uint16(len(p.nodes)), uuid: uuid, dead: true}
		p.nodes, p.byUUID[uuid] = append(p.nodes, n), n
	}
	return n
}

// Register starts a DataNode's session, ending any that it had.
func (p *Pool) Register(req *nodepb.RegisterRequest, now time.Time) (session uint64, err error) {
	uuid := req.GetNode().GetUuid()
	switch {
	case uuid == "":
		return 0, errors.New("the DataNode gave no uuid")
	case req.PoolId != "" && req.PoolId != p.ID:
		return 0, fmt.Errorf("the DataNode holds block pool %s, and this NameNode's is %s; point it at its own NameNode, or give it empty folders", req.PoolId, p.ID)
	case p.byUUID[uuid] == nil && len(p.nodes) > math.MaxUint16:
		return 0, fmt.Errorf("this NameNode has seen %d DataNodes since it started, which is its limit", len(p.nodes))
	}
	n := p.nodeFor(uuid)
	p.endSession(n)
	if n.dead {
		p.store.Put(nodeKey(uuid), nil)
	}
	n.address, n.rack, n.tenant = req.Node, cmp.Or(req.Rack, "/default-rack"), req.Tenant
	n.tenantBusy = req.TenantBusy
	n.dead, n.session, n.wake = false, rand.Uint64()|1, make(chan struct{}, 1)
	p.bySession[n.session], p.stale = n, true
	for _, other := range p.nodes {
		if other != n && !other.dead && other.address != nil && other.xferAddr() == n.xferAddr() && other.session == 0 {
			other.address = nil // it may come back on another port
		}
	}
	p.heardFrom(n, req.Disks, now)
	p.countRacks()
	p.cfg.Logger.Info("a DataNode registered", zap.String("uuid", uuid), zap.String("address", n.xferAddr()), zap.String("rack", n.rack))
	return n.session, nil
}

// Heartbeat takes in a node's figures.
func (p *Pool) Heartbeat(req *nodepb.HeartbeatRequest, now time.Time) error {
	n := p.bySession[req.Session]
	if n == nil {
		return ErrNoSession
	}
	n.transfers = int(req.ActiveTransfers)
	n.link.update(req, now)
	p.heardFrom(n, req.Disks, now)
	return nil
}

// heardFrom notes a sign of life, and the state of all the node's disks if it gave that.
func (p *Pool) heardFrom(n *node, disks []*nodepb.Disk, now time.Time) {
	if len(disks) > 0 {
		n.freed = 0
		for i, old := range n.disks {
			if !slices.ContainsFunc(disks, func(d *nodepb.Disk) bool { return d.Id == old.Id }) {
				n.disks[i] = &nodepb.Disk{Id: old.Id, Failed: true}
			}
		}
		for _, d := range disks {
			n.disks[n.diskIndex(d.Id)] = d
		}
	}
	n.lastSeen, n.quiet, n.wakeBy = now, false, time.Time{}
	n.info = n.describe()
}

// diskIndex returns the place of a disk, which it adds if need be. Disks past the 256th share the last.
func (n *node) diskIndex(id string) uint8 {
	i := slices.IndexFunc(n.disks, func(d *nodepb.Disk) bool { return d.Id == id })
	if i < 0 && len(n.disks) <= math.MaxUint8 {
		n.disks = append(n.disks, &nodepb.Disk{Id: id})
	}
	if i < 0 {
		i = len(n.disks) - 1
	}
	return uint8(i)
}

// EndSession is called when a node's command stream breaks. Its replicas still
// count until it has been silent for Config.DeadAfter.
func (p *Pool) EndSession(session uint64) {
	if n := p.bySession[session]; n != nil {
		p.endSession(n)
	}
}

func (p *Pool) endSession(n *node) {
	if n.session == 0 {
		return
	}
	delete(p.bySession, n.session)
	close(n.wake)
	n.session, n.reported = 0, false
	n.commands, n.deletes, n.unconfirmed = nil, nil, 0
	for b := range p.healer.copies {
		p.cancelCopies(b, func(t transfer) bool { return t.source == n || t.target == n })
		p.assess(b)
	}
}

func (p *Pool) checkNodes(now time.Time) {
	// After a pause of its own, the NameNode cannot tell who was silent.
	paused := now.Sub(p.lastTick) > max(p.cfg.DeadAfter/2, 2*p.cfg.Heartbeat)
	for _, n := range p.nodes {
		if n.dead {
			continue
		}
		if paused {
			n.lastSeen = now
		}
		silence := now.Sub(n.lastSeen)
		n.quiet = silence > min(maxQuiet+p.cfg.Heartbeat, p.cfg.DeadAfter/2)
		if silence > p.cfg.DeadAfter && !p.safeMode.starting && !n.parked && now.After(n.wakeBy) {
			p.declareDead(n)
		}
	}
}

func (p *Pool) declareDead(n *node) {
	p.cfg.Logger.Warn("a DataNode is dead, so its replicas will be made anew", zap.String("uuid", n.uuid), zap.String("address", n.xferAddr()), zap.Int("replicas", n.replicas))
	p.endSession(n)
	n.dead, n.future, p.stale = true, nil, true
	p.store.Delete(nodeKey(n.uuid))
	p.countRacks()
	p.eachReplicaOn(n, func(b *Block, _ *replica) { p.dropReplica(b, n) })
}

// eachReplicaOn walks the whole pool. That is rare enough to be cheaper than an index by node.
func (p *Pool) eachReplicaOn(n *node, visit func(*Block, *replica)) {
	if n.replicas == 0 {
		return
	}
	for b := range p.blocks.All() {
		if r := b.replicaOn(n); r != nil {
			visit(b, r)
		}
	}
}

func (p *Pool) countRacks() {
	racks := map[string]bool{}
	for _, n := range p.nodes {
		if !n.dead && n.rack != "" && !p.Leaving(n.uuid) {
			racks[n.rack] = true
		}
	}
	if many := len(racks) > 1; many != p.manyRacks {
		p.manyRacks = many
		p.assessAll()
	}
}

func (n *node) signal() {
	if n.session != 0 {
		select {
		case n.wake <- struct{}{}:
		default:
		}
	}
}

func (n *node) order(c *nodepb.Command) {
	if n.session != 0 {
		n.commands = append(n.commands, c)
		n.signal()
	}
}

// delete orders a replica's removal. A node without a session is told after its next full report.
func (n *node) delete(block uint64) {
	if n.session != 0 {
		n.deletes = append(n.deletes, block)
		n.unconfirmed++
		n.signal()
	}
}

// TakeCommands returns what a node should do, and a channel that says when to
// ask again. Send the commands only once the store's latest batch is durable.
func (p *Pool) TakeCommands(session uint64) ([]*nodepb.Command, <-chan struct{}, error) {
	n := p.bySession[session]
	if n == nil {
		return nil, nil, ErrNoSession
	}
	commands := n.commands
	n.commands = nil
	if !p.InSafeMode() {
		for ids := range slices.Chunk(n.deletes, deletesPerCommand) {
			doomed := make([]*nodepb.Block, len(ids))
			for i, id := range ids {
				doomed[i] = &nodepb.Block{Id: id}
			}
			commands = append(commands, &nodepb.Command{Kind: &nodepb.Command_Delete{Delete: &nodepb.Delete{Blocks: doomed}}})
		}
		n.deletes = nil
	}
	return commands, n.wake, nil
}
