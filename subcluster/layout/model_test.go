package layout

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

const blockSize = 1 << 20

// model is a subcluster in which every decision takes effect at once.
type model struct {
	nodes  []Node
	blocks []*Block
	layout *Layout
	guide  *Guide
	now    time.Time
	random *rand.Rand
	moved  int
}

func newModel(seed uint64, shape Shape, nodes, racks int) *model {
	m := &model{now: time.Unix(1e9, 0), random: rand.New(rand.NewPCG(seed, 0))}
	for i := range nodes {
		id := fmt.Sprintf("n%03d", i)
		m.nodes = append(m.nodes, Node{ID: id, Host: id, Rack: fmt.Sprint(i % racks), Active: true, Capacity: 1 << 40, Free: 1 << 40})
	}
	m.use(Arrange(nil, shape, m.nodes, true))
	return m
}

func (m *model) use(l *Layout) { m.layout, m.guide = l, NewGuide(l) }

func (m *model) node(id string) *Node {
	i, _ := slices.BinarySearchFunc(m.nodes, id, func(n Node, id string) int { return cmp.Compare(n.ID, id) })
	return &m.nodes[i]
}

func (m *model) serves(id string) bool { return m.node(id).Active && !m.layout.IsParked(id) }

func (m *model) awake() int { return m.layout.Len() - len(m.layout.Parked) }

func (m *model) serving() int {
	return len(slices.DeleteFunc(m.layout.Order(), func(id string) bool { return !m.serves(id) }))
}

func (m *model) store(b *Block, on []int) {
	for _, i := range on {
		b.Holders = append(b.Holders, m.nodes[i].ID)
		m.nodes[i].Free -= b.Size
	}
}

func (m *model) newBlock(dataset string) *Block {
	m.blocks = append(m.blocks, &Block{ID: uint64(len(m.blocks)), Size: blockSize, Dataset: dataset, Replication: 3})
	return m.blocks[len(m.blocks)-1]
}

func (m *model) replicate(b *Block) {
	req := Request{Count: b.Replication - len(b.Holders), Size: b.Size, MinSize: b.Size, Holders: b.Holders, Dataset: b.Dataset}
	m.store(b, m.guide.Place(m.nodes, req, m.now, m.random))
}

func (m *model) write(blocks int, dataset string) {
	for range blocks {
		m.replicate(m.newBlock(dataset))
	}
}

// scatter writes as HDFS would.
func (m *model) scatter(blocks int) {
	for range blocks {
		m.store(m.newBlock(""), Place(m.nodes, Request{Count: 3}, m.random))
	}
}

func (m *model) heal() {
	for _, b := range m.blocks {
		m.replicate(b)
	}
}

func (m *model) holders(b *Block) (nodes []Node) {
	for _, id := range b.Holders {
		nodes = append(nodes, *m.node(id))
	}
	return nodes
}

// read reads a dataset, and returns the number of nodes whose full speed that amounts to.
func (m *model) read(dataset string, scan bool) float64 {
	served, total, most := map[string]int{}, 0, 0
	for _, i := range m.random.Perm(len(m.blocks)) {
		if b := m.blocks[i]; b.Dataset == dataset {
			id := b.Holders[m.guide.Pick(m.holders(b), Read{Dataset: dataset, Scan: scan}, m.now)]
			served[id]++
			total, most = total+1, max(most, served[id])
		}
	}
	return float64(total) / float64(most)
}

// bury declares a node dead.
func (m *model) bury(id string) {
	m.nodes = slices.DeleteFunc(m.nodes, func(n Node) bool { return n.ID == id })
	for _, b := range m.blocks {
		b.Holders = slices.DeleteFunc(b.Holders, func(holder string) bool { return holder == id })
	}
	m.use(Arrange(m.layout, m.layout.Shape, m.nodes, false))
}

func (m *model) offload(size int) {
	l := *m.layout
	l.Offload = size
	m.use(&l)
}

func (m *model) resize(t *testing.T, size int) {
	l := *m.layout
	l.Size = size
	m.use(&l)
	m.settle(t)
}

// settle resizes until nothing changes. No step may cost a block its last serving replica.
func (m *model) settle(t *testing.T) {
	t.Helper()
	for range 20 {
		before := m.layout
		r := NewResize(m.layout, m.nodes)
		var available []*Block
		for _, b := range m.blocks {
			if r.Add(*b); slices.ContainsFunc(b.Holders, m.serves) {
				available = append(available, b)
			}
		}
		if end := r.End(); !end.Equal(before) {
			m.use(end)
		}
		m.checkAvailable(t, available)
		if m.apply(t, r.Moves()); m.layout == before && len(r.Moves()) == 0 {
			return
		}
	}
	t.Fatal("resizing does not come to rest")
}

func (m *model) census() *Census {
	c := NewCensus(m.layout)
	for _, b := range m.blocks {
		c.Add(*b)
	}
	return c
}

func (m *model) mend(t *testing.T) {
	t.Helper()
	for range 20 {
		mender := NewMender(m.census(), m.nodes)
		for _, b := range m.blocks {
			mender.Add(*b)
		}
		if m.apply(t, mender.Moves()); len(mender.Moves()) == 0 {
			return
		}
	}
	t.Fatal("mending does not come to rest")
}

func (m *model) apply(t *testing.T, moves []Move) {
	t.Helper()
	for _, move := range moves {
		b := m.blocks[move.Block.ID]
		spread := Spread(m.holders(b))
		if !m.serves(move.To) || slices.Contains(b.Holders, move.To) {
			t.Fatalf("cannot make %+v", move)
		}
		m.node(move.To).Free -= b.Size
		if move.From != "" {
			m.node(move.From).Free += b.Size
		}
		if b.Holders = move.after(); spread && !Spread(m.holders(b)) {
			t.Fatalf("%+v left the block on one rack", move)
		}
		m.moved++
	}
}

func (m *model) checkAvailable(t *testing.T, blocks []*Block) {
	t.Helper()
	for _, b := range blocks {
		if !slices.ContainsFunc(b.Holders, m.serves) {
			t.Fatalf("block %d lies on %v, and %v are parked", b.ID, b.Holders, m.layout.Parked)
		}
	}
}
