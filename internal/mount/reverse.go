package mount

import "iter"

// Home returns the home of what lies at a physical location. It reports false
// for Watershed's own folders, placeholders and copies that are not in use.
func (t *Table) Home(physical Location) (Location, bool) {
	home := physical
	if Within(physical.Path, Hidden) {
		var ok bool
		if home, ok = homeOfArea(physical.Path); !ok {
			return Location{}, false
		}
	}
	return home, t.Physical(home) == physical
}

// Federated returns the paths at which clients see home: none if it is not
// mounted or is covered by another mount, several if it has aliases.
func (t *Table) Federated(home Location) []string {
	var paths []string
	for path, via := range t.ways(home) {
		if e, _ := t.Lookup(path); e == via {
			paths = append(paths, path)
		}
	}
	return paths
}

// Reaching returns the federated paths that lead to home or to something
// beneath it. A call on a path that overlaps none of them cannot touch home.
func (t *Table) Reaching(home Location) []string {
	var paths []string
	for path := range t.ways(home) {
		paths = append(paths, path)
	}
	for s := range t.sources.from(home.Child("")) {
		if !s.Within(home) {
			break
		} else if s.Location != home {
			paths = append(paths, s.entry.Path)
		}
	}
	return paths
}

// ways yields the path of home under each entry that points at or above it.
func (t *Table) ways(home Location) iter.Seq2[string, *Entry] {
	return func(yield func(string, *Entry) bool) {
		for _, dir := range append(Ancestors(home.Path), home.Path) {
			at := Location{home.Subcluster, dir}
			for s := range t.sources.from(at) {
				if s.Location != at {
					break
				} else if !yield(Extend(s.entry.Path, Rest(home.Path, dir)), s.entry) {
					return
				}
			}
		}
	}
}

// Uses reports whether any entry points at a subcluster or keeps data on it.
func (t *Table) Uses(subcluster string) bool {
	for s := range t.sources.from(Location{Subcluster: subcluster}) {
		if s.Subcluster == subcluster {
			return true
		} else if s.Subcluster > subcluster {
			break
		}
	}
	if t.managed[subcluster] != nil {
		return true
	}
	for m := range t.AllManaged() {
		if m.Subcluster == subcluster {
			return true
		}
	}
	return false
}
