package gate

import (
	"maps"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// A View is a snapshot of the state, with what the hot path needs from it worked out.
type View struct {
	*state.State
	// ByNumber and ByPool name subclusters by their file id tags and block pools.
	ByNumber map[int]string
	ByPool   map[string]string

	barriers []barrier
	tracked  []*state.Move
	replaced chan struct{}
}

// A barrier is a hold at one of the federated paths that lead to its home.
type barrier struct {
	state.Hold
	path string
}

func newView(s *state.State, previous *View) *View {
	v := &View{State: s, replaced: make(chan struct{})}
	if previous != nil && maps.Equal(previous.Subclusters, s.Subclusters) {
		v.ByNumber, v.ByPool = previous.ByNumber, previous.ByPool
	} else {
		v.ByNumber, v.ByPool = map[int]string{}, map[string]string{}
		for name, sc := range s.Subclusters {
			if v.ByNumber[sc.Number] = name; sc.BlockPool != "" {
				v.ByPool[sc.BlockPool] = name
			}
		}
	}
	for _, c := range s.Changes {
		for _, h := range c.Holds {
			for _, path := range s.Table.Reaching(h.Home) {
				v.barriers = append(v.barriers, barrier{h, path})
			}
		}
	}
	for _, m := range s.Moves {
		if m.Round > 0 {
			v.tracked = append(v.tracked, m)
		}
	}
	return v
}

// touches reports whether a call could see or alter what the barrier guards.
func (b *barrier) touches(t *Ticket) bool {
	parent := mount.Parent(b.path)
	for _, path := range t.Paths {
		switch {
		case mount.Within(path, b.path):
			if !b.Above {
				return true
			}
		case path == parent,
			t.Deep && mount.Within(parent, path),
			b.Above && t.Write && mount.Parent(path) == parent:
			return true
		}
	}
	return false
}

// holds reports whether a call must wait.
func (v *View) holds(t *Ticket) bool {
	for i := range v.barriers {
		if b := &v.barriers[i]; (t.Write && b.Writes || !t.Write && b.Reads) && b.touches(t) {
			return true
		}
	}
	return false
}

// outdates reports whether a read that began under an earlier view may be
// looking where its data no longer is.
func (v *View) outdates(t *Ticket) bool {
	for i := range v.barriers {
		if b := &v.barriers[i]; (b.Reads || b.Writes && v.Table != t.view.Table) && b.touches(t) {
			return true
		}
	}
	return false
}

// delay returns how long a call is slowed so that a move can catch up.
func (v *View) delay(t *Ticket) (longest time.Duration) {
	for _, m := range v.tracked {
		if m.Delay <= longest || !t.Write {
			continue
		}
		for _, path := range t.Paths {
			if slices.ContainsFunc(v.Table.Homes(path), func(home mount.Location) bool { return home.Within(m.Home) }) {
				longest = m.Delay
			}
		}
	}
	return longest
}
