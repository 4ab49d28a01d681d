package gate

import (
	"strings"
	"sync"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// maxNoteBytes bounds one move's notes. Beyond it, paths give way to their parents.
const maxNoteBytes = 128 << 10

// A notebook holds the writes that have not been published yet, by move.
type notebook struct {
	mu    sync.Mutex
	pages map[string]*page
}

type page struct {
	published int // the round for which notes were last taken
	paths     map[string]bool
	above     bool
	size      int
}

// call notes a write for each move that it touches.
func (n *notebook) call(v *View, t *Ticket) {
	if len(v.tracked) == 0 {
		return
	}
	for _, path := range t.Paths {
		for _, home := range t.view.Table.Homes(path) {
			n.note(v, home, t.Subtree)
		}
	}
}

// changesEnded notes what other Changes did, since the process that made their
// calls may not be a router, or may be dead. A freeze does nothing.
func (n *notebook) changesEnded(old, next *View) {
	for id, c := range old.Changes {
		if next.Changes[id] != nil {
			continue
		}
		for _, h := range c.Holds {
			if freeze := h.Writes && !h.Reads; !freeze {
				n.note(next, h.Home, h.Reads)
			}
		}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	for id := range n.pages {
		if m := next.Moves[id]; m == nil || m.Round == 0 {
			delete(n.pages, id)
		}
	}
}

func (n *notebook) note(v *View, home mount.Location, subtree bool) {
	for _, m := range v.tracked {
		if !home.Overlaps(m.Home) {
			continue
		}
		n.mu.Lock()
		p := n.page(m.ID)
		if home.Within(m.Home) {
			p.add(strings.Clone(mount.Rest(home.Path, m.Home.Path)), subtree)
		} else if p.above = true; subtree { // It may have been renamed away, written to, and renamed back.
			p.add("", true)
		}
		for p.size > maxNoteBytes {
			p.coarsen()
		}
		n.mu.Unlock()
	}
}

func (n *notebook) page(move string) *page {
	if n.pages == nil {
		n.pages = map[string]*page{}
	}
	if n.pages[move] == nil {
		n.pages[move] = &page{paths: map[string]bool{}}
	}
	return n.pages[move]
}

func (p *page) add(path string, subtree bool) {
	was, known := p.paths[path]
	if p.paths[path] = was || subtree; !known {
		p.size += len(path) + 10
	}
}

// coarsen replaces the deepest paths with their parents' whole subtrees.
func (p *page) coarsen() {
	old, deepest := p.paths, 0
	for path := range old {
		deepest = max(deepest, strings.Count(path, "/"))
	}
	p.paths, p.size = map[string]bool{}, 0
	for path, subtree := range old {
		if strings.Count(path, "/") == deepest {
			path, subtree = path[:strings.LastIndexByte(path, '/')], true
		}
		p.add(path, subtree)
	}
}

// TakeNotes returns the notes for each move of v whose round is new, or for
// every one if all is set, and forgets them.
func (g *Gate) TakeNotes(v *View, all bool) (taken []*state.Notes) {
	if len(v.tracked) == 0 {
		return nil
	}
	// Drain does not wait for these, and they may have written already.
	g.each(func(t *Ticket) {
		if t.aside {
			g.notes.call(v, t)
		}
	})
	g.notes.mu.Lock()
	defer g.notes.mu.Unlock()
	for _, m := range v.tracked {
		if p := g.notes.page(m.ID); all || p.published != m.Round {
			taken = append(taken, &state.Notes{Move: m.ID, Round: m.Round, Paths: p.paths, Above: p.above})
			*p = page{published: m.Round, paths: map[string]bool{}}
		}
	}
	return taken
}
