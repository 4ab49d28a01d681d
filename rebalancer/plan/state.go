package plan

// state is a placement that is cheap to change, to add up and to roll back.
//
// A node's piece is the node and the descendants that are joined to it: on the same
// site, free to move, with no entry between. It is what one move would carry.
type state struct {
	*model
	totals
	at    []int
	piece []amount
	// members holds each site's free nodes.
	members     [][]int
	memberIndex []int
	// steps holds the free nodes that a plan would name: those that move but not
	// with their parent, and those that stay behind. stepIndex is none for the rest.
	steps     []int
	stepIndex []int
	// log lists the changes since the last commit.
	log []change
	// work counts the nodes and sites looked at, as a clock that is the same everywhere.
	work int
}

type change struct{ node, from int }

func newState(m *model) *state {
	n := len(m.tree)
	st := &state{
		model: m, at: m.homes(), piece: make([]amount, n),
		members: make([][]int, len(m.sites)), memberIndex: make([]int, n), stepIndex: make([]int, n),
	}
	st.totals = m.total(st.at)
	for i := n - 1; i >= 0; i-- {
		nd := &m.tree[i]
		st.stepIndex[i] = none
		st.piece[i].add(&nd.own)
		if nd.fixed() {
			continue
		}
		if carried(m.tree, i) {
			st.piece[nd.parent].add(&st.piece[i])
		}
		st.memberIndex[i] = len(st.members[nd.home])
		st.members[nd.home] = append(st.members[nd.home], i)
	}
	return st
}

// joined reports whether i lies with its parent.
func (st *state) joined(i int) bool {
	up := st.tree[i].parent
	return up != none && st.at[up] == st.at[i]
}

// place puts the free node i, alone, on site to.
func (st *state) place(i, to int) {
	if st.at[i] != to {
		st.log = append(st.log, change{i, st.at[i]})
		st.set(i, to)
	}
}

// placePiece puts the piece of the free node i on site to.
func (st *state) placePiece(i, to int) {
	from := st.at[i]
	if from == to {
		return
	}
	st.place(i, to)
	for _, c := range st.tree[i].children {
		if st.at[c] == from && !st.tree[c].fixed() {
			st.placePiece(c, to)
		}
	}
}

// adopt changes the state to the given placement, for good.
func (st *state) adopt(at []int) {
	for i, s := range at {
		st.place(i, s)
	}
	st.commit()
}

func (st *state) commit() { st.log = st.log[:0] }

func (st *state) rollBack() {
	for k := len(st.log) - 1; k >= 0; k-- {
		st.set(st.log[k].node, st.log[k].from)
	}
	st.commit()
}

func (st *state) set(i, to int) {
	n, from := &st.tree[i], st.at[i]
	st.work += 8 + len(n.children)
	st.use[from].sub(&n.own)
	st.use[to].add(&n.own)
	if from != n.home {
		st.moved -= n.own[space]
	}
	if to != n.home {
		st.moved += n.own[space]
	}
	st.members[from] = remove(st.members[from], st.memberIndex, i)
	st.memberIndex[i] = len(st.members[to])
	st.members[to] = append(st.members[to], i)

	if st.joined(i) {
		st.entries++
	}
	for k := i; st.joined(k) && !st.tree[k].fixed(); k = st.tree[k].parent {
		st.piece[st.tree[k].parent].sub(&st.piece[i])
	}
	st.at[i], st.piece[i] = to, n.own
	for _, c := range n.children {
		switch st.at[c] {
		case from:
			st.entries++
		case to:
			st.entries--
			if !st.tree[c].fixed() {
				st.piece[i].add(&st.piece[c])
			}
		}
		st.noteStep(c)
	}
	if st.joined(i) {
		st.entries--
	}
	for k := i; st.joined(k) && !st.tree[k].fixed(); k = st.tree[k].parent {
		st.piece[st.tree[k].parent].add(&st.piece[i])
	}
	st.noteStep(i)
}

func (st *state) noteStep(i int) {
	step := st.at[i] != st.tree[i].home
	if carried(st.tree, i) {
		step = !st.joined(i) && !st.tree[i].fixed()
	}
	switch listed := st.stepIndex[i] != none; {
	case step && !listed:
		st.stepIndex[i] = len(st.steps)
		st.steps = append(st.steps, i)
	case listed && !step:
		st.steps = remove(st.steps, st.stepIndex, i)
	}
}

// remove takes i out of an unordered list in which index gives each node's position.
func remove(list, index []int, i int) []int {
	last := list[len(list)-1]
	list[index[i]], index[last] = last, index[i]
	index[i] = none
	return list[:len(list)-1]
}
