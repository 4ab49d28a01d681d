package plan

import (
	"context"
	"math"
)

// repair relieves the sites that the round touched, or all of them, and then brings
// home what it can. Unless it insists, it leaves an excess that costs less than its cure.
func (s *search) repair(ctx context.Context, all, insist bool) {
	if all {
		s.touched = append(s.touched, s.rng.Perm(len(s.sites))...)
	}
	s.rng.Shuffle(len(s.touched), func(a, b int) { s.touched[a], s.touched[b] = s.touched[b], s.touched[a] })
	noise := [...]float64{0, 0.02, 0.2, 1}[s.rng.IntN(4)]
	for _, k := range s.touched {
		for n := 1; s.use[k].over(&s.sites[k].limit) && s.relieve(k, noise, insist); n++ {
			if n%64 == 0 && ctx.Err() != nil {
				return
			}
		}
	}
	for _, k := range s.touched {
		for n := 0; n < 8 && s.sites[k].before.over(&s.sites[k].limit) && s.recall(k); n++ {
			s.work++
		}
	}
}

// relieve moves from a site the piece that costs least for the excess that it
// removes. Noise blurs the prices. It returns false if nothing can move.
func (s *search) relieve(from int, noise float64, insist bool) bool {
	var excess amount
	var worth [resources]float64
	for r, limit := range s.sites[from].limit {
		if e := s.use[from][r] - limit; e > 0 {
			excess[r], worth[r] = e, 1/float64(e)
			if !insist && s.excessCost[r] > 0 {
				worth[r] = s.excessCost[r]
			}
		}
	}
	best, bestWhole, bestTo, lowest := none, false, none, math.Inf(1)
	if !insist {
		lowest = 1
	}
	consider := func(i int, whole bool, a *amount, entries int) {
		var relief float64
		for r := range resources {
			relief += worth[r] * float64(min(a[r], excess[r]))
		}
		cost := s.entryCost*float64(entries) + stepCost
		if s.tree[i].home == from {
			if a[space] > s.maxBytes-s.moved {
				return
			}
			cost += s.byteCost * float64(a[space])
		}
		if relief == 0 || cost >= lowest*relief {
			return
		}
		if price := cost / relief * (1 + noise*s.rng.Float64()); price < lowest {
			if to := s.target(i, a); to != none {
				best, bestWhole, bestTo, lowest = i, whole, to, price
			}
		}
	}
	s.work += 2 * len(s.members[from])
	for _, i := range s.members[from] {
		if i == s.taboo {
			continue
		}
		entries := 0
		if s.joined(i) {
			entries = 1
		}
		consider(i, true, &s.piece[i], entries)
		if n := &s.tree[i]; s.piece[i][nodes] > 1 {
			consider(i, false, &n.own, entries+len(n.children))
		}
	}
	if best == none {
		return false
	}
	s.shift(best, bestWhole, bestTo)
	return true
}

// target picks a site with room for a, which is node i's cargo: its home or its
// parent's site if they have room, as they save bytes or an entry, or else any. A
// cautious search often takes any, since the cheap choice may be a swap with no safe order.
func (s *search) target(i int, a *amount) int {
	n := &s.tree[i]
	takes := func(k int) bool {
		site := &s.sites[k]
		return k != s.at[i] && site.open && s.use[k].takes(a, &site.limit)
	}
	if !s.cautious || s.rng.IntN(2) == 0 {
		if takes(n.home) {
			return n.home
		}
		if n.parent != none && takes(s.at[n.parent]) {
			return s.at[n.parent]
		}
	}
	k := s.rng.IntN(len(s.sites))
	for range s.sites {
		s.work++
		if takes(k) {
			return k
		}
		if k++; k == len(s.sites) {
			k = 0
		}
	}
	return none
}

// recall brings back the piece that saves most, among those that fit on their home site.
func (s *search) recall(home int) bool {
	site := &s.sites[home]
	if !site.open {
		return false
	}
	best, most := none, 0.0
	s.work += len(s.residents[home]) / 2
	for _, i := range s.residents[home] {
		if s.at[i] == home || i == s.taboo || !s.use[home].takes(&s.piece[i], &site.limit) {
			continue
		}
		gain := s.byteCost * float64(s.piece[i][space])
		for r := range peaked {
			gain -= s.peakWeight[r] * site.share[r] * float64(s.piece[i][r])
		}
		if s.joined(i) {
			gain -= s.entryCost
		} else if up := s.tree[i].parent; up != none && s.at[up] == home {
			gain += s.entryCost
		}
		if gain > most {
			best, most = i, gain
		}
	}
	if best != none {
		s.placePiece(best, home)
	}
	return best != none
}
