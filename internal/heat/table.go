package heat

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"
)

const (
	// A path that is deeper or longer counts as its ancestor within these limits.
	maxDepth  = 24
	maxLength = 512
	// nameBytes is the room for names, per node.
	nameBytes = 32

	root = 0
)

// table is a tree of names with a count on each, held in a few flat slices that stop
// growing at a set size. A parent's number is below its children's.
type table struct {
	nodes []node
	names []byte
	// slots is an open-addressed index by parent and name, at most half full. Zero
	// is a free slot, since the root is nobody's child.
	slots []int32
	// renumbered gives, after makeRoom, the node that has each old node's calls.
	renumbered []int32
	maxNodes   int
}

type node struct {
	calls            int64
	parent, children int32
	// The name is names[from:to].
	from, to int32
	folded   bool
}

// newTable takes a power of two.
func newTable(maxNodes int) *table {
	return &table{nodes: make([]node, 1), slots: make([]int32, 2*maxNodes), maxNodes: maxNodes}
}

// reserve allocates at once all that the table can come to need.
func (t *table) reserve() {
	t.nodes = slices.Grow(t.nodes, t.maxNodes)
	t.names = slices.Grow(t.names, t.maxNodes*nameBytes)
	t.renumbered = slices.Grow(t.renumbered, t.maxNodes)
}

func (t *table) reset() {
	t.nodes, t.names = append(t.nodes[:0], node{}), t.names[:0]
	clear(t.slots)
}

func (t *table) name(i int32) []byte { return t.names[t.nodes[i].from:t.nodes[i].to] }

// slot returns the slot that has the child of that name, or the free one that would.
func (t *table) slot(parent int32, name []byte) *int32 {
	for h := xxhash.Sum64(name) + uint64(parent)*0x9e3779b97f4a7c15; ; h++ {
		slot := &t.slots[h&uint64(len(t.slots)-1)]
		if *slot == root || t.nodes[*slot].parent == parent && bytes.Equal(t.name(*slot), name) {
			return slot
		}
	}
}

// add counts calls on a path, and returns its node. Call makeRoom first.
func (t *table) add(path []byte, calls int64) int32 {
	if len(path) > maxLength {
		path = path[:max(bytes.LastIndexByte(path[:maxLength+1], '/'), 0)]
	}
	at := int32(root)
	for depth := 0; len(path) > 0 && depth < maxDepth; {
		var name []byte
		if name, path, _ = bytes.Cut(path, []byte{'/'}); len(name) == 0 {
			continue
		}
		slot := t.slot(at, name)
		if *slot == root {
			if string(name) == "." || string(name) == ".." || !utf8.Valid(name) {
				break // No NameNode has such a name.
			}
			*slot = int32(len(t.nodes))
			t.nodes = append(t.nodes, node{parent: at, from: int32(len(t.names)), to: int32(len(t.names) + len(name))})
			t.names = append(t.names, name...)
			t.nodes[at].children++
		}
		at = *slot
		depth++
	}
	t.nodes[at].calls += calls
	return at
}

// makeRoom makes sure that one more path fits. If it would not, it folds away half of
// the table, and returns true.
func (t *table) makeRoom() bool {
	if len(t.nodes)+maxDepth <= t.maxNodes && len(t.names)+maxLength <= t.maxNodes*nameBytes {
		return false
	}
	nodes, names := len(t.nodes), len(t.names)
	t.fold(func() bool { return nodes > t.maxNodes/2 || names > t.maxNodes*nameBytes/2 }, func(n *node) {
		nodes--
		names -= int(n.to - n.from)
	})

	old := t.nodes
	t.nodes, t.renumbered = t.nodes[:1], append(t.renumbered[:0], root)
	end := int32(0)
	clear(t.slots)
	for _, n := range old[1:] {
		if n.parent = t.renumbered[n.parent]; n.folded {
			t.renumbered = append(t.renumbered, n.parent)
			continue
		}
		n.from, n.to = end, end+int32(copy(t.names[end:], t.names[n.from:n.to]))
		end = n.to
		i := int32(len(t.nodes))
		t.nodes, t.renumbered = append(t.nodes, n), append(t.renumbered, i)
		*t.slot(n.parent, t.name(i)) = i
	}
	t.names = t.names[:end]
	return true
}

// fold gives leaves' calls to their parents, lightest first, for as long as more is
// true. It shows each leaf to gone beforehand.
func (t *table) fold(more func() bool, gone func(*node)) {
	for light := int64(1); more(); light += 1 + light/4 {
		for i := len(t.nodes) - 1; i > root && more(); i-- {
			if n := &t.nodes[i]; !n.folded && n.children == 0 && n.calls <= light {
				gone(n)
				t.nodes[n.parent].calls += n.calls
				t.nodes[n.parent].children--
				n.calls, n.folded = 0, true
			}
		}
	}
}

// counts lists the table, sorted by path. If it must fold to keep to limit, the table
// is of no more use until it is reset.
func (t *table) counts(limit int) []Count {
	listed := 0
	for i := range t.nodes {
		if t.nodes[i].calls > 0 {
			listed++
		}
	}
	t.fold(func() bool { return listed > limit }, func(n *node) {
		if n.calls > 0 && t.nodes[n.parent].calls > 0 {
			listed--
		}
	})
	counts := make([]Count, 0, listed)
	var path []byte
	for i := range t.nodes {
		if calls := t.nodes[i].calls; calls > 0 {
			if path = t.appendPath(path[:0], int32(i)); i == root {
				path = append(path, '/')
			}
			counts = append(counts, Count{string(path), calls})
		}
	}
	slices.SortFunc(counts, func(a, b Count) int { return strings.Compare(a.Path, b.Path) })
	return counts
}

func (t *table) appendPath(b []byte, i int32) []byte {
	if i == root {
		return b
	}
	return append(append(t.appendPath(b, t.nodes[i].parent), '/'), t.name(i)...)
}
