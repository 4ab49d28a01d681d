// Package mount is the immutable table that says where each path lies.
//
// A path is resolved in two steps:
//
//	federated path --Entry--> home --Managed--> physical location
//
// Administrators' entries give a path its home: the subcluster and path where
// it would lie if nothing had ever moved. Managed entries then say which parts
// of a home lie elsewhere. So each subcluster's home namespace behaves as one
// NameNode, and mounts are laid over those.
package mount

import (
	"iter"
	"maps"
	"slices"
)

// Table is one version of the mount table. The zero value is empty. Methods
// that change it return a new version, in time that does not grow with its
// size; only one goroutine at a time may call them on related versions.
type Table struct {
	entries *tree[Entry]
	sources sources
	managed forest

	entryCount, managedCount int
}

// forest is a tree for each subcluster.
type forest map[string]*tree[Managed]

func (f forest) with(at Location, value *Managed) forest {
	next := make(forest, len(f)+1)
	maps.Copy(next, f)
	if next[at.Subcluster] = f[at.Subcluster].with(at.Path, value); next[at.Subcluster] == nil {
		delete(next, at.Subcluster)
	}
	return next
}

// NewTable returns the table of these entries, faster than adding each would. No two may be for one path or home.
func NewTable(entries []*Entry, managed []*Managed) *Table {
	t := &Table{sources: sources{}.fork(), managed: forest{}, entryCount: len(entries), managedCount: len(managed)}
	for _, e := range entries {
		t.entries = t.entries.set(e.Path, e)
		t.sources.add(e)
	}
	for _, m := range managed {
		t.managed[m.Home.Subcluster] = t.managed[m.Home.Subcluster].set(m.Home.Path, m)
	}
	return t
}

// Len returns the numbers of administrators' entries and of managed ones.
func (t *Table) Len() (entries, managed int) { return t.entryCount, t.managedCount }

// WithEntry returns the table with e added, in place of any entry at its path.
func (t *Table) WithEntry(e *Entry) *Table {
	next := t.WithoutEntry(e.Path)
	next.entries, next.sources = next.entries.with(e.Path, e), next.sources.fork()
	next.sources.add(e)
	next.entryCount++
	return next
}

// WithoutEntry returns the table without the entry at path.
func (t *Table) WithoutEntry(path string) *Table {
	next := *t
	if old := t.Entry(path); old != nil {
		next.entries, next.sources = t.entries.with(path, nil), t.sources.fork()
		next.sources.remove(old)
		next.entryCount--
	}
	return &next
}

// WithManaged returns the table with m added, in place of any entry for its home.
func (t *Table) WithManaged(m *Managed) *Table {
	next := t.WithoutManaged(m.Home)
	next.managed = next.managed.with(m.Home, m)
	next.managedCount++
	return next
}

// WithoutManaged returns the table without the managed entry for home.
func (t *Table) WithoutManaged(home Location) *Table {
	next := *t
	if t.Managed(home) != nil {
		next.managed = t.managed.with(home, nil)
		next.managedCount--
	}
	return &next
}

// Entry returns the entry at exactly path, or nil.
func (t *Table) Entry(path string) *Entry { return t.entries.get(path) }

// Lookup returns the deepest entry at or above path, or nil, and whether there
// are entries beneath path. It does not allocate.
func (t *Table) Lookup(path string) (e *Entry, beneath bool) {
	e, at := t.entries.find(path)
	return e, at.hasChildren()
}

// Homes returns the home of path in each destination of its mount.
func (t *Table) Homes(path string) []Location {
	e, _ := t.Lookup(path)
	if e == nil {
		return nil
	}
	homes := make([]Location, len(e.Destinations))
	for i, d := range e.Destinations {
		homes[i] = d.Extend(Rest(path, e.Path))
	}
	return homes
}

// Entries yields every entry, parents first, in listing order.
func (t *Table) Entries() iter.Seq[*Entry] { return t.entries.all() }

// EntriesBeneath yields the entries beneath path that are beneath no other one there.
func (t *Table) EntriesBeneath(path string) iter.Seq[*Entry] { return t.entries.at(path).below(false) }

// Names yields the names in the folder path that are mounts or lead to mounts,
// in listing order, starting after the given one.
func (t *Table) Names(path, after string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for name := range t.entries.at(path).branches(after) {
			if !yield(name) {
				return
			}
		}
	}
}

// Managed returns the managed entry for exactly home, or nil.
func (t *Table) Managed(home Location) *Managed { return t.managed[home.Subcluster].get(home.Path) }

// Place returns the deepest managed entry at or above home, or nil, and whether
// there are managed entries beneath home. It does not allocate.
func (t *Table) Place(home Location) (m *Managed, beneath bool) {
	m, at := t.managed[home.Subcluster].find(home.Path)
	return m, at.hasChildren()
}

// HasManaged reports whether any part of a subcluster's home namespace lies elsewhere.
func (t *Table) HasManaged(subcluster string) bool { return t.managed[subcluster] != nil }

// Physical returns where home lies.
func (t *Table) Physical(home Location) Location {
	if m, _ := t.Place(home); m != nil {
		return m.At(home.Path)
	}
	return home
}

// Slot returns the place of home in its parent's folder. That is where it
// lies, unless it has a managed entry of its own: then its placeholder is there.
func (t *Table) Slot(home Location) Location {
	if home.Path == "/" {
		return home
	}
	return t.Physical(home.Parent()).Child(Base(home.Path))
}

// ManagedBeneath yields the managed entries beneath home, parents first.
func (t *Table) ManagedBeneath(home Location) iter.Seq[*Managed] {
	return t.managed[home.Subcluster].at(home.Path).below(true)
}

// AllManaged yields every managed entry, parents first.
func (t *Table) AllManaged() iter.Seq[*Managed] {
	return func(yield func(*Managed) bool) {
		for _, name := range slices.Sorted(maps.Keys(t.managed)) {
			if !t.managed[name].walk(true, yield) {
				return
			}
		}
	}
}
