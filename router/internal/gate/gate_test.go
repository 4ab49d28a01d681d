package gate

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

var moving = mount.Location{Subcluster: "sc0", Path: "/data/p/moving"}

// base has /data on sc0, also reached as /alias, and a mount that points inside the moving folder.
func base() *state.State {
	table := new(mount.Table)
	for path, to := range map[string]string{"/data": "/data", "/alias": "/data", "/inner": "/data/p/moving/in"} {
		table = table.WithEntry(&mount.Entry{Path: path, Destinations: []mount.Location{{Subcluster: "sc0", Path: to}}})
	}
	return &state.State{Table: table}
}

// publish adds a revision with the given holds, in which the move has the given round.
func publish(g *Gate, round int, holds ...state.Hold) {
	next := *g.View().State
	next.Revision++
	next.Changes, next.Moves = nil, map[string]*state.Move{"m": {ID: "m", Home: moving, Round: round}}
	if holds != nil {
		next.Changes = map[string]*state.Change{"c": {ID: "c", Holds: holds}}
	}
	g.Publish(&next)
}

func write(paths ...string) *Ticket { return &Ticket{Paths: paths, Write: true} }

func TestAMoveSlowsOnlyWritesToItsFolder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const delay = 40 * time.Millisecond
		s := base()
		s.Moves = map[string]*state.Move{"m": {ID: "m", Home: moving, Round: 1, Delay: delay}}
		g := New(s)
		for ticket, want := range map[*Ticket]time.Duration{
			write("/data/p/moving/f"): delay, write("/elsewhere", "/alias/p/moving/f"): delay,
			write("/data/p/moving2"): 0, {Paths: []string{"/data/p/moving/f"}}: 0,
		} {
			began := time.Now()
			if g.Enter(ticket) == nil {
				if _, err := g.Await(t.Context(), ticket); err != nil {
					t.Fatal(err)
				}
			}
			if g.Leave(ticket); time.Since(began) != want {
				t.Errorf("a call on %v waited %v, want %v", ticket.Paths, time.Since(began), want)
			}
		}
	})
}

func TestWhatAHoldCovers(t *testing.T) {
	freeze, all := state.Hold{Home: moving, Writes: true}, state.Hold{Home: moving, Writes: true, Reads: true}
	above := state.Hold{Home: moving, Writes: true, Reads: true, Above: true}
	for _, c := range []struct {
		hold   state.Hold
		ticket *Ticket
		held   bool
	}{
		{freeze, write("/data/p/moving/f"), true},
		{freeze, write("/alias/p/moving"), true},
		{freeze, write("/inner/f"), true},
		{freeze, write("/elsewhere", "/data/p/moving/f"), true},
		{freeze, &Ticket{Paths: []string{"/data"}, Write: true, Deep: true}, true},
		{freeze, &Ticket{Paths: []string{"/data/p/moving/f"}}, false},
		{freeze, write("/data/p/moving2"), false},
		{freeze, write("/data"), false},
		{all, &Ticket{Paths: []string{"/data/p"}}, true},
		{all, &Ticket{Paths: []string{"/"}, Deep: true}, true},
		{all, &Ticket{Paths: []string{"/data"}}, false},
		{above, write("/data/p/moving/f"), false},
		{above, write("/data/p/sibling"), true},
		{above, write("/data/p/sibling/f"), false},
		{state.Hold{Home: moving}, write("/data/p/moving/f"), false},
	} {
		g := New(base())
		if publish(g, 0, c.hold); (g.Enter(c.ticket) == nil) != c.held {
			t.Errorf("%+v under %+v: want held %v", c.ticket, c.hold, c.held)
		}
	}
}

func TestDrainWaitsForWritesAndRerunsReads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := New(base())
		inWay, unrelated, read := write("/alias/p/moving/f"), write("/data/other"), &Ticket{Paths: []string{"/data/p/moving"}}
		for _, ticket := range []*Ticket{inWay, unrelated, read} {
			g.Enter(ticket)
		}
		publish(g, 1, state.Hold{Home: moving, Writes: true, Reads: true})
		var notes []*state.Notes
		go func() {
			v, _ := g.Drain(context.Background())
			notes = g.TakeNotes(v, false)
		}()
		if synctest.Wait(); notes != nil {
			t.Fatal("Drain did not wait for the write")
		}
		g.Leave(inWay)
		// The write began before tracking did, and is noted all the same.
		if synctest.Wait(); len(notes) != 1 || !maps.Equal(notes[0].Paths, map[string]bool{"/f": false}) {
			t.Fatalf("notes: %+v", notes)
		}
		if !g.Leave(read) || g.Leave(unrelated) {
			t.Error("only the read should be run again")
		}
	})
}

func TestNotesCoverChangesAndAncestors(t *testing.T) {
	g := New(base())
	publish(g, 1, state.Hold{Home: moving.Child("folded"), Writes: true, Reads: true})
	own := write("/data/p/moving/chmod")
	g.Enter(own)
	g.StepAside(own)
	publish(g, 1)
	if got := g.TakeNotes(g.View(), false)[0]; !maps.Equal(got.Paths, map[string]bool{"/folded": true, "/chmod": false}) {
		t.Errorf("notes: %+v", got)
	}
	g.Withdraw(own)
	rename := &Ticket{Paths: []string{"/alias/p", "/alias/q"}, Write: true, Subtree: true}
	g.Enter(rename)
	g.Leave(rename)
	if got := g.TakeNotes(g.View(), false); got != nil {
		t.Errorf("notes were taken twice in one round: %+v", got)
	}
	publish(g, 2)
	if got := g.TakeNotes(g.View(), false)[0]; !got.Above || !got.Paths[""] {
		t.Errorf("notes: %+v", got)
	}
}

func TestNotesStayBoundedAndCoverEveryWrite(t *testing.T) {
	g := New(base())
	publish(g, 1)
	var written []string
	for i := range 40000 {
		written = append(written, fmt.Sprintf("/d%d/e%d/file%d", i%7, i%50, i))
		ticket := write(moving.Path + written[i])
		g.Enter(ticket)
		g.Leave(ticket)
	}
	noted := g.TakeNotes(g.View(), false)[0].Paths
	if size := len(strings.Join(slices.Collect(maps.Keys(noted)), "")); size > maxNoteBytes || noted[""] {
		t.Errorf("%d bytes of notes; the whole tree noted: %v", size, noted[""])
	}
	for _, path := range written {
		if _, own := noted[path]; !own && !slices.ContainsFunc(mount.Ancestors(path), func(dir string) bool { return noted[dir] }) {
			t.Fatalf("%s is not covered", path)
		}
	}
}
