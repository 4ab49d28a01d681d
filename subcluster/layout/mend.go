package layout

import "slices"

// A Census counts where a subcluster's blocks lie.
type Census struct {
	geometry
	chains []tally
	// Blocks and Bytes count each block once.
	Blocks int
	Bytes  int64
}

type tally struct {
	held   []float64 // replicas by position, with one more for strangers
	asking []float64 // by tier: the blocks that have a replica there by rights
}

// NewCensus returns an empty census.
func NewCensus(l *Layout) *Census {
	c := &Census{geometry: l.geometry()}
	for range l.Chains {
		c.chains = append(c.chains, tally{held: make([]float64, l.Len()+1), asking: make([]float64, len(c.tiers))})
	}
	return c
}

// Add counts a block.
func (c *Census) Add(b Block) {
	c.Blocks++
	c.Bytes += b.Size
	chain := c.chainOf(b.Dataset)
	t := c.chains[chain]
	for _, id := range b.Holders {
		t.held[c.position(chain, id)]++
	}
	for tier := range min(b.Replication, len(t.asking)) {
		t.asking[tier]++
	}
}

func (c *Census) due(chain, position int) (blocks float64) {
	for tier, asking := range c.chains[chain].asking {
		blocks += asking * c.tiers[tier][position]
	}
	return blocks
}

// Node returns how many replicas a node has, and how many the layout gives it.
func (c *Census) Node(id string) (held, due float64) {
	for chain, t := range c.chains {
		if position := c.position(chain, id); position < c.Len() {
			held, due = held+t.held[position], due+c.due(chain, position)
		}
	}
	return held, due
}

// Held returns the part of the blocks that each node has, in the layout's Order.
func (c *Census) Held() (parts []float64) {
	for _, id := range c.Order() {
		held, _ := c.Node(id)
		parts = append(parts, held/float64(max(c.Blocks, 1)))
	}
	return parts
}

// A Mender finds the moves that restore a layout among the awake nodes: after
// growth, offloading or a failure, or where blocks were first placed at random.
// Add every block of the census again, and make the Moves. A block gets at most
// one move, so repeat until there is none. In order of urgency:
//
//  1. Every block has a replica in its offload set.
//  2. Every block has a second one in its primary's recovery group.
//  3. Every node has its share. Those in the offload set are left to the writers.
//
// No move undoes an earlier rule.
type Mender struct {
	planner
	// lack is, by chain and position, the replicas that a node is short of its
	// share. Hungry positions were short by more than a few.
	lack   [][]float64
	hungry [][]int
	// backers is, by chain and column, the positions of a recovery group that serve.
	backers [][][]int
	given   map[string]int
	// found is the bytes known to need a move, and hunger those that the hungry positions lack.
	found, hunger int64
	// Backlog estimates the bytes that this round and later ones will move. It is
	// zero only if no move was found.
	Backlog int64
}

// NewMender begins a round.
func NewMender(c *Census, nodes []Node) *Mender {
	const fewBlocks, fewPercent = 6, 0.05
	m := &Mender{planner: newPlanner(c.Layout, nodes), hungry: make([][]int, len(c.chains)), given: map[string]int{}}
	for chain, t := range c.chains {
		lack, backers := make([]float64, c.Len()+1), make([][]int, m.groups)
		for position, id := range c.Chains[chain] {
			due := c.due(chain, position)
			lack[position] = due - t.held[position]
			if m.offloading() && m.takesFirst(chain, position) {
				lack[position] = min(lack[position], 0)
			}
			if lack[position] > max(fewBlocks, fewPercent*due) && m.serves(id) {
				m.hungry[chain] = append(m.hungry[chain], position)
				m.hunger += int64(lack[position]) * (c.Bytes / int64(c.Blocks))
			}
			if m.backs(position, position) && m.serves(id) {
				backers[position%m.groups] = append(backers[position%m.groups], position)
			}
		}
		m.lack, m.backers = append(m.lack, lack), append(m.backers, backers)
	}
	return m
}

func (m *Mender) offloading() bool { return min(m.Offload, m.size) > m.Primaries }

// Add considers a block.
func (m *Mender) Add(b Block) {
	if b.Open || !slices.ContainsFunc(b.Holders, m.serves) {
		return
	}
	chain := m.chainOf(b.Dataset)
	var move Move
	var ok bool
	switch {
	case m.full():
		if !m.anchored(chain, b.Holders) {
			m.note(b)
		}
	case !m.anchored(chain, b.Holders):
		move, ok = m.bring(b, m.Chains[chain][:m.Primaries], m.given)
	case len(b.Holders) != b.Replication: // The NameNode is at work on it.
	case !m.offloading() && !m.backed(chain, b.Holders):
		move, ok = m.back(chain, b)
	default:
		move, ok = m.feed(chain, b)
	}
	if !ok {
		return
	}
	m.given[move.To]++
	to := m.position(chain, move.To)
	if m.lack[chain][to]--; m.lack[chain][to] <= 0 {
		m.hungry[chain] = slices.DeleteFunc(m.hungry[chain], func(position int) bool { return position == to })
	}
	m.lack[chain][m.position(chain, move.From)]++
	m.note(b)
	m.add(move)
}

func (m *Mender) note(b Block) {
	m.found += b.Size
	m.Backlog = max(m.found, m.hunger, 1)
}

func (m *Mender) anchored(chain int, holders []string) bool {
	return slices.ContainsFunc(holders, func(id string) bool { return m.takesFirst(chain, m.position(chain, id)) })
}

// back moves a replica into the recovery group of the block's primary.
func (m *Mender) back(chain int, b Block) (Move, bool) {
	primary := m.Len()
	for _, id := range b.Holders {
		primary = min(primary, m.position(chain, id))
	}
	return m.shift(chain, b, m.backers[chain][primary%m.groups], func(move Move) bool { return m.backed(chain, move.after()) })
}

// feed moves a replica from a node with more than its share to a hungry one.
func (m *Mender) feed(chain int, b Block) (Move, bool) {
	lack, backed := m.lack[chain], m.backed(chain, b.Holders)
	return m.shift(chain, b, m.hungry[chain], func(move Move) bool {
		return lack[m.position(chain, move.From)] <= -1 &&
			(!backed || m.backed(chain, move.after())) && !m.crowds(chain, move)
	})
}

// crowds reports whether a move puts a second replica among the nodes that serve
// the smallest sizes, where the two would compete for the same reads.
func (m *Mender) crowds(chain int, move Move) bool {
	early := func(id string) bool {
		position := m.position(chain, id)
		return position >= m.Primaries && position < m.Len() && len(m.tiers) > 2 && m.tiers[2][position] == 0
	}
	return early(move.To) && slices.ContainsFunc(move.Block.Holders, func(id string) bool { return id != move.From && early(id) })
}

// shift returns the allowed move to one of the targets that evens out the shares most.
func (m *Mender) shift(chain int, b Block, targets []int, allowed func(Move) bool) (best Move, ok bool) {
	var top float64
	for _, position := range few(&m.planner, targets) {
		to := m.Chains[chain][position]
		if !m.accepts(to, b) {
			continue
		}
		for _, from := range b.Holders {
			move, gain := Move{Block: b, From: from, To: to}, m.lack[chain][position]-m.lack[chain][m.position(chain, from)]
			if (!ok || gain > top) && m.serves(from) && allowed(move) && m.anchored(chain, move.after()) && m.keepsSpread(move) {
				best, top, ok = move, gain, true
			}
		}
	}
	return best, ok
}
