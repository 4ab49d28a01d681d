package controller

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/watershed-fs/watershed/internal/state"
)

// datacenter has 1,000 racks, alike for even seeds and of 10 to 49 servers for odd ones.
func datacenter(seed uint64) map[string]int {
	random, servers := rand.New(rand.NewPCG(seed, 0)), map[string]int{}
	for i := range 1000 {
		servers[fmt.Sprintf("/dc%d/r%d", seed, i)] = 40 + int(seed%2)*(random.IntN(40)-30)
	}
	return servers
}

func members(n int, weight func(i int) int) (all []state.RackMember) {
	for i := range n {
		all = append(all, state.RackMember{Name: fmt.Sprint("sc", i), Weight: weight(i)})
	}
	return all
}

func equally(int) int { return 1 }

func assign(t *testing.T, old map[string]state.Rack, servers map[string]int, m []state.RackMember) (map[string]state.Rack, *Plan) {
	t.Helper()
	racks, err := Assign(old, servers, m)
	if err != nil || len(racks) != len(servers) {
		t.Fatalf("%d of %d racks were assigned: %v", len(racks), len(servers), err)
	}
	return racks, NewPlan(old, racks, m)
}

func furthest(p *Plan) (off float64) {
	for _, size := range p.Subclusters {
		off = max(off, math.Abs(float64(size.Servers)/size.Share-1))
	}
	return off
}

func TestSizesFollowWeightsAndChangesMoveLittle(t *testing.T) {
	var worstSize, worstMoved, plain float64
	const seeds = 40
	for seed := range uint64(seeds) {
		weight := equally
		if seed%4 >= 2 {
			weight = func(i int) int { return 1 + i%3 }
		}
		servers := datacenter(seed)
		twelve, first := assign(t, nil, servers, members(12, weight))
		thirteen, grown := assign(t, twelve, servers, members(13, weight))
		_, shrunk := assign(t, thirteen, servers, members(13, weight)[1:])
		if worstSize = max(worstSize, furthest(first), furthest(grown), furthest(shrunk)); worstSize > 0.1 {
			t.Fatalf("seed %d: a subcluster is %.1f%% off its share", seed, 100*worstSize)
		}
		if i := slices.IndexFunc(grown.Moves, func(m Move) bool { return m.To != "sc12" }); i >= 0 {
			t.Fatalf("seed %d: adding sc12 made the move %v", seed, grown.Moves[i])
		}
		if i := slices.IndexFunc(shrunk.Moves, func(m Move) bool { return m.From != "sc0" }); i >= 0 {
			t.Fatalf("seed %d: removing sc0 made the move %v", seed, shrunk.Moves[i])
		}
		fair := float64(grown.Servers*weight(12)) / float64(totalWeight(members(13, weight)))
		if worstMoved = max(worstMoved, float64(grown.MovedServers)/fair); worstMoved > 1.1 {
			t.Fatalf("seed %d: adding a subcluster moved %.2f times its share", seed, worstMoved)
		}
		if _, again := assign(t, thirteen, servers, members(13, weight)); len(again.Moves) > 0 {
			t.Fatalf("seed %d: planning again moved %v", seed, again.Moves)
		}
		ring, unbounded := newRing(members(12, weight)), map[string]state.Rack{}
		for name, size := range servers {
			unbounded[name] = state.Rack{Subcluster: fmt.Sprint("sc", ring.first(hashRack(name), func(int) bool { return true })), Servers: size}
		}
		plain += furthest(NewPlan(nil, unbounded, members(12, weight))) / seeds
	}
	t.Logf("at worst %.1f%% off a share, and %.3f times a share moved; a plain ring is %.0f%% off on average", 100*worstSize, worstMoved, 100*plain)
}

func TestTheOrderOfMembersAndALeadingSlashDoNotMatter(t *testing.T) {
	m, servers, bare := members(5, equally), datacenter(1), map[string]int{}
	for name, size := range servers {
		bare[rackKey(name)] = size
	}
	want, _ := assign(t, nil, servers, m)
	slices.Reverse(m)
	if got, _ := assign(t, nil, bare, m); !maps.Equal(got, byKey(want)) {
		t.Error("the assignments differ")
	}
}

func TestPinnedRacksStayWhileOthersMakeUpForThem(t *testing.T) {
	servers, old := datacenter(0), map[string]state.Rack{}
	for i, name := range slices.Sorted(maps.Keys(servers)) {
		old[name] = state.Rack{Subcluster: fmt.Sprint("sc", i/700), Pinned: i < 400}
	}
	racks, p := assign(t, old, servers, members(2, equally))
	for name, r := range old {
		if r.Pinned && (racks[name].Subcluster != "sc0" || !racks[name].Pinned) {
			t.Fatalf("%s was pinned to sc0, and is %v", name, racks[name])
		}
	}
	if len(p.Moves) != 175 { // 700 racks against 300, until they are 5% off
		t.Errorf("%d racks moved, leaving %v", len(p.Moves), p.Subclusters)
	}
}

func TestANewRackMovesNoOther(t *testing.T) {
	m, servers := members(12, equally), datacenter(1)
	old, _ := assign(t, nil, servers, m)
	servers["/new"] = 1
	racks, p := assign(t, old, servers, m)
	if placed, err := Place(old, "/new", m); err != nil || placed != racks["/new"] || len(p.Moves) > 0 {
		t.Errorf("Place gave %v, %v; Assign gave %v and moved %v", placed, err, racks["/new"], p.Moves)
	}
}

func TestSmallDatacentersOnlyMoveRacksToANewSubcluster(t *testing.T) {
	for seed := range uint64(500) {
		random, servers := rand.New(rand.NewPCG(seed, 1)), map[string]int{}
		for i := range 1 + random.IntN(30) {
			servers[fmt.Sprint("r", i)] = 1 + random.IntN(20)
		}
		all := members(2+random.IntN(5), func(int) int { return 1 + random.IntN(3) })
		old, before := assign(t, nil, servers, all[1:])
		_, p := assign(t, old, servers, all)
		for _, m := range p.Moves {
			if m.To != "sc0" && !slices.ContainsFunc(before.Subclusters, func(s Size) bool { return s.Name == m.To && s.Racks == 0 }) {
				t.Fatalf("seed %d: %v", seed, m)
			}
		}
	}
}

func TestSuggested(t *testing.T) {
	for servers, want := range map[int]int{0: 1, 4000: 1, 4001: 2, 48000: 12} {
		if got := suggested(servers); got != want {
			t.Errorf("%d servers: %d subclusters, want %d", servers, got, want)
		}
	}
}

func TestAdmit(t *testing.T) {
	for applicant, want := range map[Applicant]string{
		{Assigned: "b"}:                                                    "b",
		{Assigned: "b", Asked: "c"}:                                        "c",
		{Pool: "p", Home: "a", Assigned: "b"}:                              "b",
		{Pool: "p", Home: "a", Assigned: "b", HoldsData: true}:             "a",
		{Pool: "p", Home: "a", Assigned: "a", HoldsData: true, Asked: "b"}: "",
		{Pool: "p", Assigned: "b", HoldsData: true}:                        "",
	} {
		if got, err := Admit(applicant); got != want || (err != nil) != (want == "") {
			t.Errorf("%+v: got %q, %v; want %q", applicant, got, err, want)
		}
	}
}
