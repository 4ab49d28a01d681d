package namespace

import (
	"iter"
	"slices"
)

// maxRun bounds what an insertion has to move.
const maxRun = 256

// children are a folder's entries in listing order, cut into runs. Unlike a
// B-tree, that costs little more than a pointer each, and can count what is left of a listing.
type children struct {
	runs  [][]*inode // none is empty
	count int
}

// compareNames orders names as HDFS does, by signed bytes: non-ASCII comes first.
func compareNames(a, b string) int {
	for i := range min(len(a), len(b)) {
		if a[i] != b[i] {
			return int(int8(a[i])) - int(int8(b[i]))
		}
	}
	return len(a) - len(b)
}

// search returns where name is or would go. There must be a run.
func (c *children) search(name string) (run, i int, found bool) {
	run, _ = slices.BinarySearchFunc(c.runs[:len(c.runs)-1], name, func(r []*inode, name string) int {
		return compareNames(r[len(r)-1].name, name)
	})
	i, found = slices.BinarySearchFunc(c.runs[run], name, func(n *inode, name string) int { return compareNames(n.name, name) })
	return run, i, found
}

func (c *children) get(name string) *inode {
	if c.count > 0 {
		if run, i, found := c.search(name); found {
			return c.runs[run][i]
		}
	}
	return nil
}

// add reports false if the name is taken.
func (c *children) add(n *inode) bool {
	if c.count == 0 {
		c.runs, c.count = [][]*inode{{n}}, 1
		return true
	}
	run, i, found := c.search(n.name)
	if found {
		return false
	}
	entries := slices.Insert(c.runs[run], i, n)
	c.runs[run] = entries
	if len(entries) == maxRun {
		c.runs[run] = slices.Clone(entries[:maxRun/2])
		c.runs = slices.Insert(c.runs, run+1, slices.Clone(entries[maxRun/2:]))
	}
	c.count++
	return true
}

func (c *children) remove(n *inode) {
	run, i, _ := c.search(n.name)
	if c.runs[run] = slices.Delete(c.runs[run], i, i+1); len(c.runs[run]) == 0 {
		c.runs = slices.Delete(c.runs, run, run+1)
	}
	c.count--
}

func (c *children) all() iter.Seq[*inode] { return c.from(0, 0) }

func (c *children) from(run, i int) iter.Seq[*inode] {
	return func(yield func(*inode) bool) {
		for _, entries := range c.runs[run:] {
			for _, n := range entries[i:] {
				if !yield(n) {
					return
				}
			}
			i = 0
		}
	}
}

// after returns the entries that follow name, and their number.
func (c *children) after(name string) (iter.Seq[*inode], int) {
	if c.count == 0 {
		return c.all(), 0
	}
	run, i, found := c.search(name)
	if found {
		i++
	}
	before := i
	for _, entries := range c.runs[:run] {
		before += len(entries)
	}
	return c.from(run, i), c.count - before
}
