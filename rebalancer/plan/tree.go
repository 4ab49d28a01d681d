package plan

import (
	"cmp"
	"slices"
	"strings"
)

// none stands for no node, or no subcluster.
const none = -1

// node is a Folder, compiled. Nodes are sorted by path, so a parent comes first.
type node struct {
	own  amount
	home int
	// parent is none if the node has a mount entry wherever it lies. Such a node is
	// tied to no other, which makes the tree a forest.
	parent   int
	children []int
	// hold is the folder's own, or the one that reaches it from heldBy.
	hold   Hold
	heldBy int
	path   string
}

func (n *node) fixed() bool { return n.hold != "" }

// unavailable is the hold on the folders of a subcluster that cannot be reached.
const unavailable Hold = "on an unavailable subcluster"

// buildTree compiles the folders of a valid problem.
func buildTree(p *Problem, index map[string]int) []node {
	folders := slices.Clone(p.Folders)
	slices.SortFunc(folders, func(a, b Folder) int { return strings.Compare(a.Path, b.Path) })
	tree := make([]node, len(folders))
	byPath := make(map[string]int, len(folders))
	// above is the node whose pin or exclusion covers each node, by path alone.
	above := make([]int, len(folders))
	for i, f := range folders {
		byPath[f.Path] = i
		n := &tree[i]
		*n = node{path: f.Path, own: amountOf(f.Own), home: index[f.Subcluster], parent: none, hold: f.Hold, heldBy: i}
		n.own[nodes] = 1
		sub := p.Subclusters[n.home]
		if n.hold == RecentlyMoved && sub.Draining {
			n.hold = ""
		}
		above[i] = none
		if up := nearestAncestor(f.Path, byPath); up != none {
			above[i] = above[up]
			if !f.Entry {
				n.parent = up
				tree[up].children = append(tree[up].children, i)
			}
		}
		switch {
		case n.hold == Pinned || n.hold == Excluded:
			above[i] = i
		case n.hold == Uncarriable:
		case above[i] != none:
			n.hold, n.heldBy = tree[above[i]].hold, above[i]
		case carried(tree, i) && (tree[n.parent].hold == Uncarriable || tree[n.parent].hold == RecentlyMoved):
			n.hold, n.heldBy = tree[n.parent].hold, tree[n.parent].heldBy
		case sub.Unavailable || sub.Capacity == 0:
			n.hold = unavailable
		case f.Path == "/":
			n.hold = cmp.Or(n.hold, Anchored)
		}
	}
	holdCarriers(tree)
	return tree
}

// holdCarriers holds the ancestors that could only leave by touching a folder that
// must not be touched.
func holdCarriers(tree []node) {
	untouchable := make([]int, len(tree))
	for i := range tree {
		untouchable[i] = none
		if h := tree[i].hold; h == Excluded || h == Uncarriable {
			untouchable[i] = tree[i].heldBy
		}
	}
	for i := len(tree) - 1; i >= 0; i-- {
		if by := untouchable[i]; by != none && carried(tree, i) {
			up := tree[i].parent
			untouchable[up] = by
			if !tree[up].fixed() {
				tree[up].hold, tree[up].heldBy = tree[by].hold, by
			}
		}
	}
}

// carried reports whether a move of i's parent would take i along, before any move.
func carried(tree []node, i int) bool {
	up := tree[i].parent
	return up != none && tree[up].home == tree[i].home
}

func nearestAncestor(path string, byPath map[string]int) int {
	for path != "/" {
		path = path[:max(strings.LastIndexByte(path, '/'), 1)]
		if i, ok := byPath[path]; ok {
			return i
		}
	}
	return none
}

// topLevel counts the folders directly under the root that the tree shows.
func topLevel(tree []node) int {
	names := map[string]bool{}
	for i := range tree {
		if name, _, _ := strings.Cut(tree[i].path[1:], "/"); name != "" {
			names[name] = true
		}
	}
	return len(names)
}
