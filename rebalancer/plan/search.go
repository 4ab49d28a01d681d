package plan

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
)

const (
	// The search stops after this much work per node, within these bounds, so that its
	// result depends on the problem alone unless time runs out first.
	workPerNode = 30_000
	maxWork     = 80_000_000
	// A pass cools from the first temperature to the last. Both are shares of the
	// objective, per site under stress.
	firstTemperature = 0.03
	lastTemperature  = 0.0005
	// stepCost breaks ties towards fewer moves.
	stepCost = 1e-10
)

// search improves a placement by ruin and repair: disturb a few moves, relieve the
// sites that are then over their limits, bring home what need not have left, and keep
// the result by the rule of simulated annealing.
type search struct {
	*state
	rng *rand.Rand
	// cautious checks that the moves can be ordered before it accepts a placement. That is
	// slow, and they nearly always can.
	cautious bool
	// residents lists each site's free nodes before any move.
	residents [][]int
	// taboo is the node that the repair may not move, or none.
	taboo int
	// touched lists the sites that the round has changed.
	touched []int

	best      []int
	bestScore score
}

// improve returns the best placement that it finds. It is no worse than start.
func improve(ctx context.Context, m *model, start []int, cautious bool) []int {
	s := &search{state: newState(m), rng: rand.New(rand.NewPCG(1, 2)), cautious: cautious, taboo: none}
	for _, list := range s.members {
		s.residents = append(s.residents, slices.Clone(list))
	}
	s.adopt(start)
	s.best = slices.Clone(start)
	s.bestScore, _ = s.rate()

	// Small problems gain more from fresh starts than from cooling slowly.
	passes := 1
	if len(m.tree) <= 1000 {
		passes = 4
	}
	for range passes {
		s.adopt(m.homes())
		s.anneal(ctx, min(workPerNode*len(m.tree), maxWork)/passes)
	}
	s.adopt(s.best)
	s.spread(ctx)
	return s.at
}

// rate scores the current placement, and says whether it is valid.
func (s *search) rate() (score, bool) {
	s.work += len(s.sites)
	sc, ok := s.score(&s.totals)
	sc.objective += stepCost * float64(len(s.steps))
	return sc, ok
}

func (s *search) orderable() bool {
	if !s.cautious {
		return true
	}
	s.work += 4 * len(s.tree)
	_, ok := s.order(s.at)
	return ok
}

func (s *search) anneal(ctx context.Context, budget int) {
	current, _ := s.rate()
	stressed := 0
	for k := range s.sites {
		if s.use[k].over(&s.sites[k].limit) {
			stressed++
		}
	}
	begin := s.work
	for round := 0; s.work-begin < budget && (round%16 != 0 || ctx.Err() == nil); round++ {
		s.taboo, s.touched = none, s.touched[:0]
		if round > 0 {
			s.disturb()
		}
		// While the limits are not met, every other round pays any price to meet them.
		s.repair(ctx, round == 0, current.met || round%2 == 0)
		next, ok := s.rate()
		progress := float64(s.work-begin) / float64(budget)
		temperature := firstTemperature * math.Pow(lastTemperature/firstTemperature, progress) / float64(stressed)
		scale := min(current.objective, s.byteCost*float64(s.moved)+s.entryCost*float64(len(s.steps)))
		if !ok || !next.beats(current, -temperature*scale*s.rng.ExpFloat64()) || !s.orderable() {
			s.rollBack()
			continue
		}
		s.commit()
		if current = next; current.beats(s.bestScore, 0) {
			s.bestScore = current
			copy(s.best, s.at)
		}
	}
}

// disturb makes one random change, which may leave sites over their limits.
func (s *search) disturb() {
	s.work += 16
	kind := s.rng.IntN(20)
	if len(s.steps) == 0 || kind < 3 {
		s.force(s.anySource())
		return
	}
	i := s.steps[s.rng.IntN(len(s.steps))]
	home := s.tree[i].home
	switch {
	case kind < 10:
		s.undoAround(i)
	case kind < 15:
		s.undoAround(i)
		s.force(home)
	case kind < 17:
		s.send(i, true, s.rng.IntN(len(s.sites)))
	default:
		for kids := s.tree[i].children; len(kids) > 0 && s.rng.IntN(3) > 0; kids = s.tree[i].children {
			i = kids[s.rng.IntN(len(kids))]
		}
		if !s.tree[i].fixed() {
			s.send(i, s.rng.IntN(4) > 0, s.tree[i].home)
		}
	}
}

