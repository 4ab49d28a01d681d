package plan

import "slices"

// transfer is a node that changes site, with the descendants that go along.
type transfer struct {
	head    int
	carries amount
	// fringe lists the nodes just below those that go.
	fringe []int
}

// transfers splits a placement into moves, descendants first.
func (m *model) transfers(at []int) []*transfer {
	var all []*transfer
	part := make([]*transfer, len(m.tree))
	for i := range m.tree {
		n := &m.tree[i]
		if carried(m.tree, i) && at[i] == at[n.parent] {
			part[i] = part[n.parent]
		} else {
			if n.parent != none && part[n.parent] != nil {
				part[n.parent].fringe = append(part[n.parent].fringe, i)
			}
			if at[i] != n.home {
				part[i] = &transfer{head: i}
				all = append(all, part[i])
			}
		}
		if part[i] != nil {
			part[i].carries.add(&n.own)
		}
	}
	slices.Reverse(all)
	return all
}

// order puts a placement's transfers in a safe order, or returns false if it finds none.
//
// The next transfer is one that leaves its target within its ceiling. If there is none,
// as when two sites swap folders, a target may pass its watermark for a while, but
// never its capacity.
func (m *model) order(at []int) (ordered []*transfer, ok bool) {
	use := make([]amount, len(m.sites))
	for s := range use {
		use[s] = m.sites[s].before
	}
	run := func(t *transfer) {
		ordered = append(ordered, t)
		use[m.tree[t.head].home].sub(&t.carries)
		use[at[t.head]].add(&t.carries)
	}
	for waiting := m.transfers(at); len(waiting) > 0; {
		blocked := waiting[:0]
		for _, t := range waiting {
			if to := at[t.head]; use[to].takes(&t.carries, &m.sites[to].ceiling) && !m.overfills(to, use, t) {
				run(t)
			} else {
				blocked = append(blocked, t)
			}
		}
		if len(blocked) == len(waiting) {
			k := m.leastFilling(blocked, at, use)
			if k == none {
				return nil, false
			}
			run(blocked[k])
			blocked = slices.Delete(blocked, k, k+1)
		}
		waiting = blocked
	}
	return ordered, true
}

// moves writes a candidate's transfers out. Just before each, the fringe nodes that it
// would wrongly carry are kept, which is what makes any order of transfers correct.
func (m *model) moves(c *candidate) []Move {
	moves, now := []Move{}, m.homes()
	arrivals := make([]*transfer, len(m.sites))
	for _, t := range c.ordered {
		arrivals[c.at[t.head]] = t
	}
	for _, t := range c.ordered {
		from, to := m.tree[t.head].home, c.at[t.head]
		name := m.sites[from].Name
		for _, i := range t.fringe {
			if now[i] == from {
				moves = append(moves, Move{Path: m.tree[i].path, From: name, To: name, Reason: m.whyKept(i, t.head)})
			}
		}
		moves = append(moves, Move{
			Path: m.tree[t.head].path, From: name, To: m.sites[to].Name,
			Carries: t.carries.usage(), Reason: m.whyMoved(t, c.at, arrivals[from]),
		})
		now[t.head] = to
	}
	return moves
}

// leastFilling returns the transfer that leaves its target least full, or none if
// each would pass its target's capacity.
func (m *model) leastFilling(waiting []*transfer, at []int, use []amount) int {
	best, least := none, 0.0
	for k, t := range waiting {
		to := at[t.head]
		v := float64(use[to][space]+t.carries[space]) / float64(m.sites[to].Capacity)
		if !m.overfills(to, use, t) && (best == none || v < least) {
			best, least = k, v
		}
	}
	return best
}

func (m *model) overfills(to int, use []amount, t *transfer) bool {
	return t.carries[space] > 0 && use[to][space]+t.carries[space] > m.sites[to].Capacity
}
