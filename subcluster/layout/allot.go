package layout

import (
	"cmp"
	"slices"
)

// Allot returns the awake nodes that serve each dataset while the named ones are
// live. The empty name is the files in no dataset.
func (l *Layout) Allot(live ...string) map[string][]string {
	var chains []int
	names := map[int]string{}
	for _, name := range live {
		chains, names[l.chainOf(name)] = append(chains, l.chainOf(name)), name
	}
	allotted := map[string][]string{}
	if len(chains) == 0 {
		return allotted
	}
	owner := l.geometry().allot(chains)
	for _, id := range l.Order() {
		if chain, ok := owner[id]; ok {
			allotted[names[chain]] = append(allotted[names[chain]], id)
		}
	}
	return allotted
}

// allot gives each awake node to one of the live chains, the most valued nodes
// first. A node goes to the chain that scores it highest among those below their
// quota, and the others are compensated by their scores. If that chain has had
// the least compensation, the one with the most gets the node instead, provided
// that the node holds enough of its blocks to do equal work there. A primary
// always stays with a chain whose primary it is.
func (g geometry) allot(live []int) map[string]int {
	awake := slices.DeleteFunc(g.Order(), g.IsParked)
	score := func(chain int, id string) float64 { return g.score(g.position(chain, id)) }
	keenest := func(chains []int, id string) int {
		return slices.MaxFunc(chains, func(a, b int) int { return cmp.Compare(score(a, id), score(b, id)) })
	}
	slices.SortStableFunc(awake, func(a, b string) int { return cmp.Compare(score(keenest(live, b), b), score(keenest(live, a), a)) })

	quota, shares := g.quotas(live, len(awake)), g.shares()
	owner, taken, compensation := map[string]int{}, map[int]int{}, map[int]float64{}
	byCompensation := func(a, b int) int { return cmp.Compare(compensation[a], compensation[b]) }
	for _, id := range awake {
		claims := slices.DeleteFunc(slices.Clone(live), func(c int) bool { return g.position(c, id) >= g.Primaries })
		primary := len(claims) > 0
		if !primary {
			claims = slices.DeleteFunc(slices.Clone(live), func(c int) bool { return taken[c] >= quota[c] })
		}
		winner := keenest(claims, id)
		most, least := slices.MaxFunc(claims, byCompensation), slices.MinFunc(claims, byCompensation)
		if compensation[winner] == compensation[least] && compensation[most] > compensation[least] &&
			(primary || shares[g.position(most, id)]*float64(quota[most]) >= 1) {
			winner = most
		}
		owner[id] = winner
		taken[winner]++
		for _, c := range claims {
			if c != winner {
				compensation[c] += score(c, id)
			}
		}
	}
	return owner
}

// quotas divides nodes among chains in proportion to their priorities.
func (g geometry) quotas(chains []int, nodes int) map[int]int {
	quota := map[int]int{}
	claim := func(chain int) float64 {
		priority := 1
		if chain > 0 {
			priority = max(g.Shape.Datasets[chain-1].Priority, 1)
		}
		return float64(priority) / float64(2*quota[chain]+1)
	}
	for range nodes {
		quota[slices.MaxFunc(chains, func(a, b int) int { return cmp.Compare(claim(a), claim(b)) })]++
	}
	return quota
}
