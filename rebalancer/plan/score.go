package plan

import (
	"errors"
	"fmt"
)

// score ranks placements: one within the limits beats any that is not, and then the
// lower objective wins.
type score struct {
	met       bool
	objective float64
}

// beats reports whether a is better than b by more than margin.
func (a score) beats(b score, margin float64) bool {
	if a.met != b.met {
		return a.met
	}
	return a.objective < b.objective-margin
}

// totals is all that the objective needs to know of a placement.
type totals struct {
	use     []amount
	moved   int64
	entries int
}

// score returns false if the totals pass a ceiling or the cap on bytes.
func (m *model) score(t *totals) (score, bool) {
	sc := score{met: true, objective: m.byteCost*float64(t.moved) + m.entryCost*float64(t.entries)}
	for s := range m.sites {
		st, use := &m.sites[s], &t.use[s]
		if !use.over(&st.limit) {
			continue
		}
		if use.over(&st.ceiling) {
			return score{}, false
		}
		sc.met = false
		for r := range resources {
			sc.objective += m.excessCost[r] * float64(max(use[r]-st.limit[r], 0))
		}
	}
	for r, peak := range m.peaks(t.use) {
		sc.objective += m.peakWeight[r] * peak
	}
	return sc, t.moved <= m.maxBytes
}

// peaks returns the highest space use and load, as shares of their watermarks.
func (m *model) peaks(use []amount) (peak [peaked]float64) {
	for s := range m.sites {
		for r := range peaked {
			if v := float64(use[s][r]) * m.sites[s].share[r]; v > peak[r] {
				peak[r] = v
			}
		}
	}
	return peak
}

// total adds a placement up from nothing.
func (m *model) total(at []int) totals {
	t := totals{use: make([]amount, len(m.sites)), entries: m.roots}
	for s := range m.sites {
		t.use[s] = m.sites[s].before
	}
	for i, s := range at {
		n := &m.tree[i]
		if s != n.home {
			t.use[n.home].sub(&n.own)
			t.use[s].add(&n.own)
			t.moved += n.own[space]
		}
		if n.parent != none && at[n.parent] != s {
			t.entries++
		}
	}
	return t
}

// candidate is a placement that has passed every check.
type candidate struct {
	score
	totals
	at      []int
	ordered []*transfer
	method  string
}

// verify trusts nothing about a placement, wherever it came from.
func (m *model) verify(at []int, method string) (*candidate, error) {
	for i, s := range at {
		if !m.allows(i, s, false) {
			return nil, fmt.Errorf("%q may not lie on %s", m.tree[i].path, m.sites[s].Name)
		}
	}
	c := &candidate{totals: m.total(at), at: at, method: method}
	var ok bool
	if c.score, ok = m.score(&c.totals); !ok {
		return nil, errors.New("it passes a watermark or the cap on bytes")
	}
	if c.ordered, ok = m.order(at); !ok {
		return nil, errors.New("its moves overfill a subcluster in the orders tried")
	}
	return c, nil
}
