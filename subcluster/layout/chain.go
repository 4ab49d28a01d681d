package layout

import (
	"cmp"
	"slices"
)

// Arrange returns a layout of the given shape over nodes, which are all that
// are not dead. It changes old, which may be nil, as little as it can: new nodes
// join the end of each chain, and those behind a lost node move up in its
// recovery group. If the subcluster is empty, nothing is gained by that, and the
// chains are built afresh unless nodes are parked.
func Arrange(old *Layout, shape Shape, nodes []Node, empty bool) *Layout {
	l := &Layout{Shape: shape}
	nodes = slices.DeleteFunc(slices.Clone(nodes), func(n Node) bool { return l.IsLeaving(n.ID) })
	l.Primaries = shape.primariesFor(len(nodes))
	present := make(map[string]bool, len(nodes))
	for _, n := range nodes {
		present[n.ID] = true
	}
	if old != nil {
		l.Size, l.Offload = old.Size, old.Offload
		l.Parked = slices.DeleteFunc(slices.Clone(old.Parked), func(id string) bool { return !present[id] })
		if empty && len(l.Parked) == 0 {
			old = nil
		}
	}
	if old != nil && shape.Primaries == 0 && old.Shape.Primaries == 0 && shape.Gear == old.Shape.Gear && shape.Replication == old.Shape.Replication {
		l.Primaries = min(max(l.Primaries, old.Primaries), len(nodes)) // a lost node should not set off a clean-up
	}
	scores := map[string]float64{}
	for _, d := range append([]Dataset{{}}, shape.Datasets...) {
		var chain []string
		if old != nil && (d.Name == "" || old.chainOf(d.Name) > 0) {
			chain = closeGaps(old.Chains[old.chainOf(d.Name)], present, old.columns())
		}
		l.Chains = append(l.Chains, chain)
		l.addScores(scores, chain, 0)
	}
	for i, chain := range l.Chains {
		l.Chains[i] = l.extend(chain, nodes, scores)
		l.addScores(scores, l.Chains[i], len(chain))
	}
	return l
}

// primariesFor returns the number of primaries among n nodes. Left to itself it
// is the fewest whole gears that leave enough replicas for the others' shares,
// and two unless every node holds everything.
func (s Shape) primariesFor(n int) int {
	if s.Primaries > 0 {
		return min(s.Primaries, n)
	}
	gear := max(s.Gear, 1)
	for p := gear; p < n; p += gear {
		var needed float64
		for i := p; i < n; i++ {
			needed += leastShare(i, p, gear, n)
		}
		if needed <= float64(s.Replication-1) && (p > 1 || n <= s.Replication) {
			return p
		}
	}
	return n
}

// columns is the number of recovery groups. The node at position i of a chain is in column i % columns.
func (l *Layout) columns() int {
	a, b := max(l.Shape.Gear, 1), max(l.Primaries, 1)
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// score is how much a chain relies on the node at a position.
func (l *Layout) score(position int) float64 {
	if position < l.Primaries {
		return 1
	}
	return 1 / float64(position+1)
}

func (l *Layout) addScores(scores map[string]float64, chain []string, from int) {
	for i := from; i < len(chain); i++ {
		scores[chain[i]] += l.score(i)
	}
}

// closeGaps drops the nodes that are gone. Each gap moves down its column, so
// that recovery groups stay as they are, and the last node fills it there.
func closeGaps(chain []string, present map[string]bool, columns int) []string {
	chain = slices.Clone(chain)
	for i := len(chain) - 1; i >= 0; i-- {
		if present[chain[i]] {
			continue
		}
		gap := i
		for ; gap+columns < len(chain); gap += columns {
			chain[gap] = chain[gap+columns]
		}
		chain[gap] = chain[len(chain)-1]
		chain = chain[:len(chain)-1]
	}
	return chain
}

// extend appends the nodes that a chain lacks. Racks take turns, so that every
// prefix is spread over them, and a recovery group avoids its primary's rack.
// Within that, the lowest score comes first, and then the largest node.
func (l *Layout) extend(chain []string, nodes []Node, scores map[string]float64) []string {
	better := func(a, b Node) int {
		return cmp.Or(cmp.Compare(scores[a.ID], scores[b.ID]), cmp.Compare(b.Capacity, a.Capacity), cmp.Compare(a.ID, b.ID))
	}
	placed := positions(chain)
	rackOf, used, waiting := map[string]string{}, map[string]int{}, map[string][]Node{}
	for _, n := range slices.SortedFunc(slices.Values(nodes), better) {
		rackOf[n.ID] = n.Rack
		if _, ok := placed[n.ID]; ok {
			used[n.Rack]++
		} else {
			waiting[n.Rack] = append(waiting[n.Rack], n)
		}
	}
	for columns := l.columns(); len(waiting) > 0; {
		clash := func(n Node) int {
			if columns > 1 && len(chain) >= l.Primaries && n.Rack == rackOf[chain[len(chain)%columns]] {
				return 1
			}
			return 0
		}
		var heads []Node
		for _, queue := range waiting {
			heads = append(heads, queue[0])
		}
		next := slices.MinFunc(heads, func(a, b Node) int {
			return cmp.Or(clash(a)-clash(b), used[a.Rack]-used[b.Rack], better(a, b))
		})
		chain = append(chain, next.ID)
		used[next.Rack]++
		if waiting[next.Rack] = waiting[next.Rack][1:]; len(waiting[next.Rack]) == 0 {
			delete(waiting, next.Rack)
		}
	}
	return chain
}

func positions(ids []string) map[string]int {
	at := make(map[string]int, len(ids))
	for i, id := range ids {
		at[id] = i
	}
	return at
}
