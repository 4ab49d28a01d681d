package mount

import (
	"iter"

	"github.com/google/btree"
)

// sources is the entries in the order of their destinations, so that a home leads back to its mounts.
// The zero value is empty. Only the result of fork may be changed.
type sources struct{ sorted *btree.BTreeG[source] }

type source struct {
	Location
	entry *Entry // nil sorts first
}

func (a source) before(b source) bool {
	switch {
	case a.Subcluster != b.Subcluster:
		return a.Subcluster < b.Subcluster
	case a.Path != b.Path:
		return a.Path < b.Path
	}
	return b.entry != nil && (a.entry == nil || a.entry.Path < b.entry.Path)
}

// fork returns a copy, in constant time.
func (s sources) fork() sources {
	if s.sorted == nil {
		return sources{newBTree(source.before)}
	}
	return sources{s.sorted.Clone()}
}

func (s sources) add(e *Entry) {
	for _, d := range e.Destinations {
		s.sorted.ReplaceOrInsert(source{d, e})
	}
}

func (s sources) remove(e *Entry) {
	for _, d := range e.Destinations {
		s.sorted.Delete(source{d, e})
	}
}

// from yields the destinations that do not sort before first.
func (s sources) from(first Location) iter.Seq[source] {
	return func(yield func(source) bool) {
		if s.sorted != nil {
			s.sorted.AscendGreaterOrEqual(source{Location: first}, yield)
		}
	}
}
