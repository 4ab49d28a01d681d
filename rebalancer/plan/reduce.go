package plan

import (
	"cmp"
	"math"
	"slices"
)

const (
	// maxPairs is about the most binaries on which CBC gets anywhere in seconds.
	maxPairs = 1200
	// maxChoices limits one node's extra sites once pairs have to be dropped, since
	// sites with room all look alike to the bound.
	maxChoices = 3
)

// reduce chooses the sites that the solver may give each node: the one that it has in
// at, and those whose pair bound leaves hope of an objective under upper. If they are
// too many, the least hopeful go too. No placement that uses a dropped pair has an
// objective below dropped, so min(dropped, the solver's bound) holds for the whole model.
func (m *model) reduce(pairBounds []float64, at []int, upper float64) (choices [][]int, dropped float64) {
	k := len(m.sites)
	choices, dropped = make([][]int, len(m.tree)), math.Inf(1)
	hopes := 0
	for _, bound := range pairBounds {
		if bound < upper {
			hopes++
		}
	}
	// Among equals, a node's own home comes first, and the others vary by node.
	turn := func(pair int) int {
		if pair%k == m.tree[pair/k].home {
			return -1
		}
		return (pair + pair/k) % k
	}
	byHope := func(a, b int) int {
		if pairBounds[a] != pairBounds[b] {
			return cmp.Compare(pairBounds[a], pairBounds[b])
		}
		return cmp.Or(turn(a)-turn(b), a-b)
	}
	keep := func(sorted []int, n int) []int {
		if len(sorted) <= n {
			return sorted
		}
		dropped = min(dropped, pairBounds[sorted[n]])
		return sorted[:n]
	}
	perNode := k
	if hopes-len(m.tree) > maxPairs {
		perNode = maxChoices
	}
	var hopeful, own []int
	for i := range m.tree {
		choices[i], own = []int{at[i]}, own[:0]
		for pair := i * k; pair < (i+1)*k; pair++ {
			switch {
			case pair == i*k+at[i]:
			case pairBounds[pair] >= upper || len(own) == perNode && pairBounds[pair] > pairBounds[own[perNode-1]]:
				dropped = min(dropped, pairBounds[pair])
			default:
				place, _ := slices.BinarySearchFunc(own, pair, byHope)
				own = keep(slices.Insert(own, place, pair), perNode)
			}
		}
		hopeful = append(hopeful, own...)
	}
	slices.SortFunc(hopeful, byHope)
	for _, pair := range keep(hopeful, maxPairs) {
		choices[pair/k] = append(choices[pair/k], pair%k)
	}
	return choices, dropped
}
