package controller

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/watershed-fs/watershed/internal/state"
)

// virtualNodes is how many points a member of average weight has on the ring.
const virtualNodes = 128

// A ring has each member's virtual nodes. Members are named by their index.
type ring struct {
	points []point    // sorted
	own    [][]uint64 // by member, sorted
}

type point struct {
	at     uint64
	member int
}

func newRing(members []state.RackMember) ring {
	var r ring
	weights := totalWeight(members)
	for i, m := range members {
		own := make([]uint64, max(virtualNodes*m.Weight*len(members)/weights, 1))
		for v := range own {
			own[v] = xxhash.Sum64String(m.Name + "#" + strconv.Itoa(v))
			r.points = append(r.points, point{own[v], i})
		}
		slices.Sort(own)
		r.own = append(r.own, own)
	}
	slices.SortFunc(r.points, func(a, b point) int { return cmp.Or(cmp.Compare(a.at, b.at), a.member-b.member) })
	return r
}

// rackKey is the same for "/r1" and "r1", as HDFS adds the slash.
func rackKey(name string) string { return strings.TrimPrefix(name, "/") }

func hashRack(name string) uint64 { return xxhash.Sum64String(rackKey(name)) }

// first returns the first member clockwise from a place that suits. One must.
func (r ring) first(from uint64, suits func(member int) bool) int {
	i, _ := slices.BinarySearchFunc(r.points, from, func(p point, at uint64) int { return cmp.Compare(p.at, at) })
	for !suits(r.points[i%len(r.points)].member) {
		i++
	}
	return r.points[i%len(r.points)].member
}

// distance is how far clockwise from a place a member's next virtual node lies.
func (r ring) distance(from uint64, member int) uint64 {
	own := r.own[member]
	i, _ := slices.BinarySearch(own, from)
	return own[i%len(own)] - from
}
