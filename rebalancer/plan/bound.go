package plan

import (
	"context"
	"math"
	"slices"
)

// relaxation is the model with its limits, peaks and cap replaced by prices. What is
// left is a labelling of a forest, which dynamic programming solves exactly in
// O(nodes × sites). At any prices its optimum is a lower bound for the whole model,
// and ascend looks for the prices that make it highest.
type relaxation struct {
	*model
	strict bool
	// allowed and cost are indexed by node*len(sites) + site. After solve, cost is
	// that of the node's subtree, given the node's site, and least the row's minimum.
	allowed []bool
	cost    []float64
	least   []float64
	at      []int
	// unit scales each resource's rows so that their prices are of the order of one.
	unit [resources]float64
	// leastPeak is what the highest space use and load cannot go under.
	leastPeak [peaked]float64
}

// Each site has a price per limit and a price per peak. The cap's comes last.
const pricesPerSite = resources + peaked

const ascentRounds = 300

func newRelaxation(m *model, strict bool) *relaxation {
	n, k := len(m.tree), len(m.sites)
	x := &relaxation{
		model: m, strict: strict, allowed: make([]bool, n*k), cost: make([]float64, n*k),
		least: make([]float64, n), at: make([]int, n),
	}
	var total amount
	floors := make([]amount, k)
	for s := range m.sites {
		floors[s] = m.sites[s].floor
		total.add(&m.sites[s].before)
	}
	x.leastPeak = m.peaks(floors)
	for r := range peaked {
		// What lies on the open sites stays on them, and is at best spread evenly.
		var use, limit float64
		for s := range m.sites {
			if st := &m.sites[s]; st.open {
				use, limit = use+float64(st.before[r]), limit+1/st.share[r]
			}
		}
		x.leastPeak[r] = max(x.leastPeak[r], use/max(limit, 1))
	}
	for i := range m.tree {
		lowest := [peaked]float64{math.Inf(1), math.Inf(1)}
		for s := range m.sites {
			if x.allowed[i*k+s] = m.allows(i, s, strict); x.allowed[i*k+s] {
				for r := range peaked {
					lowest[r] = min(lowest[r], float64(floors[s][r]+m.tree[i].own[r])*m.sites[s].share[r])
				}
			}
		}
		for r := 0; r < peaked && !m.tree[i].fixed(); r++ {
			x.leastPeak[r] = max(x.leastPeak[r], lowest[r])
		}
	}
	for r := range resources {
		x.unit[r] = 1 / max(float64(m.excess[r]), 0.02*float64(total[r]), 1)
	}
	return x
}

// ascend returns the best bound that it finds, and leaves the relaxation solved at
// those prices. It is the volume algorithm: subgradient steps from the best prices so
// far, along a running average of the subgradients. upper is a known objective.
func (x *relaxation) ascend(ctx context.Context, upper float64) float64 {
	size := len(x.sites)*pricesPerSite + 1
	centre, trial := make([]float64, size), make([]float64, size)
	direction, slope := make([]float64, size), make([]float64, size)
	x.firstPrices(centre)
	best := x.solve(centre, direction)
	pace, failures := 0.3, 0
	for round := 0; round < ascentRounds && best < upper && ctx.Err() == nil; round++ {
		var norm float64
		for j, d := range direction {
			if d > 0 || centre[j] > 0 {
				norm += d * d
			}
		}
		if norm < 1e-18 {
			break
		}
		for j, d := range direction {
			trial[j] = max(centre[j]+pace*(upper-best)/norm*d, 0)
		}
		x.capPeakPrices(trial)
		value := x.solve(trial, slope)
		blend(direction, slope, centre)
		if value > best {
			best, failures, pace = value, 0, min(pace*1.3, 2)
			copy(centre, trial)
		} else if failures++; failures%4 == 0 {
			pace *= 0.66
		}
	}
	if failures > 0 {
		x.solve(centre, slope)
	}
	return best
}

// firstPrices makes it just worth shedding each site's excess. As much of that price as
// the weights allow goes on the peaks, since a relieved site ends at its watermark.
func (x *relaxation) firstPrices(prices []float64) {
	var worth [peaked]float64
	for s := range x.sites {
		if st := &x.sites[s]; st.open && st.scarce < peaked {
			worth[st.scarce] += x.byteCost * st.margin / st.share[st.scarce]
		}
	}
	for s := range x.sites {
		st, own := &x.sites[s], prices[s*pricesPerSite:]
		r, rate := st.scarce, x.byteCost*st.margin
		if st.open && r < peaked && rate > 0 {
			onPeak := rate * min(x.peakWeight[r]/worth[r], 1)
			own[resources+r], rate = onPeak/st.share[r], rate-onPeak
		}
		own[r] = rate / x.unit[r]
	}
	// What the whole federation is short of costs its penalty everywhere.
	for r := range nodes {
		if !x.strict && x.short(r) {
			for s := range x.sites {
				prices[s*pricesPerSite+r] = x.excessCost[r] / x.unit[r]
			}
		}
	}
}

