// Package lineup says what each DataNode of an elastic subcluster is doing, in
// the words that the admin API and the dashboard both show.
package lineup

import (
	"slices"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// A node's states and roles. The admin API sends them as they are.
const (
	Active = "active"
	Down   = "down"
	Parked = "parked"
	Off    = "off"

	Primary = "primary"
	Offload = "offload"
)

// A Node has only its ID and no figures if the controller has not counted it.
type Node struct {
	state.ElasticNode
	State string
	Role  string // empty for most
}

// Of returns the nodes of a status's layout, in the order in which they wake.
func Of(l *layout.Layout, status *state.ElasticStatus) (nodes []Node) {
	counted := map[string]state.ElasticNode{}
	for _, n := range status.Nodes {
		counted[n.ID] = n
	}
	primaries, offloadSet := l.MinSize(), l.OffloadSet()
	for i, id := range l.Order() {
		n := Node{ElasticNode: counted[id], State: Active}
		switch n.ID = id; {
		case l.IsParked(id) && slices.Contains(status.Off, id):
			n.State = Off
		case l.IsParked(id):
			n.State = Parked
		case !n.Up:
			n.State = Down
		}
		if i < primaries {
			n.Role = Primary
		} else if slices.Contains(offloadSet, id) {
			n.Role = Offload
		}
		nodes = append(nodes, n)
	}
	return nodes
}
