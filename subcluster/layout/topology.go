package layout

import (
	"math"
	"slices"
	"strings"
	"time"
)

// MaxLevels is how many switches above a host are told apart, from its rack up.
const MaxLevels = 4

// A link joins a host or a switch to the switch above it.
type link struct {
	above *link // nil at the core
	level int   // 0 for a host's, 1 for a rack's, and so on
	measure

	// offer is what the link has for the hop that is being chosen, and
	// bottleneck the least offer from here up to the core.
	offer, bottleneck float64
	shared            bool // with the hop's sender, so that the hop does not cross it
}

type measure struct {
	capacity      float64
	used, claimed [2]float64
	// A switch's capacity is the one stated, or else that of the links below it
	// over the largest oversubscription that a host has given.
	stated, below, oversubscription float64
}

// spare returns the rate that one more block can expect. A small claim takes
// about its own amount from it, and a claim on all that was spare halves it,
// as the two blocks then share the link.
func (m *measure) spare(direction int) float64 {
	free := m.capacity - m.used[direction]
	if free <= 0 {
		return 0
	}
	return free * free / (free + m.claimed[direction])
}

type host struct {
	link
	id, rack string
	estimate *estimate // nil if it is not measured
}

// A topology is the tree of links, as of one decision. Its Network stays locked for that long.
type topology struct {
	now      time.Time
	hosts    []host  // by node
	switches []*link // each after the one above it
	levels   int
	merits   []float64 // scratch space
}

// survey adds up the estimates by rack. It returns nil unless at least half of
// the active nodes have one, as the few that had would get every block.
func (n *Network) survey(nodes []Node, now time.Time) *topology {
	if len(n.hosts) == 0 {
		return nil
	}
	t := &n.tree
	if !t.describes(nodes) {
		*t = newTopology(nodes, n.hosts)
	}
	t.now = now
	for _, s := range t.switches {
		s.measure = measure{oversubscription: 1}
	}
	var active, heard int
	silentSince := now.Add(-silentAfter)
	for i := range nodes {
		h, counts := &t.hosts[i], flag(nodes[i].Active)
		if active += counts; h.estimate == nil {
			continue
		}
		h.measure = measure{capacity: float64(h.estimate.Capacity)}
		if !h.estimate.heard.Before(silentSince) {
			h.used, h.claimed, heard = h.estimate.used, h.estimate.claimed, heard+counts
		} else if nodes[i].Active { // Any other is probably off.
			h.used = [2]float64{h.capacity, h.capacity}
		}
		h.addToSwitches()
	}
	if heard == 0 || 2*heard < active {
		return nil
	}
	for _, s := range slices.Backward(t.switches) {
		if s.capacity = s.stated; s.stated == 0 {
			s.capacity = s.below / s.oversubscription
		}
		if s.above != nil {
			s.above.below += s.capacity
		}
	}
	return t
}

func (t *topology) describes(nodes []Node) bool {
	same := len(nodes) == len(t.hosts)
	for i := 0; same && i < len(nodes); i++ {
		same = t.hosts[i].id == nodes[i].ID && t.hosts[i].rack == nodes[i].Rack
	}
	return same
}

// newTopology takes a rack such as /pod/rack for a path of switches.
func newTopology(nodes []Node, estimates map[string]*estimate) (t topology) {
	byPath := map[string]*link{}
	var switchAt func(path string, level int) *link
	switchAt = func(path string, level int) *link {
		if len(path) <= 1 && level > 1 || level > MaxLevels {
			return nil
		}
		if byPath[path] == nil {
			s := &link{level: level, above: switchAt(path[:max(strings.LastIndexByte(path, '/'), 0)], level+1)}
			byPath[path], t.switches, t.levels = s, append(t.switches, s), max(t.levels, level)
		}
		return byPath[path]
	}
	for _, n := range nodes {
		t.hosts = append(t.hosts, host{link{above: switchAt(n.Rack, 1)}, n.ID, n.Rack, estimates[n.ID]})
	}
	return t
}

func (h *host) addToSwitches() {
	rack, factors := h.above, h.estimate.Oversubscription
	rack.below += h.capacity
	if stated := float64(h.estimate.RackCapacity); stated > 0 && (rack.stated == 0 || stated < rack.stated) {
		rack.stated = stated
	}
	for s, level := rack, 0; s != nil; s, level = s.above, level+1 {
		for direction := range s.used {
			s.used[direction] += h.used[direction]
			s.claimed[direction] += h.claimed[direction]
		}
		if level < len(factors) && factors[level] > s.oversubscription {
			s.oversubscription = factors[level]
		}
	}
}

// A hop is the step of a pipeline to its next node.
type hop struct {
	// from is the node that sends, or -1 for a writer that is none.
	from int
	// relays is set if the node that receives must send the block on.
	relays bool
}

// aim works out what each link offers a hop that ends below it.
func (t *topology) aim(h hop) {
	var sender *link
	if h.from >= 0 {
		sender = &t.hosts[h.from].link
	}
	for l := sender; l != nil; l = l.above {
		l.shared = true
	}
	for _, s := range t.switches {
		s.aim(h)
	}
	for i := range t.hosts {
		t.hosts[i].aim(h)
	}
}

func (l *link) aim(h hop) {
	if l.offer = math.Inf(1); !l.shared {
		l.offer = l.spare(rx)
	}
	if h.relays {
		l.offer = min(l.offer, l.spare(tx))
	}
	if l.bottleneck, l.shared = l.offer, false; l.above != nil {
		l.bottleneck = min(l.offer, l.above.bottleneck)
	}
}

// rate returns the lesser of the spare links on the way to a node, and its disk's rate.
func (t *topology) rate(node int) float64 {
	switch h := &t.hosts[node]; {
	case h.estimate == nil:
		return 0
	case h.estimate.Disk > 0:
		return min(h.bottleneck, float64(h.estimate.Disk))
	default:
		return h.bottleneck
	}
}

// descend keeps the nodes that a block would reach about as fast as any. It then
// goes down from the core, and at each level keeps the links with at least half
// as much to spare as the best. So a link is ranked by the best that lies below
// it, and a quiet rack with nothing but congested candidates is not entered.
func (t *topology) descend(set []int) []int {
	const aboutAsFast, roomy = 0.9, 0.5
	set = t.keepBest(set, aboutAsFast, t.rate)
	for level := t.levels; level >= 0; level-- {
		set = t.keepBest(set, roomy, func(i int) float64 {
			l := &t.hosts[i].link
			for l.above != nil && l.level < level {
				l = l.above
			}
			return min(l.offer, l.capacity)
		})
	}
	return set
}

// keepBest keeps those of a set whose merit is at least a part of the highest.
func (t *topology) keepBest(set []int, part float64, merit func(int) float64) []int {
	var best float64
	t.merits = t.merits[:0]
	for _, i := range set {
		m := merit(i)
		if t.merits = append(t.merits, m); m > best {
			best = m
		}
	}
	kept := set[:0]
	for k, i := range set {
		if !(t.merits[k] < part*best) { // Nonsense from a host must not empty the set.
			kept = append(kept, i)
		}
	}
	return kept
}

// claim applies hysteresis to the links at both ends of a hop.
func (t *topology) claim(h hop, to int, size int64) {
	for direction, node := range [2]int{rx: to, tx: h.from} {
		if node < 0 || t.hosts[node].estimate == nil || h.from == to {
			continue
		}
		added := t.hosts[node].estimate.claim(direction, size, t.now)
		for l := &t.hosts[node].link; l != nil; l = l.above {
			l.claimed[direction] += added
		}
	}
}
