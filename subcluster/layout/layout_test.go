package layout

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func drawNodes(t *rapid.T, least int) []Node {
	nodes := make([]Node, rapid.IntRange(least, 8).Draw(t, "nodes"))
	for i := range nodes {
		nodes[i] = Node{
			ID: fmt.Sprint(i), Host: fmt.Sprint("h", i%3), Rack: rapid.SampledFrom([]string{"a", "a", "b", "c"}).Draw(t, "rack"),
			Tenant: rapid.SampledFrom([]string{"", "x", "y"}).Draw(t, "tenant"), Active: rapid.IntRange(0, 5).Draw(t, "active") > 0,
			Free: rapid.Int64Range(0, 100).Draw(t, "free"), Load: rapid.IntRange(0, 3).Draw(t, "load"),
			TenantBusy: rapid.IntRange(0, 5).Draw(t, "busy") == 5,
		}
	}
	return nodes
}

func TestPlaceKeepsTheHardRules(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		nodes := drawNodes(t, 0)
		ids := rapid.SliceOfN(rapid.SampledFrom([]string{"0", "1", "2", "3", "4", "unknown"}), 0, 3)
		req := Request{
			Count: rapid.IntRange(0, 5).Draw(t, "count"), Size: 50, MinSize: 10, WriterHost: "h1",
			Holders: ids.Draw(t, "holders"), Excluded: ids.Draw(t, "excluded"), Favored: ids.Draw(t, "favored"),
		}
		var holders, eligible []Node
		for _, n := range nodes {
			if slices.Contains(req.Holders, n.ID) {
				holders = append(holders, n)
			} else if n.Active && !n.TenantBusy && n.Free >= req.MinSize && !slices.Contains(req.Excluded, n.ID) {
				eligible = append(eligible, n)
			}
		}
		possible := slices.Concat(holders, eligible)
		chosen := Place(nodes, req, rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)))
		if len(chosen) != min(req.Count, len(eligible)) {
			t.Fatalf("chose %v of %d eligible", chosen, len(eligible))
		}
		for _, i := range chosen {
			if !slices.Contains(eligible, nodes[i]) || slices.Contains(holders, nodes[i]) {
				t.Fatalf("chose %v, of which %d is not allowed", chosen, i)
			}
			holders = append(holders, nodes[i])
		}
		if len(chosen) > 0 && len(holders) > 1 && Spread(possible) && !Spread(holders) {
			t.Fatalf("chose %v, all on one rack", chosen)
		}
	})
}

func TestPlacePreferences(t *testing.T) {
	nodes := []Node{
		{ID: "a1", Host: "a1", Rack: "a", Tenant: "x", Free: 100},
		{ID: "a2", Host: "a2", Rack: "a", Tenant: "x", Free: 100},
		{ID: "a3", Host: "a3", Rack: "a", Tenant: "y", Free: 100},
		{ID: "a4", Host: "a4", Rack: "a", Tenant: "z", Free: 100, Promised: 90},
		{ID: "b1", Host: "b1", Rack: "b", Tenant: "x", Free: 100},
	}
	for i := range nodes {
		nodes[i].Active = true
	}
	for name, c := range map[string]struct {
		Request
		want []int
	}{
		"writer, other rack, other tenant": {Request{Count: 3, WriterHost: "a2"}, []int{1, 4, 2}},
		"favored in order":                 {Request{Count: 3, WriterHost: "a2", Favored: []string{"a4", "b1", "a1"}}, []int{3, 4, 0}},
		"second rack beats favor":          {Request{Count: 3, Favored: []string{"a1", "a2", "a3"}}, []int{0, 1, 4}},
		"exclusion beats favor":            {Request{Count: 1, Favored: []string{"a1", "a2"}, Excluded: []string{"a1"}}, []int{1}},
		"room beats the writer":            {Request{Count: 1, WriterHost: "a4", Excluded: []string{"a1", "a2", "a3"}}, []int{4}},
	} {
		c.Size = 50
		for seed := range uint64(20) {
			if got := Place(nodes, c.Request, rand.New(rand.NewPCG(seed, 0))); !slices.Equal(got, c.want) {
				t.Fatalf("%s: got %v, want %v", name, got, c.want)
			}
		}
	}
}

func TestDrawFollowsRoomAndLoad(t *testing.T) {
	nodes := []Node{{ID: "a", Active: true, Free: 100}, {ID: "b", Active: true, Free: 200}, {ID: "c", Active: true, Free: 200, Load: 1}}
	random := rand.New(rand.NewPCG(1, 1))
	var shares [3]float64
	for range 10_000 {
		shares[Place(nodes, Request{Count: 1}, random)[0]] += 1e-4
	}
	for i, want := range []float64{0.25, 0.5, 0.25} {
		if math.Abs(shares[i]-want) > 0.02 {
			t.Errorf("shares are %v", shares)
		}
	}
}

func TestSurplusKeepsTwoRacks(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		holders := drawNodes(t, 1)
		hint := rapid.IntRange(0, len(holders)-1).Draw(t, "hint")
		harmless := func(i int) bool {
			return len(holders) <= 2 || !Spread(holders) || Spread(slices.Delete(slices.Clone(holders), i, i+1))
		}
		if got := Surplus(holders, holders[hint].ID); !harmless(got) || harmless(hint) && got != hint {
			t.Fatalf("with hint %d, dropped %d", hint, got)
		}
		got := Surplus(holders, "")
		for i, n := range holders {
			if !harmless(i) {
				continue
			}
			if sharesTenant(n, holders) && !sharesTenant(holders[got], holders) {
				t.Fatalf("dropped %d, its tenant's only replica, and kept %d", got, i)
			}
			alike := sharesTenant(n, holders) == sharesTenant(holders[got], holders) && sharesRack(n, holders) == sharesRack(holders[got], holders)
			if alike && n.Free < holders[got].Free {
				t.Fatalf("dropped %d, though %d is fuller", got, i)
			}
		}
	})
}
