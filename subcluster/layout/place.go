package layout

import (
	"math/rand/v2"
	"slices"
)

// Node is what placement knows about a DataNode.
type Node struct {
	ID     string
	Host   string
	Rack   string
	Tenant string // the host's primary tenant, or empty
	// TenantBusy is set while the tenant's load is above its threshold. The node
	// then takes no new replicas, and is read last.
	TenantBusy bool
	// Active nodes are in touch. They take new replicas, unless a Layout parks them.
	Active bool
	// Waking is set on a node that is not active only because it is still starting.
	Waking bool
	// Capacity is what Free would be if the node were empty.
	Capacity int64
	// Free is the most that one new replica can hold, in bytes. Promised is the
	// part of it that blocks now being written may yet take.
	Free, Promised int64
	// Load counts the transfers in progress.
	Load int
}

// maxDrift is how far, as a part of its capacity, racks and links may take a
// node's usage from the mean. HDFS's balancer steps in at twice that.
const maxDrift = 0.05

func (n *Node) usage() float64 { return 1 - float64(n.Free)/float64(max(n.Capacity, n.Free, 1)) }

// Request asks for more replicas of one block. Nodes are named by ID.
type Request struct {
	Count int
	// Size is how large the block may grow. MinSize is the room without which a
	// node is not chosen at all.
	Size, MinSize int64
	// Holders have a replica already. They count toward the spread over racks and tenants.
	Holders  []string
	Excluded []string
	// Favored nodes are taken first and in order, unless a hard rule forbids it.
	Favored []string
	// WriterHost, if it has a node, gets the block's first replica.
	WriterHost string
	// Dataset names the block's chain for a Guide. Empty is the default one.
	Dataset string
	// Network, if set, has a Guide keep the block off congested links.
	Network *Network
	// Urgent lets nodes with a busy tenant stand in when no other is left, to
	// save a block's last replica or a writer's pipeline.
	Urgent bool
}

// Place chooses up to req.Count nodes, in pipeline order, and returns their
// indexes in nodes. It returns fewer when the hard rules leave no more.
//
// It follows no Layout, and so fills the nodes evenly, as HDFS does.
func Place(nodes []Node, req Request, random *rand.Rand) []int {
	p := newPlacement(nodes, req)
	return p.fill(func(last bool) int { return p.draw(p.candidates(last), random) })
}

func newPlacement(nodes []Node, req Request) *placement {
	p := &placement{nodes: nodes, req: req, eligible: make([]int, 0, len(nodes))}
	var active float64
	for i := range nodes {
		n := &nodes[i]
		if n.Active {
			p.meanUsage, active = p.meanUsage+n.usage(), active+1
		}
		switch {
		case slices.Contains(req.Holders, n.ID):
			p.holders = append(p.holders, i)
		case n.Active && (!n.TenantBusy || req.Urgent) && n.Free >= req.MinSize && !slices.Contains(req.Excluded, n.ID):
			p.eligible = append(p.eligible, i)
		}
	}
	p.meanUsage /= max(active, 1)
	return p
}

// fill has choose take the replicas from the eligible nodes, one at a time.
func (p *placement) fill(choose func(last bool) int) []int {
	held := len(p.holders)
	for left := p.req.Count; left > 0 && len(p.eligible) > 0; left-- {
		next := choose(left == 1)
		if p.links != nil {
			p.links.claim(p.nextHop(left == 1), next, p.req.Size)
		}
		p.holders = append(p.holders, next)
		p.eligible = slices.DeleteFunc(p.eligible, func(i int) bool { return i == next })
	}
	return p.holders[held:]
}

// placement is a decision in progress. Its lists are indexes in nodes.
type placement struct {
	nodes    []Node
	req      Request
	holders  []int     // old and newly chosen
	eligible []int     // in order
	links    *topology // nil if they have no say
	// meanUsage is that of the active nodes.
	meanUsage float64
}

