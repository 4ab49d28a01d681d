package migrate

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing/synctest"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
)

// A world runs the real Mover and change.Runner against a journal, NameNodes and
// routers that live in memory. Every call of theirs, and every step of a router
// or a client, is an event, and a seeded scheduler runs one event at a time
// under synctest's clock. So a seed names one interleaving.
type world struct {
	rand  *rand.Rand
	trace []string
	// failure is the first broken promise.
	failure error

	mu      sync.Mutex
	pending []*event
	stalled map[string]time.Time // by actor

	state   *state.State
	newer   chan struct{} // closed when state or a control changes
	term    int
	jobs    map[string]state.Job
	control state.Control
	alerts  int
	notes   []publishedNotes

	nameNodes map[string]*nameNode
	inodes    uint64
	routers   []*simRouter
	clients   []*simClient
}

type event struct {
	actor, label string
	run          func()
	done         chan struct{} // nil for the steps of routers and clients
}

var randomIDs = regexp.MustCompile(`[0-9a-f]{16}`)

func (w *world) failf(format string, args ...any) {
	if w.failure == nil {
		w.failure = fmt.Errorf(format, args...)
	}
}

// step lets everything run until it is blocked, and then runs one event.
func (w *world) step(others []*event) {
	synctest.Wait()
	events := slices.DeleteFunc(slices.Concat(w.pending, others), func(e *event) bool { return time.Now().Before(w.stalled[e.actor]) })
	if len(events) == 0 {
		time.Sleep(20 * time.Millisecond)
		return
	}
	slices.SortStableFunc(events, func(a, b *event) int { return strings.Compare(a.actor+a.label, b.actor+b.label) })
	e := events[w.rand.IntN(len(events))]
	w.pending = slices.DeleteFunc(w.pending, func(other *event) bool { return other == e })
	w.trace = append(w.trace, e.actor+": "+e.label)
	if e.run(); e.done != nil {
		close(e.done)
	}
	time.Sleep(317 * time.Microsecond) // It keeps events and timers from falling on one instant.
}

// publish makes an edited copy of the state current.
func (w *world) publish(edit func(*state.State)) {
	next := *w.state
	next.Revision++
	edit(&next)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.state = &next
	close(w.newer)
	w.newer = make(chan struct{})
}

func (w *world) latest() (*state.State, <-chan struct{}) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.state, w.newer
}

// A process is a rebalancer, or the part of the routers that rescues Changes.
type process struct {
	*world
	name string
	term int // 0 if its writes are not fenced
	life context.Context
	kill context.CancelFunc
}

var errLost = errors.New("the answer was lost")

// call posts an event and waits for it. If the caller gives up or dies, the event still runs some time.
func (p *process) call(ctx context.Context, label string, run func() error) error {
	if err := errors.Join(ctx.Err(), p.life.Err()); err != nil {
		return err
	}
	var err error
	e := &event{actor: p.name, label: randomIDs.ReplaceAllString(label, "ID"), run: func() { err = run() }, done: make(chan struct{})}
	p.mu.Lock()
	p.pending = append(p.pending, e)
	p.mu.Unlock()
	select {
	case <-e.done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-p.life.Done():
		return p.life.Err()
	}
}
