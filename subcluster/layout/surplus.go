package layout

import "slices"

// Surplus chooses which of a block's holders should lose its replica, and
// returns its index. If two or more replicas remain, they stay on two racks when
// they were on two. Within that rule it takes the node whose ID is hint, or else
// one that shares its tenant, or else its rack, and of those the one with the
// least room. There must be at least one holder.
func Surplus(holders []Node, hint string) int {
	keepSpread := len(holders) > 2 && Spread(holders)
	choice, top := -1, []int64(nil)
	for i, n := range holders {
		if keepSpread && !Spread(slices.Delete(slices.Clone(holders), i, i+1)) {
			continue
		}
		if n.ID == hint {
			return i
		}
		if merit := []int64{int64(flag(sharesTenant(n, holders))), int64(flag(sharesRack(n, holders))), -n.Free}; choice < 0 || slices.Compare(merit, top) > 0 {
			choice, top = i, merit
		}
	}
	return choice
}

// Surplus is the package's Surplus, by the layout. Without a hint it spares the
// holder nearest the head of the chain. It takes one that shares its tenant, or
// else another primary, or else the last.
func (g *Guide) Surplus(holders []Node, dataset, hint string) int {
	if g.even() {
		return Surplus(holders, hint)
	}
	chain := g.chainOf(dataset)
	ranked := slices.SortedFunc(slices.Values(holders), func(a, b Node) int { return g.position(chain, a.ID) - g.position(chain, b.ID) })[1:]
	if len(ranked) > 0 && g.position(chain, ranked[0].ID) >= g.Primaries {
		slices.Reverse(ranked)
	}
	slices.SortStableFunc(ranked, func(a, b Node) int { return flag(sharesTenant(b, holders)) - flag(sharesTenant(a, holders)) })
	for _, n := range append([]Node{{ID: hint}}, ranked...) {
		if i := Surplus(holders, n.ID); holders[i].ID == n.ID {
			return i
		}
	}
	return Surplus(holders, "")
}

func sharesTenant(n Node, holders []Node) bool {
	return n.Tenant != "" && slices.ContainsFunc(holders, func(other Node) bool { return other.ID != n.ID && other.Tenant == n.Tenant })
}

func sharesRack(n Node, holders []Node) bool {
	return slices.ContainsFunc(holders, func(other Node) bool { return other.ID != n.ID && other.Rack == n.Rack })
}

// Spread reports whether the nodes lie on at least two racks.
func Spread(nodes []Node) bool {
	return slices.ContainsFunc(nodes, func(n Node) bool { return n.Rack != nodes[0].Rack })
}
