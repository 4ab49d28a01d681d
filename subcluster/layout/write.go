package layout

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// maxOwed bounds how many replicas a draw tries to make up for.
const maxOwed = 8

// racksPerReplica is how many racks it takes for every replica to be given its
// own. With fewer, that would tie the same few nodes together, and a small
// subcluster's reads could not be shared evenly. Two racks are kept to all the same.
const racksPerReplica = 2

// Place is the package's Place, by the layout. Nodes should include the parked ones.
//
// The first replica goes to the least loaded node of the offload set, or to the
// writer's if that is in it. Each other replica is drawn by the equal-work
// shares, the second within the first one's recovery group. If the node drawn is
// parked, full or busy with first replicas, the least loaded one stands in.
//
// An even layout has no shares to keep, so the links alone choose among the
// candidates, and without estimates it is the package's Place.
func (g *Guide) Place(nodes []Node, req Request, now time.Time, random *rand.Rand) []int {
	w := writing{Guide: g, placement: newPlacement(nodes, req), chain: g.begin(req.Dataset, now), random: random}
	defer g.mu.Unlock()
	if len(g.Parked)+len(g.Shape.Leaving) > 0 {
		w.eligible = slices.DeleteFunc(w.eligible, func(i int) bool { return g.IsParked(nodes[i].ID) || g.IsLeaving(nodes[i].ID) })
	}
	defer w.watchLinks(now)()
	choose := func(last bool) int { return w.drawByLinks(w.candidates(last), last, random) }
	if !g.even() {
		w.spot = make([]int, len(nodes))
		racks := map[string]bool{}
		for i, n := range nodes {
			if w.spot[i] = g.position(w.chain, n.ID); len(racks) < racksPerReplica*len(g.tiers) {
				racks[n.Rack] = true
			}
		}
		w.manyRacks = len(racks) == racksPerReplica*len(g.tiers)
		w.tier, choose = w.firstEmptyTier(), w.choose
	}
	return w.fill(func(last bool) int {
		next := choose(last)
		*g.count(nodes[next].ID)++
		return next
	})
}

// even reports whether every node was made a primary.
func (g *Guide) even() bool { return g.Shape.Primaries >= max(g.Len(), 1) }

// writing is a placement by a Guide.
type writing struct {
	*Guide
	*placement
	chain  int
	spot   []int // each node's position in the chain
	tier   int   // the next to fill after the first
	random *rand.Rand
	// manyRacks is set if there are racksPerReplica.
	manyRacks bool
}

func (w *writing) inOffloadSet(i int) bool { return w.takesFirst(w.chain, w.spot[i]) }

func (w *writing) firstEmptyTier() int {
	for t := 1; t < len(w.tiers); t++ {
		if !slices.ContainsFunc(w.holders, func(i int) bool {
			return !w.inOffloadSet(i) && w.spot[i] < w.Len() && w.tiers[t][w.spot[i]] > 0
		}) {
			return t
		}
	}
	return len(w.tiers)
}

func (w *writing) choose(last bool) int {
	s, settled := w.shortlist(last)
	if settled {
		return s.set[0]
	}
	if !s.prefer(w.roomy) {
		// The block may well stay small, but not so small as to fit anywhere.
		most := w.nodes[slices.MaxFunc(s.set, func(a, b int) int { return cmp.Compare(w.nodes[a].Free, w.nodes[b].Free) })].Free
		s.prefer(func(n *Node) bool { return n.Free >= most/4 })
	}
	if !slices.ContainsFunc(w.holders, w.inOffloadSet) && s.preferIndex(w.inOffloadSet) {
		s.prefer(w.isWriter)
		s.prefer(w.addsTenant)
		w.avoidCongestion(&s, last, nil)
		return w.leastLoaded(s.set)
	}
	if len(w.holders) == 0 { // The offload set is full or down, so keep as near to it as can be.
		return slices.MinFunc(s.set, func(a, b int) int { return w.spot[a] - w.spot[b] })
	}
	s.prefer(w.addsTenant)
	if target, ok := w.drawFromTier(last); ok && slices.Contains(s.set, target) && (w.Offload <= w.Primaries || !w.inOffloadSet(target)) {
		return target
	}
	if w.enoughOutside() {
		s.preferIndex(func(i int) bool { return !w.inOffloadSet(i) })
	}
	if w.manyRacks {
		w.diversify(&s)
	}
	w.avoidCongestion(&s, last, nil)
	return w.leastLoaded(s.set)
}

// drawFromTier chooses where the layout wants the next replica, whether or not
// that node can take it. The draw leans toward nodes that chance or the rack rule
// has left behind, which keeps each within a few blocks of its share.
func (w *writing) drawFromTier(last bool) (target int, ok bool) {
	tier := w.tier
	if w.tier++; tier >= len(w.tiers) {
		return 0, false
	}
	weights, owed := w.tiers[tier], w.datasets[w.chain].owed[tier]
	s := shortlist{nodes: w.nodes}
	for i, position := range w.spot {
		if position < w.Len() && weights[position] > 0 && !slices.Contains(w.holders, i) {
			s.set = append(s.set, i)
		}
	}
	if len(s.set) == 0 {
		return 0, false
	}
	if last {
		w.reachSecondRack(&s)
	}
	if tier == 1 && w.groups > 1 {
		first := slices.MinFunc(w.holders, func(a, b int) int { return w.spot[a] - w.spot[b] })
		s.preferIndex(func(i int) bool { return w.spot[i]%w.groups == w.spot[first]%w.groups })
	}
	s.prefer(w.addsTenant)
	if w.manyRacks {
		s.preferIndex(func(i int) bool { return w.addsRack(&w.nodes[i]) && owed[w.spot[i]] > -maxOwed/2 })
	}
	w.avoidCongestion(&s, last, func(i int) bool { return owed[w.spot[i]] >= maxOwed/2 })
	target = draw(s.set, func(i int) float64 { return weights[w.spot[i]] * math.Exp2(2*owed[w.spot[i]]) }, w.random)
	for position, weight := range weights {
		owed[position] = min(owed[position]+weight, maxOwed)
	}
	owed[w.spot[target]] = max(owed[w.spot[target]]-1, -maxOwed)
	return target, true
}

// enoughOutside reports whether the nodes outside the offload set can take all
// the other replicas without being busier than those in it.
func (w *writing) enoughOutside() bool {
	var inside, outside int
	for _, i := range slices.Concat(w.holders, w.eligible) {
		if w.inOffloadSet(i) {
			inside++
		} else {
			outside++
		}
	}
	return outside >= inside*(len(w.tiers)-1)
}

// leastLoaded lets chance decide between equals.
func (w *writing) leastLoaded(set []int) int {
	w.random.Shuffle(len(set), func(i, j int) { set[i], set[j] = set[j], set[i] })
	load := func(i int) float64 { return *w.count(w.nodes[i].ID) + float64(w.nodes[i].Load) }
	return slices.MinFunc(set, func(a, b int) int { return cmp.Compare(load(a), load(b)) })
}
