package layout

import "slices"

// A Resize takes a subcluster toward its layout's Size, and through failures,
// without ever leaving a block with no replica on an awake node:
//
//  1. Put Start in force. It wakes the nodes that are wanted, and parks none.
//  2. Add every block that has no replica on the Core.
//  3. Put End in force. It parks the nodes that no block depends on, and wakes
//     those that hold what cannot be read otherwise.
//  4. Make the Moves, which clean up the nodes that had to stay, and begin again.
//
// The wanted nodes are the first Size of the order, the recovery group of each
// primary that is down, and as many more as new blocks need for room.
type Resize struct {
	planner
	wanted, kept map[string]bool
	base, core   []string // the first Size of the order, and the wanted nodes that serve
	given        map[string]int
	woke         bool

	// CleanUp is the bytes that must move before the nodes that were kept can be parked.
	CleanUp int64
	// These count the blocks that keep a node awake and cannot move: for want of
	// room, or because they are open.
	NoRoom, Open int
	// Unavailable counts the blocks that have no replica on a serving node yet.
	Unavailable int
}

// NewResize begins a round.
func NewResize(l *Layout, nodes []Node) *Resize {
	r := &Resize{planner: newPlanner(l, nodes), wanted: map[string]bool{}, kept: map[string]bool{}, given: map[string]int{}}
	order := l.Order()
	r.base = order[:r.size]
	for _, id := range r.base {
		r.wanted[id] = true
		if r.failed(id) {
			for _, backer := range r.recoveryGroup(id) {
				r.wanted[backer] = true
			}
		}
	}
	if !r.wantRoom(order, 10) {
		r.wantRoom(order, 1)
	}
	var woken []string
	for _, id := range order {
		if r.wanted[id] {
			woken = append(woken, id)
			if r.serves(id) {
				r.core = append(r.core, id)
			}
		}
	}
	// A node that was parked until now has yet to show that it serves.
	for _, id := range woken {
		if n := r.nodes[id]; n != nil && l.IsParked(id) {
			n.Active, n.Waking, r.woke = false, true, true
		}
	}
	r.Layout = l.Waking(woken...)
	return r
}

// wantRoom wants the first nodes that between them can take all the replicas of
// a new block and have some percent of their space free, so that they last until
// others can be woken. It reports whether there are enough.
func (r *Resize) wantRoom(order []string, percent int64) bool {
	const largestDisk = 640 << 30 // on larger ones, the same number of bytes will do
	short := min(r.Shape.Replication, r.size)
	for _, id := range order {
		n := r.node(id)
		unknown := n.Waking && n.Capacity == 0
		if short > 0 && (unknown || n.Free > min(n.Capacity, largestDisk)/100*percent) && !r.failed(id) {
			r.wanted[id] = true
			short--
		}
	}
	return short == 0
}

// failed reports whether a node should be serving, and is not.
func (r *Resize) failed(id string) bool {
	n := r.node(id)
	return !n.Active && !n.Waking && !r.IsParked(id)
}

// Start returns the layout with every wanted node awake.
func (r *Resize) Start() *Layout { return r.Layout }

// Core returns the wanted nodes that are serving.
func (r *Resize) Core() []string { return r.core }

// Woke reports whether Start or End wakes a node, so that another round must follow.
func (r *Resize) Woke() bool { return r.woke }

// Add considers a block. One that has a replica on the Core changes nothing.
func (r *Resize) Add(b Block) {
	held := func(by func(string) bool) bool { return slices.ContainsFunc(b.Holders, by) }
	if len(b.Holders) == 0 || held(func(id string) bool { return r.wanted[id] && r.serves(id) }) {
		return
	}
	if !held(r.serves) {
		r.Unavailable++
		if !held(func(id string) bool { return r.node(id).Waking && !r.IsParked(id) }) {
			r.woke = r.keepOne(b, r.IsParked) || r.woke
		}
		return
	}
	r.keepOne(b, r.serves)
	switch {
	case held(func(id string) bool { return r.wanted[id] }): // It belongs on a node that is down.
	case b.Open:
		r.Open++
	case r.full():
		r.CleanUp += b.Size
	default:
		r.cleanUp(b)
	}
}

// keepOne sees that one of the holders that qualify stays awake or wakes. It
// takes one that is kept already, or else is running, or else early in the order.
func (r *Resize) keepOne(b Block, qualifies func(string) bool) (found bool) {
	holders := slices.DeleteFunc(slices.Clone(b.Holders), func(id string) bool { return !qualifies(id) })
	merit := func(id string) []int { return []int{flag(r.kept[id]), flag(r.node(id).Active), -r.rank[id]} }
	if len(holders) > 0 {
		r.kept[slices.MaxFunc(holders, func(a, b string) int { return slices.Compare(merit(a), merit(b)) })] = true
	}
	return len(holders) > 0
}

// cleanUp moves a replica to a primary, where no later shrinking will disturb it, or else to any node that stays.
func (r *Resize) cleanUp(b Block) {
	m, ok := r.bring(b, r.Chains[r.chainOf(b.Dataset)][:r.Primaries], r.given)
	if !ok {
		m, ok = r.bring(b, r.base, r.given)
	}
	if !ok {
		r.NoRoom++
		return
	}
	r.given[m.To]++
	r.CleanUp += b.Size
	r.add(m)
}

// End returns the layout with only the wanted and the needed nodes awake. A node
// that is down is not parked, as its death would then go unnoticed.
func (r *Resize) End() *Layout {
	end := *r.Layout
	end.Parked = nil
	for _, id := range r.Chains[0] {
		if !r.wanted[id] && !r.kept[id] && (r.IsParked(id) || r.node(id).Active) {
			end.Parked = append(end.Parked, id)
		}
	}
	slices.Sort(end.Parked)
	return &end
}
