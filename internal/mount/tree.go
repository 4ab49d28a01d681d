package mount

import (
	"iter"

	"github.com/google/btree"
)

// A tree maps paths to values. It is persistent: a change copies only the way
// to the changed node, and old versions stay valid. The nil tree is empty, and
// every leaf holds a value.
//
// Any number of goroutines may read a tree, but only one at a time may derive
// new trees from it.
type tree[V any] struct {
	value    *V
	children *btree.BTreeG[branch[V]] // nil if there are none
}

type branch[V any] struct {
	name string
	tree *tree[V]
}

func (t *tree[V]) child(name string) *tree[V] {
	if t == nil || t.children == nil {
		return nil
	}
	b, _ := t.children.Get(branch[V]{name: name})
	return b.tree
}

func newBranches[V any]() *btree.BTreeG[branch[V]] {
	return newBTree(func(a, b branch[V]) bool { return CompareNames(a.name, b.name) < 0 })
}

// newBTree keeps no spare nodes, as most trees are tiny and none is changed often.
func newBTree[T any](less btree.LessFunc[T]) *btree.BTreeG[T] {
	return btree.NewWithFreeListG(8, less, btree.NewFreeListG[T](0))
}

// set is with for a tree that nobody else has yet, and changes it in place. The value must not be nil.
func (t *tree[V]) set(path string, value *V) *tree[V] {
	if t == nil {
		t = new(tree[V])
	}
	if len(path) <= 1 {
		t.value = value
		return t
	}
	name, rest := cutName(path)
	if child := t.child(name); child != nil {
		child.set(rest, value)
		return t
	}
	if t.children == nil {
		t.children = newBranches[V]()
	}
	t.children.ReplaceOrInsert(branch[V]{name, (*tree[V])(nil).set(rest, value)})
	return t
}

// with returns t with the value at path replaced; nil removes it.
func (t *tree[V]) with(path string, value *V) *tree[V] {
	var next tree[V]
	if t != nil {
		next = *t
	}
	if len(path) <= 1 {
		next.value = value
	} else {
		if next.children == nil {
			next.children = newBranches[V]()
		} else {
			next.children = next.children.Clone()
		}
		name, rest := cutName(path)
		if child := t.child(name).with(rest, value); child != nil {
			next.children.ReplaceOrInsert(branch[V]{name, child})
		} else if next.children.Delete(branch[V]{name: name}); next.children.Len() == 0 {
			next.children = nil
		}
	}
	if next.value == nil && next.children == nil {
		return nil
	}
	return &next
}

// find returns the deepest value at or above path, and the subtree at path.
func (t *tree[V]) find(path string) (deepest *V, at *tree[V]) {
	for t != nil {
		if t.value != nil {
			deepest = t.value
		}
		if len(path) <= 1 {
			break
		}
		var name string
		name, path = cutName(path)
		t = t.child(name)
	}
	return deepest, t
}

func (t *tree[V]) at(path string) *tree[V] {
	_, at := t.find(path)
	return at
}

func (t *tree[V]) get(path string) *V {
	if at := t.at(path); at != nil {
		return at.value
	}
	return nil
}

func (t *tree[V]) hasChildren() bool { return t != nil && t.children != nil }

// branches yields the children whose names sort after the given one, in order.
func (t *tree[V]) branches(after string) iter.Seq2[string, *tree[V]] {
	return func(yield func(string, *tree[V]) bool) {
		if t.hasChildren() {
			t.children.AscendGreaterOrEqual(branch[V]{name: after}, func(b branch[V]) bool {
				return b.name == after || yield(b.name, b.tree)
			})
		}
	}
}

// below yields the values beneath t, parents first. If nested is false, it
// leaves out those beneath another.
func (t *tree[V]) below(nested bool) iter.Seq[*V] {
	return func(yield func(*V) bool) { t.walk(nested, yield) }
}

func (t *tree[V]) walk(nested bool, yield func(*V) bool) bool {
	for _, child := range t.branches("") {
		if child.value != nil && !yield(child.value) {
			return false
		}
		if (nested || child.value == nil) && !child.walk(nested, yield) {
			return false
		}
	}
	return true
}

// all yields every value, parents first.
func (t *tree[V]) all() iter.Seq[*V] {
	return func(yield func(*V) bool) {
		if t != nil && (t.value == nil || yield(t.value)) {
			t.walk(true, yield)
		}
	}
}
