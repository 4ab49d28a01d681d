package plan

import (
	"cmp"
	"fmt"
	"strings"
	"time"
)

// stay is the candidate in which nothing moves. It is always valid.
func (m *model) stay() *candidate {
	c := &candidate{at: m.homes(), method: "search"}
	c.totals = m.total(c.at)
	c.score, _ = m.score(&c.totals)
	return c
}

// idle is the plan for a federation with no excess, where moving is not an option.
func (m *model) idle(start time.Time) *Plan {
	c := m.stay()
	c.method = "none"
	return m.report(c, proof{bound: c.objective}, start)
}

func (m *model) report(c *candidate, pr proof, start time.Time) *Plan {
	p := &Plan{
		Version: formatVersion, Taken: m.problem.Taken, TableVersion: m.problem.TableVersion,
		Moves: m.moves(c), BytesMoved: c.moved, EntriesBefore: m.total(m.homes()).entries, EntriesAfter: c.entries,
		Objective: c.objective, Bound: min(max(pr.bound, 0), c.objective), Optimal: pr.settles(c.score), Method: c.method,
	}
	if p.Optimal {
		p.Bound = p.Objective
	} else {
		p.Note = "not proved optimal: " + cmp.Or(pr.note, "the solver did not settle whether a better plan exists")
	}
	if p.Objective > 0 {
		p.Gap = (p.Objective - p.Bound) / p.Objective
	}
	for s := range m.sites {
		st := &m.sites[s]
		p.Subclusters = append(p.Subclusters, Outcome{
			Name: st.Name, Capacity: st.Capacity, Limit: m.problem.Limit(st.Subcluster),
			Before: st.before.usage(), After: c.use[s].usage(), Draining: st.Draining,
		})
		p.Obstacles = append(p.Obstacles, m.obstacles(c, s)...)
	}
	p.Met = len(p.Obstacles) == 0
	p.Elapsed = time.Since(start)
	return p
}

func (m *model) whyKept(i, leaver int) string {
	if n := &m.tree[i]; n.fixed() {
		return fmt.Sprintf("is %s, and stays when %s leaves", n.hold, m.tree[leaver].path)
	}
	return fmt.Sprintf("stays behind when %s leaves", m.tree[leaver].path)
}

// whyMoved takes a transfer that arrives where t leaves, or nil.
func (m *model) whyMoved(t *transfer, at []int, arrival *transfer) string {
	n := &m.tree[t.head]
	st := &m.sites[n.home]
	if st.Draining {
		return st.Name + " is draining"
	}
	var over []string
	for r := range nodes {
		if st.before[r] > st.limit[r] && t.carries[r] > 0 {
			over = append(over, fmt.Sprintf("%s watermark (%s, against %s)", resourceNames[r], quantity(r, st.before[r]), quantity(r, st.limit[r])))
		}
	}
	if len(over) > 0 {
		return st.Name + " is over its " + strings.Join(over, " and its ")
	}
	if n.parent != none && at[n.parent] == at[t.head] {
		return "joins its parent, which saves a mount entry"
	}
	if arrival != nil {
		return fmt.Sprintf("makes room on %s for %s", st.Name, m.tree[arrival.head].path)
	}
	return "lowers the highest load or space use, or the number of mount entries"
}

// obstacles explains what is left over the limits of site s.
func (m *model) obstacles(c *candidate, s int) []Obstacle {
	st, use := &m.sites[s], &c.use[s]
	if st.Draining {
		if use[nodes] == 0 {
			return nil
		}
		r := space
		if use[space] == st.floor[space] {
			r = nodes
		}
		return []Obstacle{{st.Name, resourceNames[nodes], fmt.Sprintf("%s is not drained: %s.", st.Name, m.cause(c, s, r))}}
	}
	var all []Obstacle
	for r := range nodes {
		if use[r] > st.limit[r] {
			all = append(all, Obstacle{st.Name, resourceNames[r], fmt.Sprintf("%s stays %s over its %s watermark: %s.",
				st.Name, quantity(r, use[r]-st.limit[r]), resourceNames[r], m.cause(c, s, r))})
		}
	}
	return all
}

// cause names the likeliest reason why site s cannot shed more of resource r.
func (m *model) cause(c *candidate, s, r int) string {
	st := &m.sites[s]
	// The largest folders that are left: held, free, and stopped only by the cap.
	var held, free, capped *node
	var heldSum int64
	for i := range m.tree {
		switch n := &m.tree[i]; {
		case c.at[i] != s:
		case n.fixed():
			heldSum += n.own[r]
			if held == nil || n.own[r] > held.own[r] {
				held = n
			}
		default:
			if free == nil || n.own[r] > free.own[r] {
				free = n
			}
			if n.own[r] > 0 && n.own[space] > m.maxBytes-c.moved && (capped == nil || n.own[r] > capped.own[r]) && m.hasRoom(c, n, s) {
				capped = n
			}
		}
	}
	if st.floor[r] > st.limit[r] || free == nil {
		if outside := st.floor[r] - heldSum; held == nil || outside > heldSum {
			return quantity(r, outside) + " of its use is outside the folders that can be moved"
		}
		if by := &m.tree[held.heldBy]; held.hold != Anchored {
			return fmt.Sprintf("%s is %s", by.path, by.hold)
		}
		return held.path + " is a root, and what lies directly in it cannot move"
	}
	var room float64
	open := false
	for k := range m.sites {
		if other := &m.sites[k]; k != s && other.open {
			open = true
			room += float64(max(other.limit[r]-c.use[k][r], 0))
		}
	}
	switch left := c.use[s][r] - st.limit[r]; {
	case !open:
		return "no other subcluster can receive folders; add or enable one"
	case room == 0:
		return "no other subcluster has room under that watermark; add capacity or raise the watermarks"
	case room < float64(left):
		return fmt.Sprintf("the other subclusters have room for only %s more; add capacity or raise the watermarks", quantity(r, int64(room)))
	case capped != nil:
		return fmt.Sprintf("the cap of %s a round leaves too little for %s (%s)", quantity(space, m.maxBytes), capped.path, quantity(space, capped.own[space]))
	case !m.hasRoom(c, free, s):
		return fmt.Sprintf("%s (%s, %s) fits under no other subcluster's watermarks, and cannot be split further",
			free.path, quantity(space, free.own[space]), quantity(load, free.own[load]))
	default:
		return "no plan was found that meets every watermark, and further moves would cost more than they relieve"
	}
}

// hasRoom reports whether n, alone, could go from site s to another.
func (m *model) hasRoom(c *candidate, n *node, s int) bool {
	for k := range m.sites {
		if k != s && m.sites[k].open && c.use[k].takes(&n.own, &m.sites[k].limit) {
			return true
		}
	}
	return false
}
