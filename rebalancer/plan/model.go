package plan

import (
	"cmp"
	"math"
	"slices"
)

const (
	// unlimited is a limit that no sum reaches.
	unlimited = math.MaxInt64
	// excessWeight prices what is left over the watermarks when they cannot be met:
	// leaving all of one resource's excess costs this many times the sum of the weights.
	excessWeight = 100
	// leastNeed is the smallest share of the tree's bytes that is taken as having to
	// move. Without it, a busy but empty folder would make the divisor zero.
	leastNeed = 1e-4
)

// site is a Subcluster, compiled.
type site struct {
	Subcluster
	// before is its use now, and floor the part of that which cannot leave.
	before, floor amount
	// limit is what a plan aims for: the watermarks, or the floor when draining.
	// ceiling is what it must keep to: the limit, or the use now if that is higher.
	limit, ceiling amount
	// open sites may receive folders, and count towards the highest load and space.
	open bool
	// share turns an amount into a share of the watermark. It is zero unless open.
	share [peaked]float64
	// scarce is the resource whose excess takes most bytes to shed, and margin the bytes
	// that its last unit takes.
	scarce int
	margin float64
}

// model is a Problem in the form that the search, the bound and the solver share.
// A placement gives each node's site, by index.
type model struct {
	problem *Problem
	sites   []site
	tree    []node
	// maxBytes is unlimited if there is no cap.
	maxBytes int64
	// need is a lower bound on the bytes moved by a placement within the limits.
	need float64
	// excess is the sum of what the sites have over their limits now.
	excess amount

	peakWeight [peaked]float64
	byteCost   float64
	entryCost  float64
	excessCost [resources]float64
	// roots counts the entries that no placement removes.
	roots int
}

func compile(p *Problem) (*model, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	m := &model{problem: p, sites: make([]site, len(p.Subclusters)), maxBytes: cmp.Or(p.MaxBytes, unlimited)}
	index := make(map[string]int, len(p.Subclusters))
	for s, sub := range p.Subclusters {
		index[sub.Name] = s
		m.sites[s].Subcluster = sub
	}
	m.tree = buildTree(p, index)
	movable := make([]amount, len(m.sites))
	var bytes int64
	for i := range m.tree {
		n := &m.tree[i]
		m.sites[n.home].before.add(&n.own)
		bytes += n.own[space]
		if !n.fixed() {
			movable[n.home].add(&n.own)
		}
		if n.parent == none {
			m.roots++
		}
	}
	for s := range m.sites {
		st := &m.sites[s]
		st.setLimits(amountOf(p.Limit(st.Subcluster)), &movable[s])
		for r := range resources {
			m.excess[r] += st.ceiling[r] - st.limit[r]
		}
	}

	w := cmp.Or(p.Weights, DefaultWeights())
	m.need = m.bytesNeeded()
	m.peakWeight = [peaked]float64{space: w.Space, load: w.Load}
	m.byteCost = w.Moved / max(m.need, leastNeed*float64(bytes), 1)
	m.entryCost = w.Entries / float64(max(len(m.sites), p.TopLevel, topLevel(m.tree)))
	for r, e := range m.excess {
		if e > 0 {
			m.excessCost[r] = excessWeight * (w.Load + w.Space + w.Moved + w.Entries) / float64(e)
		}
	}
	return m, nil
}

// setLimits completes a site whose before holds the sum of its folders.
func (st *site) setLimits(watermarks amount, movable *amount) {
	for r, reported := range amountOf(st.Use) {
		st.before[r] = max(st.before[r], reported)
	}
	st.floor = st.before
	st.floor.sub(movable)
	if st.Draining || st.Unavailable || st.Capacity == 0 {
		st.limit = st.floor
	} else {
		st.open = true
		st.limit = watermarks
		st.limit[nodes] = unlimited
		for r := range peaked {
			st.share[r] = 1 / float64(max(st.limit[r], 1))
		}
	}
	for r := range resources {
		st.ceiling[r] = max(st.limit[r], st.before[r])
	}
}

// bytesNeeded is the least data that relieves every site, if folders could be cut
// and there were room for them all: a fractional knapsack per site and resource.
// It sets each site's scarce and margin.
func (m *model) bytesNeeded() float64 {
	leavers := make([][]*amount, len(m.sites))
	for i := range m.tree {
		n := &m.tree[i]
		if st := &m.sites[n.home]; st.before.over(&st.limit) && m.canLeave(i) {
			leavers[n.home] = append(leavers[n.home], &n.own)
		}
	}
	var total float64
	for s, all := range leavers {
		var most float64
		for r := range resources {
			left := m.sites[s].ceiling[r] - m.sites[s].limit[r]
			if left == 0 {
				continue
			}
			useful := slices.DeleteFunc(slices.Clone(all), func(a *amount) bool { return a[r] == 0 })
			price := func(a *amount) float64 { return float64(a[space]) / float64(a[r]) }
			slices.SortFunc(useful, func(a, b *amount) int { return cmp.Compare(price(a), price(b)) })
			var bytes, margin float64
			for k := 0; k < len(useful) && left > 0; k++ {
				take := min(left, useful[k][r])
				margin = price(useful[k])
				bytes += margin * float64(take)
				left -= take
			}
			if bytes > most {
				most, m.sites[s].scarce, m.sites[s].margin = bytes, r, margin
			}
		}
		total += most
	}
	return total
}

// canLeave reports whether node i is free to go, and small enough for another site.
func (m *model) canLeave(i int) bool {
	n := &m.tree[i]
	for s := range m.sites {
		if st := &m.sites[s]; !n.fixed() && s != n.home && st.open && st.floor.takes(&n.own, &st.ceiling) {
			return true
		}
	}
	return false
}

// allows reports whether any valid placement could have node i on site s. A strict
// placement is within the limits; any other, within the ceilings.
func (m *model) allows(i, s int, strict bool) bool {
	n, st := &m.tree[i], &m.sites[s]
	switch {
	case n.fixed():
		return s == n.home
	case s != n.home && (!st.open || n.own[space] > m.maxBytes):
		return false
	case strict:
		return st.floor.takes(&n.own, &st.limit)
	default:
		return st.floor.takes(&n.own, &st.ceiling)
	}
}

// hopeless reports whether simple counting shows that the limits cannot be met.
func (m *model) hopeless() bool {
	for s := range m.sites {
		if st := &m.sites[s]; st.floor.over(&st.limit) {
			return true
		}
	}
	for i := range m.tree {
		if !m.allows(i, m.tree[i].home, true) && !m.canLeave(i) {
			return true
		}
	}
	return m.short(space) || m.short(load) || m.short(files) || m.need > float64(m.maxBytes)*(1+1e-9)
}

// short reports whether the sites together use more of a resource than their limits allow.
func (m *model) short(r int) bool {
	var room float64
	for s := range m.sites {
		room += float64(m.sites[s].limit[r] - m.sites[s].before[r])
	}
	return room < 0
}

// homes is the placement in which nothing moves.
func (m *model) homes() []int {
	at := make([]int, len(m.tree))
	for i := range m.tree {
		at[i] = m.tree[i].home
	}
	return at
}
