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