// A shortlist is the nodes that are still in the running for one replica.
type shortlist struct {
	nodes []Node
	set   []int
}

// prefer keeps the nodes that suit, if there are any.
func (s *shortlist) prefer(suits func(*Node) bool) bool {
	return s.preferIndex(func(i int) bool { return suits(&s.nodes[i]) })
}

func (s *shortlist) preferIndex(suits func(int) bool) bool {
	kept := s.set[:0] // Nothing is overwritten unless something suits.
	for _, i := range s.set {
		if suits(i) {
			kept = append(kept, i)
		}
	}
	if len(kept) > 0 {
		s.set = kept
	}
	return len(kept) > 0
}

// shortlist starts the choice of the next replica, and reports whether a favor
// has settled it. The last replica is the last chance to reach a second rack, so
// that overrides a favor.
func (p *placement) shortlist(last bool) (s shortlist, settled bool) {
	s = shortlist{p.nodes, slices.Clone(p.eligible)}
	if p.req.Urgent {
		s.prefer(tenantIsCalm)
	}
	if last {
		p.reachSecondRack(&s)
	}
	for _, id := range p.req.Favored {
		if s.prefer(func(n *Node) bool { return n.ID == id }) {
			return s, true
		}
	}
	return s, false
}

// candidates returns the nodes that suit the next replica best.
func (p *placement) candidates(last bool) []int {
	s, settled := p.shortlist(last)
	if !settled {
		p.reachSecondRack(&s)
		s.prefer(p.roomy)
		if len(p.holders) == 0 {
			s.prefer(p.isWriter)
		}
		p.diversify(&s)
	}
	return s.set
}

// diversify prefers a tenant, and then a rack, that has no replica yet. A small
// rack would so get every block, and is therefore not sought once it is ahead.
func (p *placement) diversify(s *shortlist) {
	if len(p.holders) > 0 {
		s.prefer(p.addsTenant)
		s.preferIndex(func(i int) bool { return p.addsRack(&p.nodes[i]) && !p.ahead(i) })
	}
}

func (p *placement) ahead(i int) bool { return p.nodes[i].usage() > p.meanUsage+maxDrift }

func tenantIsCalm(n *Node) bool { return !n.TenantBusy }

func (p *placement) roomy(n *Node) bool { return n.Free-n.Promised >= p.req.Size }

func (p *placement) isWriter(n *Node) bool {
	return len(p.holders) == 0 && p.req.WriterHost != "" && n.Host == p.req.WriterHost
}

// reachSecondRack prefers another rack while the holders are all on one.
func (p *placement) reachSecondRack(s *shortlist) {
	if len(p.holders) == 0 {
		return
	}
	rack := p.nodes[p.holders[0]].Rack
	if !slices.ContainsFunc(p.holders, func(i int) bool { return p.nodes[i].Rack != rack }) {
		s.prefer(func(n *Node) bool { return n.Rack != rack })
	}
}

func (p *placement) addsRack(n *Node) bool {
	return !slices.ContainsFunc(p.holders, func(i int) bool { return p.nodes[i].Rack == n.Rack })
}

func (p *placement) addsTenant(n *Node) bool {
	return n.Tenant == "" || !slices.ContainsFunc(p.holders, func(i int) bool { return p.nodes[i].Tenant == n.Tenant })
}

// weight is a candidate's share of the draw. Nodes fill in step, and a busy one is spared.
func (p *placement) weight(i int) float64 {
	n := &p.nodes[i]
	return float64(max(n.Free, 1)) / float64(1+max(n.Load, 0))
}

func (p *placement) draw(set []int, random *rand.Rand) int { return draw(set, p.weight, random) }

// draw picks from a set that is not empty, in proportion to weight.
func draw(set []int, weight func(int) float64, random *rand.Rand) int {
	var total float64
	for _, i := range set {
		total += weight(i)
	}
	point := random.Float64() * total
	for _, i := range set {
		if point -= weight(i); point < 0 {
			return i
		}
	}
	return set[len(set)-1]
}
