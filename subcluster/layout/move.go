package layout

import "slices"

// maxMoves is the most moves that one Resize or Mender returns. Once they are
// made, the next one finds more.
const maxMoves = 10_000

// maxTargets is how many nodes are weighed for one move, so that planning does not slow down with the subcluster's size.
const maxTargets = 32

// Block is what resizing and repair know about a block.
type Block struct {
	ID, Stamp   uint64
	Size        int64
	Dataset     string
	Replication int
	// Holders have a sound replica. They include parked nodes, and those that are down but not dead.
	Holders []string
	// Open blocks are being written, and cannot move. Their holders are their pipeline.
	Open bool
}

// A Move copies a block to a node, after which From, unless it is empty, gives up
// its replica. Both nodes are awake. The block stays on two racks if it was.
type Move struct {
	Block    Block
	From, To string
	// Via is the holder that should send the copy. If it is empty, or holds no replica any more, any does.
	Via string
}

// planner is what Resize and Mender share: the nodes, less the room that moves have claimed.
type planner struct {
	geometry
	nodes map[string]*Node
	moves []Move
	turn  int // where the next few targets start
}

func newPlanner(l *Layout, nodes []Node) planner {
	p := planner{geometry: l.geometry(), nodes: map[string]*Node{}}
	for _, n := range nodes {
		p.nodes[n.ID] = &n
	}
	return p
}

// Moves returns the moves found so far.
func (p *planner) Moves() []Move { return p.moves }

func (p *planner) node(id string) Node {
	if n := p.nodes[id]; n != nil {
		return *n
	}
	return Node{ID: id}
}

func (p *planner) serves(id string) bool { return p.node(id).Active && !p.IsParked(id) }

// accepts reports whether a node can take a block, and still have a little room for clients.
func (p *planner) accepts(id string, b Block) bool {
	const maxReserve = 1 << 30
	n := p.node(id)
	return p.serves(id) && !n.TenantBusy && n.Free-b.Size >= min(n.Capacity/20, maxReserve) && !slices.Contains(b.Holders, id)
}

func (p *planner) add(m Move) {
	p.nodes[m.To].Free -= m.Block.Size
	p.moves = append(p.moves, m)
}

func (p *planner) full() bool { return len(p.moves) == maxMoves }

// few returns at most maxTargets of a list, and other ones each time.
func few[T any](p *planner, list []T) []T {
	if len(list) <= maxTargets {
		return list
	}
	p.turn++
	start := min(p.turn%((len(list)+maxTargets-1)/maxTargets)*maxTargets, len(list)-maxTargets)
	return list[start : start+maxTargets]
}

// after returns the holders that a move would leave.
func (m Move) after() []string {
	return append(slices.DeleteFunc(slices.Clone(m.Block.Holders), func(id string) bool { return id == m.From }), m.To)
}

// keepsSpread reports whether a move leaves a block on two racks, and on as many tenants, if it was.
func (p *planner) keepsSpread(m Move) bool {
	racksBefore, tenantsBefore := p.spread(m.Block.Holders)
	racks, tenants := p.spread(m.after())
	return (racks >= racksBefore || racks > 1 && !p.Shape.KeepRacks) && tenants >= tenantsBefore
}

// spread counts the holders' racks and tenants. A node with no tenant counts as one of its own.
func (p *planner) spread(ids []string) (racks, tenants int) {
	for i, id := range ids {
		n := p.node(id)
		racks += flag(!slices.ContainsFunc(ids[:i], func(other string) bool { return p.node(other).Rack == n.Rack }))
		tenants += flag(n.Tenant == "" || !slices.ContainsFunc(ids[:i], func(other string) bool { return p.node(other).Tenant == n.Tenant }))
	}
	return racks, tenants
}

// backed reports whether a block on these holders outlives the failure of its
// primary with no more than that one's recovery group awake.
func (p *planner) backed(chain int, holders []string) bool {
	for _, first := range holders {
		primary := p.position(chain, first)
		if primary < p.Primaries && slices.ContainsFunc(holders, func(id string) bool {
			return id != first && (p.position(chain, id) < p.Primaries || p.backs(p.position(chain, id), primary))
		}) {
			return true
		}
	}
	return false
}

// bring finds the best way to give a block a replica on one of the targets. It
// prefers a move to a bare copy, then one that leaves the block backed, then the
// target that has been given the least, and the donor furthest down the chain.
func (p *planner) bring(b Block, targets []string, given map[string]int) (best Move, ok bool) {
	chain := p.chainOf(b.Dataset)
	donors := []string{""}
	if len(b.Holders) >= b.Replication {
		donors = append(donors, b.Holders...)
	}
	var top []int
	for _, to := range few(p, slices.DeleteFunc(slices.Clone(targets), func(id string) bool { return !p.accepts(id, b) })) {
		for _, from := range donors {
			m := Move{Block: b, From: from, To: to}
			if from != "" && (!p.serves(from) || !p.keepsSpread(m)) {
				continue
			}
			merit := []int{flag(from != ""), flag(p.backed(chain, m.after())), -given[to], p.position(chain, from)}
			if !ok || slices.Compare(merit, top) > 0 {
				best, top, ok = m, merit, true
			}
		}
	}
	return best, ok
}

func flag(set bool) int {
	if set {
		return 1
	}
	return 0
}
