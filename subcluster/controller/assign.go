package controller

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/watershed-fs/watershed/internal/state"
)

// tolerance is how far from its share a subcluster may drift before racks are moved to mend that.
const tolerance = 0.05

// Assign gives each rack of servers, which has their sizes, to a member. It
// changes the assignment in old, which may be nil, as little as it can:
//
//  1. A rack stays where it is, if that is still a member.
//  2. Any other goes to the first member clockwise on the ring that is below its share.
//  3. A member that is new takes racks from the fullest ones, those nearest to it on the ring first.
//  4. Only if there is no new member, and one is off its share by more than both
//     5% and the largest rack, do racks move between the old ones.
//
// Pinned racks count toward their subcluster's size, and move only if it is no member any more.
func Assign(old map[string]state.Rack, servers map[string]int, members []state.RackMember) (map[string]state.Rack, error) {
	d, err := newDeal(old, servers, members)
	if err != nil {
		return nil, err
	}
	var newcomers, all []int
	for m, held := range d.held {
		if all = append(all, m); len(held) == 0 {
			newcomers = append(newcomers, m)
		}
	}
	for _, r := range d.homeless {
		d.place(r)
	}
	if len(newcomers) == 0 || len(newcomers) == len(all) {
		for d.uneven() && d.shift(all) {
		}
	} else {
		for d.shift(newcomers) {
		}
	}
	return d.result(), nil
}

// A deal is an assignment in the making.
type deal struct {
	ring
	members     []state.RackMember
	racks       []*rack
	homeless    []*rack   // largest first
	held        [][]*rack // by member; may still list racks that have moved on
	load, share []float64 // in servers
	largest     float64
	// nearest has, for a donor and a receiver, the donor's racks in the order in which they would go.
	nearest map[[2]int][]*rack
}

type rack struct {
	name   string
	hash   uint64
	size   float64
	member int
	pinned bool
}

func newDeal(old map[string]state.Rack, servers map[string]int, members []state.RackMember) (*deal, error) {
	if err := checkMembers(members); err != nil {
		return nil, err
	} else if len(servers) > MaxRacks {
		return nil, fmt.Errorf("there are %d racks, and the limit is %d", len(servers), MaxRacks)
	}
	members = slices.SortedFunc(slices.Values(members), func(a, b state.RackMember) int { return strings.Compare(a.Name, b.Name) })
	n := len(members)
	d := &deal{ring: newRing(members), members: members, held: make([][]*rack, n), load: make([]float64, n), nearest: map[[2]int][]*rack{}}
	index, before := map[string]int{}, byKey(old)
	for i, m := range members {
		index[m.Name] = i
	}
	var total float64
	for _, name := range slices.Sorted(maps.Keys(servers)) {
		r, was := &rack{name: name, hash: hashRack(name), size: float64(max(servers[name], 1))}, before[rackKey(name)]
		if m, stays := index[was.Subcluster]; stays {
			r.pinned = was.Pinned
			d.give(r, m)
		} else {
			d.homeless = append(d.homeless, r)
		}
		d.racks, d.largest, total = append(d.racks, r), max(d.largest, r.size), total+r.size
	}
	slices.SortStableFunc(d.homeless, func(a, b *rack) int { return cmp.Or(cmp.Compare(b.size, a.size), cmp.Compare(a.hash, b.hash)) })
	weights := float64(totalWeight(members))
	for _, m := range members {
		d.share = append(d.share, total*float64(m.Weight)/weights)
	}
	return d, nil
}

func byKey(racks map[string]state.Rack) map[string]state.Rack {
	keyed := make(map[string]state.Rack, len(racks))
	for _, name := range slices.Sorted(maps.Keys(racks)) {
		keyed[rackKey(name)] = racks[name]
	}
	return keyed
}

func (d *deal) give(r *rack, member int) {
	r.member, d.held[member] = member, append(d.held[member], r)
	d.load[member] += r.size
}