// anySource picks a site at random, favouring those that the objective feels.
func (s *search) anySource() int {
	best, r := s.rng.IntN(len(s.sites)), s.rng.IntN(peaked)
	for range s.rng.IntN(2 * len(s.sites)) {
		k := s.rng.IntN(len(s.sites))
		if s.use[k].over(&s.sites[k].limit) {
			return k
		}
		if float64(s.use[k][r])*s.sites[k].share[r] > float64(s.use[best][r])*s.sites[best].share[r] {
			best = k
		}
	}
	return best
}

// undoAround takes back step i, and some of the steps that share a site with it.
func (s *search) undoAround(i int) {
	home, target := s.tree[i].home, s.at[i]
	s.undo(i)
	if s.rng.IntN(2) == 0 {
		s.taboo = i
	}
	more, byTarget := s.rng.IntN(4), s.rng.IntN(4) == 0
	for try := 0; more > 0 && try < min(2*len(s.steps), 64); try++ {
		k := s.steps[s.rng.IntN(len(s.steps))]
		if s.tree[k].home == home || byTarget && s.at[k] == target {
			s.undo(k)
			more--
		}
	}
}

func (s *search) undo(i int) {
	n := &s.tree[i]
	if s.at[i] == n.home {
		s.shift(i, true, s.at[n.parent])
	} else {
		s.shift(i, true, n.home)
	}
}

// force sends a random folder away from a site, whether or not there is room for it.
func (s *search) force(from int) {
	list := s.members[from]
	if len(list) == 0 {
		return
	}
	i := list[s.rng.IntN(len(list))]
	r := s.rng.IntN(peaked)
	for range s.rng.IntN(1 + len(list)/8) {
		if k := list[s.rng.IntN(len(list))]; s.piece[k][r] > s.piece[i][r] {
			i = k
		}
	}
	whole := s.rng.IntN(5) > 0
	to := none
	if s.rng.IntN(4) > 0 {
		to = s.target(i, s.cargo(i, whole))
	}
	if to == none {
		to = s.rng.IntN(len(s.sites))
	}
	s.send(i, whole, to)
}

// send shifts i, and keeps the repair from taking it straight back.
func (s *search) send(i int, whole bool, to int) {
	if s.sites[to].open || to == s.tree[i].home {
		s.shift(i, whole, to)
		s.taboo = i
	}
}

// shift moves the piece of i, or i alone.
func (s *search) shift(i int, whole bool, to int) {
	for _, k := range [...]int{s.at[i], to} {
		if !slices.Contains(s.touched, k) {
			s.touched = append(s.touched, k)
		}
	}
	if whole {
		s.placePiece(i, to)
	} else {
		s.place(i, to)
	}
}

func (s *search) cargo(i int, whole bool) *amount {
	if whole {
		return &s.piece[i]
	}
	return &s.tree[i].own
}

// spread sends each move to the emptiest site that costs no more. The objective sees
// only the fullest site, and would as soon fill a second one to its watermark.
func (s *search) spread(ctx context.Context) {
	fullness := func(k int) float64 {
		return max(float64(s.use[k][space])*s.sites[k].share[space], float64(s.use[k][load])*s.sites[k].share[load])
	}
	current, _ := s.rate()
	for n, i := range slices.Clone(s.steps) {
		if n >= 64 && ctx.Err() != nil { // A few are worth running over for.
			return
		}
		for to := range s.sites {
			from := s.at[i]
			was := fullness(from)
			if from == s.tree[i].home || !s.sites[to].open || fullness(to) >= was || !s.use[to].takes(&s.piece[i], &s.sites[to].limit) {
				continue
			}
			s.placePiece(i, to)
			if next, ok := s.rate(); ok && !current.beats(next, 0) && fullness(to) < was && s.orderable() {
				current = next
				s.commit()
			} else {
				s.rollBack()
			}
		}
	}
}
