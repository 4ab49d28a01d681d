package blocks

import (
	"errors"
	"slices"
	"testing"
	"time"
)

// keepAwake parks all but the given nodes.
func (w *world) keepAwake(awake ...*model) error {
	l := *w.currentLayout()
	l.Parked = nil
	for _, m := range w.models {
		if !slices.Contains(awake, m) {
			l.Parked = append(l.Parked, m.uuid)
		}
	}
	return w.Apply(&l, w.now)
}

func TestParkedNodesAreNotTakenForDead(t *testing.T) {
	w := newWorld(t, 1, "a", "a", "a", "a")
	m := w.models
	b := w.write(3, m[0], m[2], m[3])
	w.ok(w.keepAwake(m[0], m[1]))
	w.stop(m[2])
	w.stop(m[3])
	w.settle()
	if s := w.Stats(); s.ParkedNodes != 2 || s.DeadNodes != 0 || s.Short != 0 || len(m[1].held) != 0 || len(w.ForReader(b, 0, "").Locations) != 1 {
		t.Fatalf("long after: %+v", s)
	}
	short := w.write(3)
	if len(w.soundOn(short)) != 2 {
		t.Fatalf("with two nodes awake, a new block is on %v", w.soundOn(short))
	}

	w.ok(w.keepAwake(m...))
	if w.pass(2 * deadAfter); w.Stats().DeadNodes != 0 {
		t.Fatal("the nodes got no time to come on")
	}
	w.start(m[2])
	if w.settle(); w.Stats().DeadNodes != 1 || len(w.soundOn(short)) != 3 || !m[1].hasSound(b) {
		t.Errorf("with one node back and one that never came: %+v", w.Stats())
	}
}

func TestParkingNeverStrandsABlock(t *testing.T) {
	w := newWorld(t, 1, "a", "a", "a", "a")
	m := w.models
	w.write(3, m[1], m[2], m[3])
	if err := w.keepAwake(m[0]); !errors.Is(err, ErrStranded) {
		t.Errorf("parking every holder: %v", err)
	}
	w.stop(m[1])
	if err := w.keepAwake(m[0], m[1]); !errors.Is(err, ErrStranded) || w.Stats().ParkedNodes != 0 {
		t.Errorf("parking all but a holder that is down: %v", err)
	}
}

func TestMoveCountsParkedReplicasButKeepsOneAwake(t *testing.T) {
	for _, parkTarget := range []bool{false, true} {
		w := newWorld(t, 1, "a", "a", "a", "a")
		m := w.models
		b := w.write(3, m[0], m[2], m[3])
		w.ok(w.keepAwake(m[0], m[1]))
		w.ok(w.StartMove(b.id, m[0].uuid, m[1].uuid, "", w.now))
		if w.pass(time.Second); parkTarget {
			w.ok(w.keepAwake(m[0]))
		}
		w.settle()
		if over, err := w.Moved(b.id, m[1].uuid); !over || err != nil || m[0].hasSound(b) != parkTarget {
			t.Errorf("target parked: %v; the block is on %v (%v)", parkTarget, w.soundOn(b), err)
		}
	}
}