// excess is how many servers a member has beyond its share.
func (d *deal) excess(member int) float64 { return d.load[member] - d.share[member] }

// place finds a home on the ring for a rack. If it fits nowhere, it goes where it does the least harm.
func (d *deal) place(r *rack) {
	emptiest := 0
	for m := range d.members {
		if d.excess(m) < d.excess(emptiest) {
			emptiest = m
		}
	}
	d.give(r, d.first(r.hash, func(m int) bool { return m == emptiest || d.excess(m)+r.size <= 0 }))
}

func (d *deal) uneven() bool {
	for m, share := range d.share {
		if math.Abs(d.excess(m)) > max(tolerance*share, d.largest) {
			return true
		}
	}
	return false
}

// shift moves one rack to the neediest of the receivers that can use one, from the
// fullest member that can spare one. Each move brings the two nearer to their
// shares, so the moves come to an end.
func (d *deal) shift(receivers []int) bool {
	byExcess := func(a, b int) int { return cmp.Or(cmp.Compare(d.excess(a), d.excess(b)), a-b) }
	var donors []int
	for m := range d.members {
		if d.excess(m) > 0 {
			donors = append(donors, m)
		}
	}
	slices.SortFunc(donors, byExcess)
	slices.SortFunc(receivers, byExcess)
	for _, to := range receivers {
		if d.excess(to) >= 0 {
			break
		}
		for _, from := range slices.Backward(donors) {
			if r := d.spare(from, to); r != nil {
				d.load[from] -= r.size
				d.give(r, to)
				return true
			}
		}
	}
	return false
}

// spare returns the rack that from should give to another member, or nil.
func (d *deal) spare(from, to int) *rack {
	pair := [2]int{from, to}
	queue, known := d.nearest[pair]
	if !known {
		queue = slices.SortedStableFunc(slices.Values(d.held[from]), func(a, b *rack) int {
			return cmp.Compare(d.distance(a.hash, to), d.distance(b.hash, to))
		})
	}
	// The gap only narrows, so a rack that is too large now can be forgotten.
	const rounding = 1e-6
	gap := d.excess(from) - d.excess(to) - rounding
	for len(queue) > 0 && (queue[0].member != from || queue[0].pinned || queue[0].size >= gap) {
		queue = queue[1:]
	}
	if d.nearest[pair] = queue; len(queue) == 0 {
		return nil
	}
	return queue[0]
}

func (d *deal) result() map[string]state.Rack {
	racks := make(map[string]state.Rack, len(d.racks))
	for _, r := range d.racks {
		racks[r.name] = state.Rack{Subcluster: d.members[r.member].Name, Servers: int(r.size), Pinned: r.pinned}
	}
	return racks
}

// Servers returns the sizes of the racks in an assignment.
func Servers(racks map[string]state.Rack) map[string]int {
	servers := make(map[string]int, len(racks))
	for name, r := range racks {
		servers[name] = r.Servers
	}
	return servers
}

// Find returns a rack's name as an assignment spells it, or else unchanged.
func Find(racks map[string]state.Rack, name string) string {
	for _, spelling := range []string{name, rackKey(name), "/" + name} {
		if _, ok := racks[spelling]; ok {
			return spelling
		}
	}
	return name
}

// Place returns the subcluster of one rack, which need not be in the assignment, and moves no other.
func Place(racks map[string]state.Rack, name string, members []state.RackMember) (state.Rack, error) {
	name = Find(racks, name)
	if r := racks[name]; slices.ContainsFunc(members, func(m state.RackMember) bool { return m.Name == r.Subcluster }) {
		return r, nil
	} else if err := CheckRack(name); err != nil {
		return r, err
	}
	servers := Servers(racks)
	servers[name] = max(servers[name], 1)
	d, err := newDeal(racks, servers, members)
	if err != nil {
		return state.Rack{}, err
	}
	for _, r := range d.homeless {
		d.place(r)
	}
	return d.result()[name], nil
}
