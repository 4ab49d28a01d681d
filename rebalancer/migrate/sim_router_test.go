package migrate

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

const simHoldBudget = 2 * time.Second

var simHome = mount.Location{Subcluster: "sc0", Path: "/a/moving"}

// A simRouter does what the protocol asks of a router, and no more: it follows
// the state with a lag, holds and drains calls, and notes writes when they end.
type simRouter struct {
	*world
	id            string
	view          *state.State
	acknowledged  int64 // -1 until it may serve
	dead, leaving bool
	paths         map[string]bool
	round         int // of the latest notes taken
	// sending is an acknowledgement on its way to the journal.
	sending *event
}

func (w *world) join() {
	r := &simRouter{world: w, id: fmt.Sprint("router", len(w.routers)), acknowledged: -1, paths: map[string]bool{}}
	w.publish(func(s *state.State) {
		s.Routers = with(s.Routers, r.id, &state.Router{ID: r.id, HoldBudget: simHoldBudget})
	})
	r.view, w.routers = w.state, append(w.routers, r)
}

func (r *simRouter) serving() bool { return !r.dead && !r.leaving && r.acknowledged >= 0 }

func (r *simRouter) holds(c *simCall) bool {
	for _, change := range r.view.Changes {
		for _, h := range change.Holds {
			touches := slices.ContainsFunc(c.paths, func(path string) bool { return !h.Above && mount.Overlap(path, h.Home.Path) })
			if touches && (c.write && h.Writes || !c.write && h.Reads) {
				return true
			}
		}
	}
	return false
}

func (r *simRouter) tracked() *state.Move {
	for _, m := range r.view.Moves {
		if m.Round > 0 {
			return m
		}
	}
	return nil
}

func (r *simRouter) note(path string, subtree bool) {
	if r.tracked() != nil {
		rest := mount.Rest(path, simHome.Path)
		r.paths[rest] = r.paths[rest] || subtree
	}
}

func (r *simRouter) follow() {
	old := r.view
	r.view = r.state
	for id, c := range old.Changes {
		if h := c.Holds[0]; r.view.Changes[id] == nil && h.Reads {
			r.note(h.Home.Path, true)
		}
	}
	if r.tracked() == nil {
		r.paths, r.round = map[string]bool{}, 0
	}
}

func (r *simRouter) events() []*event {
	inFlight, drained := false, true
	for _, client := range r.clients {
		if c := client.call; c != nil && c.router == r {
			inFlight, drained = true, drained && !r.holds(c) && (c.write || c.table == r.view.Table)
		}
	}
	var events []*event
	switch {
	case r.state.Routers[r.id] == nil:
		return nil
	case r.dead:
		return []*event{{actor: r.id, label: "its lease ends", run: func() { r.publish(func(s *state.State) { s.Routers = with(s.Routers, r.id, nil) }) }}}
	case r.sending != nil:
		events = append(events, r.sending)
	case r.leaving && !inFlight, drained && r.view.Announced > r.acknowledged:
		events = append(events, &event{actor: r.id, label: "take notes", run: func() { r.acknowledge(r.leaving && !inFlight) }})
	}
	if r.view.Version != r.state.Version {
		events = append(events, &event{actor: r.id, label: "follow", run: r.follow})
	}
	return events
}

func (r *simRouter) acknowledge(final bool) {
	var notes *state.Notes
	if m := r.tracked(); m != nil && (m.Round != r.round || final) {
		notes = &state.Notes{Move: m.ID, Router: r.id, Round: m.Round, Paths: r.paths, Final: final}
		r.paths, r.round = map[string]bool{}, m.Round
	}
	revision := r.view.Announced
	r.sending = &event{actor: r.id, label: "acknowledge", run: func() {
		r.sending, r.acknowledged, r.dead = nil, revision, final
		r.publish(func(s *state.State) {
			s.Routers = with(s.Routers, r.id, &state.Router{ID: r.id, HoldBudget: simHoldBudget, Acknowledged: revision})
		})
		if notes != nil && r.state.Moves[notes.Move] != nil {
			r.notes = append(r.notes, publishedNotes{notes, r.state.Revision})
		}
	}}
}

// A simClient makes one call at a time, on files of its own.
type simClient struct {
	*world
	name string
	// files is the model: the content of each, by path.
	files map[string]*uint64
	// open is the file that it is writing, and model that file's place in files.
	open  *inode
	model *uint64
	call  *simCall
	calls int
}

