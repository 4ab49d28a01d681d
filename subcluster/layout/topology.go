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
	above         *link // nil at the core
	level         int   // 0 for a host's, 1 for a rack's, and so on
	capacity      float64
	used, claimed [2]float64

	// A switch's capacity is the one stated, or else that of the links below it
	// over the largest oversubscription that a host has given.
	stated, below, oversubscription float64
}

// spare returns the rate that one more block can expect. A small claim takes
// about its own amount from it, and a claim on all that was spare halves it,
// as the two blocks then share the link.
func (l *link) spare(direction int) float64 {
	free := l.capacity - l.used[direction]
	if free <= 0 {
		return 0
	}
	return free * free / (free + l.claimed[direction])
}

// A topology is the tree of links at one moment, for one decision. Its Network stays locked.
type topology struct {
	now       time.Time
	hosts     []link      // by node
	estimates []*estimate // by node; nil for one that is not measured
}

// survey adds up the estimates by rack. It returns nil unless at least half of
// the active nodes have one, as the few that had would get every block.
func (n *Network) survey(nodes []Node, now time.Time) *topology {
	if len(n.hosts) == 0 {
		return nil
	}
	t := &topology{now: now, hosts: make([]link, len(nodes)), estimates: make([]*estimate, len(nodes))}
	switches := map[string]*link{}
	var active, heard int
	for i := range nodes {
		node, host, e := &nodes[i], &t.hosts[i], n.hosts[nodes[i].ID]
		host.above = switchAt(switches, node.Rack, 1)
		if node.Active {
			active++
		}
		if e == nil {
			continue
		}
		t.estimates[i], host.capacity = e, float64(e.Capacity)
		switch {
		case !e.silent(now):
			host.used, host.claimed = e.used, e.claimed
			if node.Active {
				heard++
			}
		case node.Active: // Any other is probably off.
			host.used = [2]float64{host.capacity, host.capacity}
		}
		host.addToSwitches(e)
	}
	if heard == 0 || 2*heard < active {
		return nil
	}
	for level := 1; level <= MaxLevels; level++ {
		for _, s := range switches {
			if s.level == level {
				s.settle()
			}
		}
	}
	return t
}

// switchAt returns the link of the switch with a path such as /pod/rack.
func switchAt(switches map[string]*link, path string, level int) *link {
	if len(path) <= 1 && level > 1 || level > MaxLevels {
		return nil
	}
	s := switches[path]
	if s == nil {
		s = &link{level: level, oversubscription: 1, above: switchAt(switches, path[:max(strings.LastIndexByte(path, '/'), 0)], level+1)}
		switches[path] = s
	}
	return s
}

func (l *link) addToSwitches(e *estimate) {
	rack := l.above
	rack.below += l.capacity
	if stated := float64(e.RackCapacity); stated > 0 && (rack.stated == 0 || stated < rack.stated) {
		rack.stated = stated
	}
	for s, level := rack, 0; s != nil; s, level = s.above, level+1 {
		for direction := range s.used {
			s.used[direction] += l.used[direction]
			s.claimed[direction] += l.claimed[direction]
		}
		if level < len(e.Oversubscription) && e.Oversubscription[level] > s.oversubscription {
			s.oversubscription = e.Oversubscription[level]
		}
	}
}

func (l *link) settle() {
	if l.capacity = l.stated; l.stated == 0 {
		l.capacity = l.below / l.oversubscription
	}
	if l.above != nil {
		l.above.below += l.capacity
	}
}

// leadsTo reports whether a node, if there is one, lies below a link.
func (t *topology) leadsTo(l *link, node int) bool {
	if node < 0 {
		return false
	}
	below := &t.hosts[node]
	for below != nil && below != l {
		below = below.above
	}
	return below != nil
}

// A hop is the step of a pipeline to its next node.
type hop struct {
	// from is the node that sends, or -1 for a writer that is none.
	from int
	// relays is set if the node that receives must send the block on.
	relays bool
}

// spare returns what a link offers a hop that ends below it. One that the hop does not cross sets no limit.
func (t *topology) spare(l *link, h hop) float64 {
	spare := math.Inf(1)
	if !t.leadsTo(l, h.from) {
		spare = l.spare(rx)
	}
	if h.relays {
		spare = min(spare, l.spare(tx))
	}
	return spare
}

// rate returns the lesser of the spare links on the way to a node, and its disk's rate.
func (t *topology) rate(node int, h hop) float64 {
	e := t.estimates[node]
	if e == nil {
		return 0
	}
	rate := math.Inf(1)
	if e.Disk > 0 {
		rate = float64(e.Disk)
	}
	for l := &t.hosts[node]; l != nil; l = l.above {
		rate = min(rate, t.spare(l, h))
	}
	return rate
}

// descend keeps the nodes that a block would reach about as fast as any. It then
// goes down from the core, and at each level keeps the links with at least half
// as much to spare as the best. So a link is ranked by the best that lies below
// it, and a quiet rack with nothing but congested candidates is not entered.
func (t *topology) descend(set []int, h hop) []int {
	const aboutAsFast, roomy = 0.9, 0.5
	set = keepBest(set, aboutAsFast, func(i int) float64 { return t.rate(i, h) })
	for level := MaxLevels; level >= 0; level-- {
		set = keepBest(set, roomy, func(i int) float64 {
			l := &t.hosts[i]
			for l != nil && l.level < level {
				l = l.above
			}
			if l == nil {
				return math.Inf(1)
			}
			return min(t.spare(l, h), l.capacity)
		})
	}
	return set
}

// keepBest keeps those of a set whose merit is at least a part of the highest.
func keepBest(set []int, part float64, merit func(int) float64) []int {
	var best float64
	for _, i := range set {
		best = max(best, merit(i))
	}
	return slices.DeleteFunc(set, func(i int) bool { return merit(i) < part*best })
}

// claim applies hysteresis to the links at both ends of a hop.
func (t *topology) claim(h hop, to int, size int64) {
	for direction, node := range [2]int{rx: to, tx: h.from} {
		if node < 0 || t.estimates[node] == nil || h.from == to {
			continue
		}
		added := t.estimates[node].claim(direction, size, t.now)
		for l := &t.hosts[node]; l != nil; l = l.above {
			l.claimed[direction] += added
		}
	}
}
