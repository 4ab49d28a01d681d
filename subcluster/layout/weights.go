package layout

import "slices"

// leastShare is the part of the blocks that the node at a position must hold to
// do equal work once its gear is awake.
func leastShare(position, primaries, gear, nodes int) float64 {
	if position < primaries {
		return 1 / float64(primaries)
	}
	return 1 / float64(min(primaries+((position-primaries)/gear+1)*gear, nodes))
}

// shares returns the part of a dataset's blocks that belongs at each position of
// its chain. They add up to the replication.
//
// Each node gets its least share, and the surplus raises the emptiest nodes to
// one level. With too few primaries there is a deficit instead, which all the
// other nodes bear in proportion.
func (l *Layout) shares() []float64 {
	shares := make([]float64, l.Len())
	for i := range shares {
		shares[i] = leastShare(i, l.Primaries, max(l.Shape.Gear, 1), l.Len())
	}
	total := func(level float64) (sum float64) {
		for _, share := range shares {
			sum += max(share, level)
		}
		return sum
	}
	replicas := float64(min(l.Shape.Replication, l.Len()))
	if needed := total(0); needed > replicas {
		for i := l.Primaries; i < len(shares); i++ {
			shares[i] *= (replicas - 1) / (needed - 1)
		}
		return shares
	}
	low, high := 0.0, 1.0
	for range 50 {
		if level := (low + high) / 2; total(level) < replicas {
			low = level
		} else {
			high = level
		}
	}
	for i := range shares {
		shares[i] = max(shares[i], low)
	}
	return shares
}

// tiers returns, for each of a block's replicas, its chance of lying at each
// position. The first lies on the primaries. The others take the gears' shares in
// order, and last of all what the primaries hold beyond the first replica.
func (l *Layout) tiers() [][]float64 {
	const rounding = 1e-9
	tiers := make([][]float64, min(l.Shape.Replication, l.Len()))
	for t := range tiers {
		tiers[t] = make([]float64, l.Len())
	}
	var filled float64
	pour := func(from, to int, share float64) {
		width := float64(to - from)
		start := filled
		filled += share * width
		for t := int(start); t < len(tiers) && float64(t) < filled; t++ {
			if part := min(filled, float64(t+1)) - max(start, float64(t)); part > rounding {
				for i := from; i < to; i++ {
					tiers[t][i] += part / width
				}
			}
		}
	}
	if l.Len() == 0 {
		return nil
	}
	shares, gear, first := l.shares(), max(l.Shape.Gear, 1), 1/float64(l.Primaries)
	pour(0, l.Primaries, first)
	for i := l.Primaries; i < l.Len(); i += gear {
		pour(i, min(i+gear, l.Len()), shares[i])
	}
	pour(0, l.Primaries, shares[0]-first)
	return tiers
}

// geometry is what follows from a Layout, in a form that is quick to ask.
type geometry struct {
	*Layout
	tiers  [][]float64
	groups int
	at     []map[string]int // by chain: each node's position
	rank   map[string]int   // each node's place in Order
	size   int
}

func (l *Layout) geometry() geometry {
	g := geometry{Layout: l, tiers: l.tiers(), groups: l.columns(), rank: positions(l.Order()), size: l.Wanted()}
	for _, chain := range l.Chains {
		g.at = append(g.at, positions(chain))
	}
	return g
}

// position returns a node's place in a chain. A stranger is behind the end.
func (g geometry) position(chain int, id string) int {
	if i, ok := g.at[chain][id]; ok {
		return i
	}
	return g.Len()
}

// takesFirst reports whether the node at a position is in its chain's offload set.
func (g geometry) takesFirst(chain, position int) bool {
	return position < g.Primaries || position < min(g.Offload, g.Len()) && g.rank[g.Chains[chain][position]] < g.size
}

// backs reports whether the node at a position is in the recovery group of the one at primary.
func (g geometry) backs(position, primary int) bool {
	return len(g.tiers) > 1 && position >= g.Primaries && position < g.Len() && g.tiers[1][position] > 0 && position%g.groups == primary%g.groups
}

func (g geometry) recoveryGroup(id string) (group []string) {
	for c, chain := range g.Chains {
		primary := g.position(c, id)
		for i := 0; primary < g.Primaries && i < len(chain); i++ {
			if g.backs(i, primary) && !slices.Contains(group, chain[i]) {
				group = append(group, chain[i])
			}
		}
	}
	return group
}

// RecoveryGroup returns the nodes that hold the second replicas of a primary's
// blocks. It is empty for any other node.
func (l *Layout) RecoveryGroup(id string) []string { return l.geometry().recoveryGroup(id) }

// OffloadSet returns the nodes that take the first replicas of blocks in no dataset.
func (l *Layout) OffloadSet() (ids []string) {
	g := l.geometry()
	for i, id := range l.Chains[0] {
		if g.takesFirst(0, i) {
			ids = append(ids, id)
		}
	}
	return ids
}
