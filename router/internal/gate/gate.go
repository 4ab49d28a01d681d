// Package gate is a router's side of the journal's protocols. Every call that
// names a path passes through it, so it can hold new calls for a Change, tell
// when the ones in flight are out of its way, and note writes for a move.
//
// The invariants:
//
//  1. A call takes its View and is registered under one lock, and Drain takes
//     that lock after the View is published. So a call either sees a hold or is
//     seen by Drain.
//  2. Drain waits for writes. It does not wait for reads, which can be slow:
//     it marks them, and their answers are thrown away and fetched again.
//  3. A write is noted when it ends, under the View of that time, before it is
//     unregistered. So the notes taken after Drain have every drained write,
//     and a write that was in flight when tracking began is not missed.
package gate

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
)

// maxReruns is how often a read is fetched again before Drain waits for it instead.
const maxReruns = 2

// A Ticket is a call's pass through the Gate. Set the exported fields, which
// then must not change until Leave.
type Ticket struct {
	Paths []string // federated
	Write bool
	Deep  bool // the call can see or change what is far beneath its paths
	// Subtree is set if the call can replace everything beneath its paths.
	Subtree bool

	view    *View
	reruns  int
	delayed bool

	// Guarded by the shard's lock.
	shard      *shard // nil unless registered
	prev, next *Ticket
	outdated   bool
	awaited    bool
	aside      bool
}

type shard struct {
	sync.Mutex
	head *Ticket
	_    [48]byte // keeps shards on separate cache lines
}

// Gate admits calls. It is safe for concurrent use.
type Gate struct {
	view   atomic.Pointer[View]
	shards [16]shard
	left   chan struct{} // signalled when an awaited call ends
	notes  notebook
}

// New returns a Gate whose View is of s.
func New(s *state.State) *Gate {
	g := &Gate{left: make(chan struct{}, 1)}
	g.view.Store(newView(s, nil))
	return g
}

// View returns the current View.
func (g *Gate) View() *View { return g.view.Load() }

// Publish makes s the current View. Calls to it must not overlap.
func (g *Gate) Publish(s *state.State) {
	old := g.View()
	next := newView(s, old)
	g.notes.changesEnded(old, next)
	g.view.Store(next)
	close(old.replaced)
}

// Wait returns the first View that satisfies ready.
func (g *Gate) Wait(ctx context.Context, ready func(*View) bool) (*View, error) {
	for v := g.View(); ; v = g.View() {
		if ready(v) {
			return v, nil
		}
		select {
		case <-v.replaced:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// Enter admits a call and returns the View to route it by, or returns nil if
// it has to Await its turn. It does not block or allocate.
func (g *Gate) Enter(t *Ticket) *View {
	s := &g.shards[rand.N(len(g.shards))]
	s.Lock()
	defer s.Unlock()
	v := g.View()
	if v.holds(t) || !t.delayed && v.delay(t) > 0 {
		return nil
	}
	t.view, t.shard, t.prev, t.next = v, s, nil, s.head
	t.outdated, t.awaited, t.aside = false, false, false
	if s.head != nil {
		s.head.prev = t
	}
	s.head = t
	return v
}

// Await is Enter, but waits while the call is held.
func (g *Gate) Await(ctx context.Context, t *Ticket) (admitted *View, err error) {
	if !t.delayed {
		time.Sleep(g.View().delay(t))
		t.delayed = true
	}
	_, err = g.Wait(ctx, func(*View) bool {
		admitted = g.Enter(t)
		return admitted != nil
	})
	return admitted, err
}

// StepAside is for a call that begins a Change of its own, which would
// otherwise wait for it. It must Leave and enter again before it does anything else.
func (g *Gate) StepAside(t *Ticket) {
	t.shard.Lock()
	defer t.shard.Unlock()
	t.aside = true
	g.release(t)
}

// Leave ends a call, and reports whether it is a read that must be run again.
// It does nothing for a call that has not entered.
func (g *Gate) Leave(t *Ticket) (rerun bool) { return g.leave(t, t.Write) }

// Withdraw is Leave for a call that has done nothing.
func (g *Gate) Withdraw(t *Ticket) { g.leave(t, false) }

func (g *Gate) leave(t *Ticket, wrote bool) (rerun bool) {
	s := t.shard
	if s == nil {
		return false
	}
	s.Lock()
	defer s.Unlock()
	if wrote {
		g.notes.call(g.View(), t)
	}
	if t.prev != nil {
		t.prev.next = t.next
	} else {
		s.head = t.next
	}
	if t.next != nil {
		t.next.prev = t.prev
	}
	t.shard, t.prev, t.next = nil, nil, nil
	if g.release(t); t.outdated {
		t.reruns++
	}
	return t.outdated
}

func (g *Gate) release(t *Ticket) {
	if t.awaited {
		select {
		case g.left <- struct{}{}:
		default:
		}
	}
}

// Drain returns the current View once no call in flight is in the way of its
// holds. Calls to it must not overlap.
func (g *Gate) Drain(ctx context.Context) (*View, error) {
	for {
		v, busy := g.View(), false
		if len(v.barriers) > 0 {
			g.each(func(t *Ticket) { busy = v.waitsFor(t) || busy })
		}
		if !busy {
			return v, nil
		}
		select {
		case <-g.left:
		case <-v.replaced:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// AwaitWrites returns once no write is in flight. It must not overlap Drain.
func (g *Gate) AwaitWrites(ctx context.Context) error {
	for {
		busy := false
		g.each(func(t *Ticket) { t.awaited, busy = t.Write, busy || t.Write })
		if !busy {
			return nil
		}
		select {
		case <-g.left:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (v *View) waitsFor(t *Ticket) bool {
	switch {
	case t.aside || t.view.Revision >= v.Revision:
		return false
	case t.Write:
		t.awaited = v.holds(t)
	case t.reruns < maxReruns:
		t.outdated = t.outdated || v.outdates(t)
	default:
		t.awaited = v.outdates(t)
	}
	return t.awaited
}

func (g *Gate) each(visit func(*Ticket)) {
	for i := range g.shards {
		s := &g.shards[i]
		s.Lock()
		for t := s.head; t != nil; t = t.next {
			visit(t)
		}
		s.Unlock()
	}
}
