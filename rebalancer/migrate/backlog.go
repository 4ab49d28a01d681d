package migrate

import (
	"maps"
	"slices"
	"strings"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer/copier"
)

// A backlog is what the routers' notes say that the copy may lack.
type backlog struct {
	round int
	// whole means that the trees must be compared.
	whole bool
	// dirty maps paths, as the copier names them, to whether all beneath them is dirty too.
	dirty map[string]bool
	// noting are the routers that owe notes for the next round.
	noting map[string]bool
}

// add takes in the notes that were published up to the current round's
// acknowledgement. Some may have been added before.
func (b *backlog) add(notes []*state.Notes) {
	latest := map[string]*state.Notes{}
	for _, n := range notes {
		latest[n.Router] = n
		for path, beneath := range n.Paths {
			b.mark(strings.TrimPrefix(path, "/"), beneath)
		}
	}
	for router := range b.noting {
		b.whole = b.whole || latest[router] == nil
	}
	b.noting = map[string]bool{}
	for router, n := range latest {
		switch {
		case n.Final:
		case n.Round == b.round:
			b.noting[router] = true
		default: // It has died, and its last notes with it.
			b.whole = true
		}
	}
}

func (b *backlog) mark(rel string, beneath bool) {
	if b.dirty == nil {
		b.dirty = map[string]bool{}
	}
	b.dirty[rel] = b.dirty[rel] || beneath
	b.whole = b.whole || rel == "" && beneath
}

// take empties the backlog.
func (b *backlog) take() (whole bool, changes []copier.Change) {
	for _, rel := range slices.Sorted(maps.Keys(b.dirty)) {
		// Routers note a new quota as a change to the whole subtree.
		changes = append(changes, copier.Change{Path: rel, Recursive: b.dirty[rel], SameQuota: !b.dirty[rel]})
	}
	whole, b.whole, b.dirty = b.whole, false, nil
	return whole, changes
}
