package plan

import (
	"errors"
	"math"
	"slices"

	"github.com/watershed-fs/watershed/rebalancer/plan/internal/milp"
)

// program is the model over the chosen pairs, as a mixed-integer linear program.
type program struct {
	milp.Program
	m       *model
	choices [][]int
	// lies has a binary for each choice of a node, unless the node has only one.
	lies [][]milp.Var
}

// newProgram writes the model down. The solver starts from at, if that is a solution.
func newProgram(m *model, choices [][]int, at []int, strict bool) *program {
	p := &program{m: m, choices: choices, lies: make([][]milp.Var, len(m.tree))}
	p.Offset = m.entryCost * float64(m.roots)
	use := make([][resources]milp.Sum, len(m.sites))
	var moved milp.Sum
	for i := range m.tree {
		n := &m.tree[i]
		if len(choices[i]) > 1 {
			var one milp.Sum
			for _, s := range choices[i] {
				v := p.Binary(s == at[i])
				p.lies[i] = append(p.lies[i], v)
				one.Add(1, v)
			}
			p.Equal(one, 1)
		}
		for _, s := range choices[i] {
			for r := 0; r < resources && !n.fixed(); r++ {
				p.add(&use[s][r], float64(n.own[r]), i, s)
			}
			if s != n.home {
				p.add(&moved, float64(n.own[space]), i, s)
			}
		}
		if n.parent != none {
			p.chargeEntry(i)
		}
	}
	p.Minimise(moved.Times(m.byteCost))
	if m.maxBytes != unlimited {
		p.AtMost(moved.Times(1/float64(m.maxBytes)), 1)
	}
	p.limit(use, strict)
	return p
}

// add adds factor to sum if node i lies on site s.
func (p *program) add(sum *milp.Sum, factor float64, i, s int) {
	switch c := slices.Index(p.choices[i], s); {
	case c < 0:
	case p.lies[i] == nil:
		sum.Constant += factor
	default:
		sum.Add(factor, p.lies[i][c])
	}
}

// chargeEntry charges for node i lying apart from its parent. One variable per site,
// "i is here and its parent is not", relaxes far more tightly than one per edge.
func (p *program) chargeEntry(i int) {
	up := p.m.tree[i].parent
	var entry milp.Sum
	for _, s := range p.choices[i] {
		switch {
		case !slices.Contains(p.choices[up], s):
			p.add(&entry, 1, i, s)
		case p.lies[up] == nil:
		case p.lies[i] == nil:
			entry.Constant++
			p.add(&entry, -1, up, s)
		default:
			apart := p.Continuous(1)
			entry.Add(1, apart)
			var row milp.Sum
			p.add(&row, 1, i, s)
			p.add(&row, -1, up, s)
			row.Add(-1, apart)
			p.AtMost(row, 0)
		}
	}
	p.Minimise(entry.Times(p.m.entryCost))
}

// limit adds the peaks and the watermarks. use lacks the sites' floors.
func (p *program) limit(use [][resources]milp.Sum, strict bool) {
	var peak [peaked]milp.Var
	for r := range peak {
		peak[r] = p.Continuous(math.Inf(1))
		var term milp.Sum
		term.Add(p.m.peakWeight[r], peak[r])
		p.Minimise(term)
	}
	for s := range p.m.sites {
		st := &p.m.sites[s]
		for r := range resources {
			sum := use[s][r]
			sum.Constant += float64(st.floor[r])
			if r < peaked && st.open {
				row := sum.Times(st.share[r])
				row.Add(-1, peak[r])
				p.AtMost(row, 0)
			}
			if sum.Greatest() <= float64(st.limit[r]) {
				continue
			}
			if excess := float64(st.ceiling[r] - st.limit[r]); !strict && excess > 0 {
				left := p.Continuous(1)
				sum.Add(-excess, left)
				var penalty milp.Sum
				penalty.Add(p.m.excessCost[r]*excess, left)
				p.Minimise(penalty)
			}
			// In thousandths, so that the solver's absolute tolerance is a few bytes per GB.
			scale := 1000 / float64(max(st.ceiling[r], 1))
			p.AtMost(sum.Times(scale), float64(st.limit[r])*scale)
		}
	}
}

// placement reads the solver's values.
func (p *program) placement(values []float64) ([]int, error) {
	at := make([]int, len(p.choices))
	for i, sites := range p.choices {
		at[i] = sites[0]
		chosen := 0
		for c, v := range p.lies[i] {
			if int(v) < len(values) && values[v] > 0.5 {
				at[i] = sites[c]
				chosen++
			}
		}
		if p.lies[i] != nil && chosen != 1 {
			return nil, errors.New("it does not put each folder on one subcluster")
		}
	}
	return at, nil
}
