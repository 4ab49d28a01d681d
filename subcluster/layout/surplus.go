package layout

import "slices"

// Surplus chooses which of a block's holders should lose its replica, and
// returns its index. If two or more replicas remain, they stay on two racks when
// they were on two. Within that rule it takes the node whose ID is hint, or else
// the one with the least room. There must be at least one holder.
func Surplus(holders []Node, hint string) int {
	keepSpread := len(holders) > 2 && Spread(holders)
	choice := -1
	for i, n := range holders {
		if keepSpread && !Spread(slices.Delete(slices.Clone(holders), i, i+1)) {
			continue
		}
		if n.ID == hint {
			return i
		}
		if choice < 0 || n.Free < holders[choice].Free {
			choice = i
		}
	}
	return choice
}

// Spread reports whether the nodes lie on at least two racks.
func Spread(nodes []Node) bool {
	return slices.ContainsFunc(nodes, func(n Node) bool { return n.Rack != nodes[0].Rack })
}