type simCall struct {
	kind           string
	paths          []string
	write, subtree bool
	router         *simRouter // nil until it has been let in
	table          *mount.Table
	ran            bool
}

func (c *simClient) events() []*event {
	step := func(label string, run func()) []*event { return []*event{{actor: c.name, label: label, run: run}} }
	call := c.call
	switch {
	case call == nil:
		return step("think", c.choose)
	case call.router == nil:
		var events []*event
		for _, r := range c.routers {
			if r.serving() && !r.holds(call) {
				events = append(events, step(fmt.Sprint("send to ", r.id, " ", call.kind, call.paths), func() { call.router, call.table = r, r.view.Table })...)
			}
		}
		return events
	case call.router.dead:
		return step("lose the connection", func() { c.call = nil })
	case !call.ran:
		return step("run "+call.kind, func() { call.ran = true; c.execute(call) })
	}
	return step("get the answer", func() {
		for _, path := range call.paths {
			if call.write {
				call.router.note(path, call.subtree)
			}
		}
		c.call, c.calls = nil, c.calls+1
	})
}

func (c *simClient) choose() {
	dir := func() string { return fmt.Sprintf("%s/%s/d%d", simHome.Path, c.name, c.rand.IntN(3)) }
	file := fmt.Sprintf("%s/f%d", dir(), c.rand.IntN(2))
	switch kind := []string{"put", "put", "read", "read", "open", "append", "append", "close", "delete", "rename"}[c.rand.IntN(10)]; {
	case kind == "append" && c.open != nil: // It goes by the file's id, and past every gate.
		c.open.content++
		*c.model++
	case kind == "close" && c.open != nil:
		c.open.open, c.open, c.model = false, nil, nil
	case kind == "rename":
		c.call = &simCall{kind: kind, paths: []string{dir(), dir()}, write: true, subtree: true}
	case kind != "append" && kind != "close":
		c.call = &simCall{kind: kind, paths: []string{file}, write: kind != "read", subtree: kind == "delete"}
	}
	c.stalled[c.name] = time.Now().Add(time.Duration(c.rand.IntN(12)) * time.Millisecond)
}

func (c *simClient) execute(call *simCall) {
	path := call.paths[0]
	home := mount.Location{Subcluster: simHome.Subcluster, Path: path}
	at := call.table.Physical(home)
	n, model := c.nameNodes[at.Subcluster], c.files[path]
	// A router renames and deletes managed entries with Changes, which are tested with it.
	_, split := call.table.Place(home)
	managed := split || call.table.Managed(home) != nil
	var err error
	switch {
	case call.kind == "rename":
		to := call.table.Physical(mount.Location{Subcluster: home.Subcluster, Path: call.paths[1]})
		if !managed && n.paths[at.Path] != nil && n.paths[to.Path] == nil {
			err = n.rename(at.Path, to.Path)
			renameKeys(c.files, path, call.paths[1])
		}
	case !c.agrees(path, at) || call.kind == "read" || model != nil && model == c.model:
	case call.kind == "put":
		c.inodes++
		c.files[path] = new(c.inodes << 20)
		err = n.put(at.Path, inode{content: *c.files[path]}, true)
	case call.kind == "open" && model != nil && c.open == nil:
		c.open, c.model, n.paths[at.Path].open = n.paths[at.Path], model, true
	case call.kind == "delete" && !managed:
		delete(c.files, path)
		err = n.remove(at.Path, false)
	}
	if err != nil {
		c.failf("%s failed to %s %s: %w", c.name, call.kind, path, err)
	}
}

// agrees checks a file against the model.
func (c *simClient) agrees(path string, at mount.Location) bool {
	want, got := c.files[path], c.nameNodes[at.Subcluster].paths[at.Path]
	if (want == nil) != (got == nil) || want != nil && (got.dir || got.content != *want || want == c.model && got != c.open) {
		c.failf("%s does not hold what was acknowledged: it is %+v at %s, and should exist: %v", path, got, at, want != nil)
	}
	return c.failure == nil
}

// audit checks every file that the client has or could have.
func (c *simClient) audit() {
	paths := maps.Clone(c.files)
	for i := range 6 {
		paths[fmt.Sprintf("%s/%s/d%d/f%d", simHome.Path, c.name, i/2, i%2)] = nil
	}
	for path := range paths {
		c.agrees(path, c.state.Table.Physical(mount.Location{Subcluster: simHome.Subcluster, Path: path}))
	}
}
