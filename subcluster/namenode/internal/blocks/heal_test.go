package blocks

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/nodepb"
)

func TestRepairIsThrottledAndTakesTheMostEndangeredFirst(t *testing.T) {
	w := newWorld(t, 1, "a", "a", "a", "a", "a")
	m := w.models
	for range 30 {
		w.write(3, m[0], m[1], m[2])
	}
	var endangered []uint64
	for range 6 {
		endangered = append(endangered, w.write(2, m[0], m[2]).id)
	}
	w.stop(m[2])
	w.pass(deadAfter - time.Second)
	if len(m[0].inbox)+len(m[1].inbox) > 0 {
		t.Fatal("repairs began before the node was dead")
	}
	w.pass(5 * time.Second)
	if len(m[0].inbox) != 2*maxSending || len(m[1].inbox) != maxSending {
		t.Fatalf("the sources were given %d and %d copies at once", len(m[0].inbox), len(m[1].inbox))
	}
	for range endangered {
		if id := m[0].inbox[0].GetReplicate().Block.Id; !slices.Contains(endangered, id) {
			t.Fatalf("block %d, which has two replicas, came before one that has a single one", id)
		}
		w.obey(m[0])
		w.pass(time.Second)
	}
	if w.settle(); w.Stats().Short != 0 {
		t.Errorf("in the end: %+v", w.Stats())
	}
}

func TestHintDecidesWhichReplicaGoes(t *testing.T) {
	for seed := range uint64(5) {
		w := newWorld(t, seed, "a", "a", "a", "a")
		m := w.models
		b := w.write(3, m[0], m[1], m[2])
		w.set(m[3], &nodepb.Replica{Block: b.forNode(), State: finalized, DeleteHint: m[1].uuid})
		if w.settle(); !slices.Equal(w.soundOn(b), []*model{m[0], m[2], m[3]}) {
			t.Fatalf("the block is on %v", w.soundOn(b))
		}
	}
}

func TestPauseOfTheNameNodeKillsNoNode(t *testing.T) {
	w := newWorld(t, 1, "a", "a")
	w.write(2)
	if w.Tick(w.now.Add(time.Hour)); w.Stats().LiveNodes != 2 {
		t.Errorf("after the pause: %+v", w.Stats())
	}
}

// Nodes come and go, replicas rot, and commands are late or lost. No last sound
// replica may be deleted, and once all is calm every block must be exactly as asked.
func TestHealingConverges(t *testing.T) {
	for seed := range uint64(150) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			w := newWorld(t, seed, "a", "a", "a", "b", "b")
			random := rand.New(rand.NewPCG(seed, 1))
			for range 8 {
				w.write(1 + random.IntN(4))
			}
			for range 300 {
				w.disturb(random)
			}
			for _, m := range w.models {
				if m.session == 0 {
					w.start(m)
				}
			}
			w.settle()
			w.wantHealthy()
		})
	}
}

func (w *world) disturb(random *rand.Rand) {
	m, i := w.models[random.IntN(len(w.models))], random.IntN(len(w.files))
	b := w.files[i]
	// Damage is done only while a replica is left that the NameNode has not condemned.
	spare := slices.ContainsFunc(w.holders(b, sound), func(n *node) bool { return n.uuid != m.uuid && w.model(n.uuid).hasSound(b) })
	switch n := random.IntN(24); {
	case n == 0:
		w.stop(m)
	case n < 3:
		w.start(m)
	case n == 3:
		w.pass(deadAfter + 2*time.Second)
	case n == 4:
		w.Assign(b, 1, i, uint16(1+random.IntN(5)))
	case n == 5 && len(w.files) > 1:
		w.Remove(b)
		w.files = slices.Delete(w.files, i, i+1)
	case n == 6:
		w.write(1 + random.IntN(4))
	case n == 7 && w.Reopen(b, 0) == nil:
		w.finish(b)
	case n == 8 && spare && m.session != 0 && m.hasSound(b):
		w.set(m, &nodepb.Replica{Block: b.forNode(), State: damaged})
	case n == 9 && spare && m.session != 0:
		w.set(m, &nodepb.Replica{Block: &nodepb.Block{Id: b.id}, State: nodepb.ReplicaState_REPLICA_STATE_DELETED})
	case n == 10 && spare:
		w.accuse(b, m)
	case n < 15:
		w.pass(time.Second)
	default:
		w.obey(m)
	}
}

func (w *world) wantHealthy() {
	w.t.Helper()
	replicas := 0
	for _, b := range w.files {
		holders := w.soundOn(b)
		spread := slices.ContainsFunc(holders, func(m *model) bool { return m.rack != holders[0].rack })
		if len(holders) != int(b.replication) || b.replication > 1 && !spread {
			w.t.Errorf("block %d wants %d replicas, and has %d (two racks: %v); the NameNode thinks %v", b.id, b.replication, len(holders), spread, b.replicas)
		}
		replicas += len(holders)
	}
	for _, m := range w.models {
		replicas -= len(m.held)
		if n := w.byUUID[m.uuid]; n.replicas != len(m.held) || n.sending != 0 || n.receiving != 0 || n.promised != 0 {
			w.t.Errorf("node %s holds %d replicas, and the NameNode thinks %+v", m.uuid, len(m.held), n)
		}
	}
	s := w.Stats()
	if s.Remaining = 0; replicas != 0 || s != (Stats{LiveNodes: uint64(len(w.models))}) {
		w.t.Errorf("%d needless replicas are left, and the totals are %+v", -replicas, s)
	}
}

// A node may report a replica again while the command to delete it is on its way.
func TestCondemnedReplicaIsNotCountedOn(t *testing.T) {
	w := newWorld(t, 1, "a", "a")
	m := w.models
	b := w.write(1, m[0])
	w.set(m[1], &nodepb.Replica{Block: b.forNode(), State: finalized, DeleteHint: m[0].uuid})
	w.pass(time.Second)
	w.set(m[0], &nodepb.Replica{Block: b.forNode(), State: finalized, DeleteHint: m[1].uuid})
	if w.settle(); !slices.Equal(w.soundOn(b), m[1:]) {
		t.Fatalf("the block is on %v", w.soundOn(b))
	}
}
