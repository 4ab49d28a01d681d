package layout

// Rules judges single moves, for a planner that chooses them by other means than
// a Mender. It keeps track of the room that moves have claimed.
type Rules struct{ planner }

// NewRules returns the rules of a layout over these nodes.
func NewRules(l *Layout, nodes []Node) *Rules { return &Rules{newPlanner(l, nodes)} }

// A Harm is the worst that a move would do to its block. The later ones are graver.
type Harm int

// The harms.
const (
	Harmless     Harm = iota
	LosesRack         // it is left on fewer racks, though not on one
	losesBackup       // its second replica leaves its primary's recovery group
	losesPrimary      // it is left with no replica on a primary
	losesTenant       // two of its replicas come to share a tenant
	Forbidden         // by the rule on racks, or as the target cannot take it
)

// Harm judges a move. One off a leaving node should also give a block the primary that it lacks.
func (r *Rules) Harm(m Move) Harm {
	if !r.accepts(m.To, m.Block) || r.IsLeaving(m.To) {
		return Forbidden
	}
	chain, before, after := r.chainOf(m.Block.Dataset), m.Block.Holders, m.after()
	racksBefore, tenantsBefore := r.spread(before)
	racks, tenants := r.spread(after)
	switch {
	case racks < racksBefore && (racks == 1 || r.Shape.KeepRacks):
		return Forbidden
	case tenants < tenantsBefore:
		return losesTenant
	case r.onPrimary(chain, before) && !r.onPrimary(chain, after), r.IsLeaving(m.From) && !r.onPrimary(chain, after):
		return losesPrimary
	case r.backed(chain, before) && !r.backed(chain, after):
		return losesBackup
	case racks < racksBefore:
		return LosesRack
	}
	return Harmless
}

func (r *Rules) onPrimary(chain int, holders []string) bool {
	for _, id := range holders {
		if r.position(chain, id) < r.Primaries {
			return true
		}
	}
	return false
}

// Claim takes the room for a move, and returns its block as it then is.
func (r *Rules) Claim(m Move) Block {
	r.nodes[m.To].Free -= m.Block.Size
	m.Block.Holders = m.after()
	return m.Block
}