// blend mixes slope into direction, by the share that makes the result shortest.
func blend(direction, slope, centre []float64) {
	var along, length float64
	for j, d := range direction {
		if centre[j] > 0 || d > 0 || slope[j] > 0 {
			along += d * (d - slope[j])
			length += (d - slope[j]) * (d - slope[j])
		}
	}
	share := min(max(along/max(length, 1e-18), 0.02), 0.3)
	for j := range direction {
		direction[j] += share * (slope[j] - direction[j])
	}
}

// capPeakPrices makes the prices of each peak add up to no more than its weight.
// Past that, the relaxation would be unbounded.
func (x *relaxation) capPeakPrices(prices []float64) {
	for r := range peaked {
		var sum float64
		for j := resources + r; j < len(prices); j += pricesPerSite {
			sum += prices[j]
		}
		for j := resources + r; sum > x.peakWeight[r] && j < len(prices); j += pricesPerSite {
			prices[j] *= x.peakWeight[r] / sum
		}
	}
}

// solve returns the relaxation's optimum at the given prices, and a subgradient in slope.
func (x *relaxation) solve(prices, slope []float64) float64 {
	capPrice, capUnit := prices[len(prices)-1], 1/float64(x.maxBytes)
	value := x.entryCost*float64(x.roots) - capPrice
	for r := range peaked {
		value += x.peakWeight[r] * x.leastPeak[r]
	}
	rates := make([][resources]float64, len(x.sites))
	for s := range x.sites {
		st, own := &x.sites[s], prices[s*pricesPerSite:]
		for r := range resources {
			rates[s][r] = own[r] * x.unit[r]
			allowance := x.allowance(s, r, rates[s][r])
			value += rates[s][r]*float64(st.floor[r]-allowance) + x.excessCost[r]*float64(allowance-st.limit[r])
		}
		for r := range peaked {
			value += own[resources+r] * (float64(st.floor[r])*st.share[r] - x.leastPeak[r])
			rates[s][r] += own[resources+r] * st.share[r]
		}
	}
	value += x.label(rates, x.byteCost+capPrice*capUnit)

	t := x.total(x.at)
	for s := range x.sites {
		own := slope[s*pricesPerSite:]
		for r := range resources {
			// How far away a distant limit is would only swamp the average.
			allowance := x.allowance(s, r, prices[s*pricesPerSite+r]*x.unit[r])
			own[r] = max(float64(t.use[s][r]-allowance)*x.unit[r], -1)
		}
		for r := range peaked {
			own[resources+r] = float64(t.use[s][r])*x.sites[s].share[r] - x.leastPeak[r]
		}
	}
	slope[len(slope)-1] = float64(t.moved)*capUnit - 1
	return value
}

// allowance is the limit, or the ceiling if paying for the excess is allowed and
// cheaper than the rate.
func (x *relaxation) allowance(s, r int, rate float64) int64 {
	if !x.strict && rate > x.excessCost[r] {
		return x.sites[s].ceiling[r]
	}
	return x.sites[s].limit[r]
}

// label finds the cheapest placement when each site charges rates for what lies on it.
func (x *relaxation) label(rates [][resources]float64, byteCost float64) (total float64) {
	k := len(x.sites)
	clear(x.cost)
	for i := len(x.tree) - 1; i >= 0; i-- {
		n := &x.tree[i]
		row, allowed := x.cost[i*k:(i+1)*k], x.allowed[i*k:(i+1)*k]
		var a, b, c, d float64
		if !n.fixed() {
			a, b, c, d = float64(n.own[space]), float64(n.own[load]), float64(n.own[files]), float64(n.own[nodes])
		}
		leave := byteCost * a
		row[n.home] -= leave
		least, where := math.Inf(1), n.home
		for s := range row {
			v := math.Inf(1)
			if allowed[s] {
				rate := &rates[s]
				v = row[s] + leave + a*rate[space] + b*rate[load] + c*rate[files] + d*rate[nodes]
			}
			if row[s] = v; v < least {
				least, where = v, s
			}
		}
		x.least[i], x.at[i] = least, where
		if n.parent == none {
			total += least
			continue
		}
		up, apart := x.cost[n.parent*k:(n.parent+1)*k], least+x.entryCost
		for s, v := range row {
			if v > apart {
				v = apart
			}
			up[s] += v
		}
	}
	for i := range x.tree {
		if up := x.tree[i].parent; up != none && x.cost[i*k+x.at[up]] <= x.least[i]+x.entryCost {
			x.at[i] = x.at[up]
		}
	}
	return total
}

// pairBounds returns, for each node and site, a lower bound on the placements that
// have the node there. bound is what ascend returned. The relaxation is used up.
func (x *relaxation) pairBounds(bound float64) []float64 {
	k := len(x.sites)
	outside := make([]float64, k)
	for i := range x.tree {
		row, up := x.cost[i*k:(i+1)*k], x.tree[i].parent
		for s := range row {
			if up == none {
				outside[s] = bound - x.least[i]
			} else {
				outside[s] = x.cost[up*k+s] - min(row[s], x.least[i]+x.entryCost)
			}
		}
		apart := slices.Min(outside) + x.entryCost
		for s := range row {
			row[s] += min(outside[s], apart)
		}
	}
	return x.cost
}
