package plan

import (
	"cmp"
	"slices"
	"time"
)

// Greedy is the baseline of the DH-HDFS paper. While a subcluster is over a
// watermark, it ranks that subcluster's folders and the other subclusters by the
// resource that is short, and moves the busiest folder, with what it carries, to the
// least busy subcluster. It passes over a folder that fits under no subcluster's
// watermarks, and keeps to the same holds and cap as Solve.
func Greedy(p *Problem) (*Plan, error) {
	start := time.Now()
	m, err := compile(p)
	if err != nil {
		return nil, err
	}
	if m.excess == (amount{}) {
		return m.idle(start), nil
	}
	best := m.stay()
	if c, err := m.verify(greedy(m), "greedy"); err == nil {
		best = c
	}
	return m.report(best, proof{note: "the greedy baseline proves nothing"}, start), nil
}

func greedy(m *model) []int {
	st := newState(m)
	// stuck marks the resources of each site for which no folder could be moved.
	stuck := make([][resources]bool, len(m.sites))
	for {
		from, r := st.mostStressed(stuck)
		if from == none {
			return st.at
		}
		folders := slices.Clone(st.members[from])
		slices.SortFunc(folders, func(a, b int) int {
			return cmp.Or(cmp.Compare(st.piece[b][r], st.piece[a][r]), cmp.Compare(a, b))
		})
		for _, i := range folders {
			if st.use[from][r] <= m.sites[from].limit[r] {
				break
			}
			if st.at[i] != from || m.tree[i].home != from || st.piece[i][r] == 0 || st.piece[i][space] > m.maxBytes-st.moved {
				continue
			}
			if to := st.leastBusy(&st.piece[i], r); to != none {
				st.placePiece(i, to)
			}
		}
		stuck[from][r] = true
	}
}

// mostStressed returns the site and resource that are furthest over their limit.
func (st *state) mostStressed(skip [][resources]bool) (worst, resource int) {
	worst = none
	var most float64
	for s := range st.sites {
		for r, limit := range st.sites[s].limit {
			if v := float64(st.use[s][r]) / float64(max(limit, 1)); st.use[s][r] > limit && !skip[s][r] && v > most {
				worst, resource, most = s, r, v
			}
		}
	}
	return worst, resource
}

// leastBusy returns the site that uses least of resource r, among those that take a.
func (st *state) leastBusy(a *amount, r int) int {
	best, least := none, 0.0
	for s := range st.sites {
		site := &st.sites[s]
		if !site.open || !st.use[s].takes(a, &site.limit) {
			continue
		}
		if v := float64(st.use[s][r]) / float64(max(site.limit[r], 1)); best == none || v < least {
			best, least = s, v
		}
	}
	return best
}
