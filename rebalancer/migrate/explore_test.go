package migrate

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/change"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// exploredSeeds is raised by the soak tag.
var exploredSeeds uint64 = 60

// An exploration moves a folder three times while clients write to it, and
// processes die, stall, lose their leases and lose answers.
type exploration struct {
	*world
	ctx       context.Context
	sabotage  func(*Mover)
	leader    *process
	job       string
	faultRate int // one event in this many is followed by a fault
	faults    int // how many may still happen in this move
}

func explore(t *testing.T, seed uint64, sabotage func(*Mover)) (w *world) {
	synctest.Test(t, func(t *testing.T) {
		w = newWorld(seed)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		x := &exploration{world: w, ctx: ctx, sabotage: sabotage, faultRate: 20 << w.rand.IntN(5)}
		rescuer := x.spawn("rescuer", 0)
		go (&change.Runner{Journal: rescuer, NameNodes: rescuer, Logger: zap.NewNop()}).Rescue(ctx, simHoldBudget)
		for i := 0; i < 3 && w.failure == nil; i++ {
			x.move(fmt.Sprint("move", i))
		}
		if w.failure == nil {
			x.sweep()
		}
		cancel()
		time.Sleep(time.Minute) // Whatever outlives its context has ended by then.
	})
	return w
}

func newWorld(seed uint64) *world {
	w := &world{
		rand: rand.New(rand.NewPCG(seed, 0)), stalled: map[string]time.Time{}, newer: make(chan struct{}),
		jobs: map[string]state.Job{}, nameNodes: map[string]*nameNode{},
		state: &state.State{Table: new(mount.Table).WithEntry(&mount.Entry{Path: "/", Destinations: []mount.Location{{Subcluster: "sc0", Path: "/"}}})},
	}
	for _, name := range []string{"sc0", "sc1", "sc2"} {
		w.nameNodes[name] = &nameNode{w, map[string]*inode{"/": {dir: true}}, map[string]bool{}}
		w.state.Subclusters = with(w.state.Subclusters, name, &state.Subcluster{Name: name})
	}
	w.failure = w.nameNodes["sc0"].put(simHome.Path, inode{dir: true}, true)
	for _, name := range []string{"ann", "bob"} {
		w.join()
		w.clients = append(w.clients, &simClient{world: w, name: name, files: map[string]*uint64{}})
	}
	return w
}

func (x *exploration) spawn(name string, term int) *process {
	p := &process{world: x.world, name: name, term: term}
	p.life, p.kill = context.WithCancel(x.ctx)
	return p
}

// elect starts a rebalancer, which runs work until it succeeds or is deposed.
func (x *exploration) elect(work func(*process, *Mover) error) {
	x.term++
	p := x.spawn(fmt.Sprint("rebalancer", x.term), x.term)
	m := New(Config{
		Journal: p, Changes: &change.Runner{Journal: p, NameNodes: p, Logger: zap.NewNop()},
		Defaults: state.MoveOptions{Grace: new(50 * time.Millisecond)}, Logger: zap.NewNop(),
	})
	if m.storage, x.leader = p, p; x.sabotage != nil {
		x.sabotage(m)
	}
	go func() {
		for work(p, m) != nil && p.write(p.life, "renew", func() error { return nil }) != errDeposed && p.life.Err() == nil { //nolint:errorlint // It is never wrapped.
		}
		p.kill()
	}()
}

func (x *exploration) takeOver() {
	id := x.job
	x.elect(func(p *process, m *Mover) error { return m.Run(p.life, id, p.controls) })
}

func (x *exploration) runUntil(what string, done func() bool) {
	for deadline := time.Now().Add(5 * time.Minute); x.failure == nil && !done(); {
		if time.Now().After(deadline) {
			x.failf("%s does not end; the jobs are %+v", what, x.jobs)
		}
		var events []*event
		synctest.Wait()
		for _, r := range x.routers {
			events = append(events, r.events()...)
		}
		for _, c := range x.clients {
			events = append(events, c.events()...)
		}
		if x.step(events); x.faults > 0 && x.rand.IntN(x.faultRate) == 0 {
			synctest.Wait()
			x.faults--
			x.fault()
		}
		if x.control.Paused && x.rand.IntN(50) == 0 {
			x.steer(state.Control{})
		}
	}
}

func (x *exploration) steer(control state.Control) {
	synctest.Wait()
	x.control = control
	x.publish(func(*state.State) {})
}

func (x *exploration) fault() {
	serving := slices.DeleteFunc(slices.Clone(x.routers), func(r *simRouter) bool { return r.dead || r.leaving })
	router := serving[x.rand.IntN(len(serving))]
	stall := func(actor string) { x.stalled[actor] = time.Now().Add(10 * time.Millisecond << x.rand.IntN(10)) }
	faults := []struct {
		name string
		run  func()
	}{
		{"the rebalancer dies", func() { x.leader.kill(); stall(x.leader.name); x.takeOver() }},
		{"the rebalancer loses its lease", func() { stall(x.leader.name); x.takeOver() }},
		{"the rebalancer stalls", func() { stall(x.leader.name) }},
		{router.id + " dies", func() { router.dead = true; stall(router.id); x.join() }},
		{router.id + " stops", func() { router.leaving = true; x.join() }},
		{router.id + " stalls", func() { stall(router.id) }},
		{"a call stalls", func() { stall(x.clients[x.rand.IntN(len(x.clients))].name) }},
		{"an administrator steps in", func() { x.steer(state.Control{Paused: true, Abort: x.rand.IntN(4) == 0}) }},
	}
	f := faults[x.rand.IntN(len(faults))]
	x.trace = append(x.trace, "FAULT: "+f.name)
	f.run()
}

func (x *exploration) move(id string) {
	from := x.state.Table.Physical(simHome).Subcluster
	to := slices.DeleteFunc([]string{"sc0", "sc1", "sc2"}, func(name string) bool { return name == from })[x.rand.IntN(4)/3]
	x.job, x.faults, x.jobs[id] = id, 3, state.Job{ID: id, Kind: state.MoveJob, Path: simHome.Path, To: to, Step: state.Queued}
	x.steer(state.Control{})
	x.takeOver()
	x.runUntil(id, func() bool { job := x.jobs[id]; return job.Ended() && len(x.state.Changes) == 0 })

	job := x.jobs[id]
	if job.Step == state.Aborted {
		to = from
	}
	if at := x.state.Table.Physical(simHome); job.Step == state.Failed || at.Subcluster != to || len(x.state.Moves) > 0 {
		x.failf("%s ended as %q (%s) with the folder at %s and %d claims", id, job.Step, job.Error, at, len(x.state.Moves))
	}
	for _, c := range x.clients {
		c.audit()
	}
	if x.alerts > 0 {
		x.failf("%s raised an alert: %s", id, job.Note)
	}
}

// sweep lets every late call land, and checks that a sweep leaves only what the table names.
func (x *exploration) sweep() {
	x.faults = 0
	x.runUntil("the last call", func() bool { synctest.Wait(); return len(x.pending) == 0 && len(x.state.Changes) == 0 })
	x.elect(func(p *process, m *Mover) error {
		for _, name := range []string{"sc0", "sc1", "sc2"} {
			if _, err := m.Sweep(p.life, name); err != nil {
				return err
			}
		}
		return nil
	})
	x.runUntil("the sweep", func() bool { synctest.Wait(); return x.leader.life.Err() != nil })
	areas := 0
	for name, n := range x.nameNodes {
		if areas += len(n.children(mount.Areas)); len(n.children(mount.Retired)) > 0 {
			x.failf("%s still has the sources %q", name, n.children(mount.Retired))
		}
	}
	if _, managed := x.state.Table.Len(); areas != managed || len(x.notes) > 0 {
		x.failf("there are %d areas for %d entries, and %d notes", areas, managed, len(x.notes))
	}
	for _, c := range x.clients {
		c.audit()
	}
}

// TestInterleavings shows one seed's events if EXPLORE_SEED is set.
func TestInterleavings(t *testing.T) {
	if seed, err := strconv.ParseUint(os.Getenv("EXPLORE_SEED"), 10, 64); err == nil {
		w := explore(t, seed, nil)
		if t.Log(strings.Join(w.trace, "\n")); w.failure != nil {
			t.Error(w.failure)
		}
		return
	}
	var events, calls, leftBehind int
	for seed := range exploredSeeds {
		w := explore(t, seed, nil)
		if w.failure != nil {
			t.Errorf("EXPLORE_SEED=%d: %v", seed, w.failure)
		}
		events, calls = events+len(w.trace), calls+w.clients[0].calls+w.clients[1].calls
		for _, job := range w.jobs {
			leftBehind += job.LeftBehind
		}
	}
	t.Logf("%d seeds: %d events, %d calls by clients, %d files left behind", exploredSeeds, events, calls, leftBehind)
	if calls == 0 || leftBehind == 0 {
		t.Error("the clients did not get in the moves' way")
	}
}

func TestASeedNamesOneInterleaving(t *testing.T) {
	for seed := range uint64(3) {
		first, second := explore(t, seed, nil).trace, explore(t, seed, nil).trace
		for i := range min(len(first), len(second)) {
			if first[i] != second[i] {
				t.Fatalf("seed %d: event %d is %q, and then %q, after %q", seed, i, first[i], second[i], first[max(0, i-8):i])
			}
		}
	}
}

// withoutFreeze takes the lock and starts the last round, but lets writes go on.
func withoutFreeze(m *Mover) {
	m.freeze = func(ctx context.Context, home mount.Location, also func(*state.State, *state.Edit) error) (*change.Lock, error) {
		lock, err := m.changes.Begin(ctx, []state.Hold{{Home: home}}, func(s *state.State, e *state.Edit) error {
			e.Announce = true
			return also(s, e)
		})
		if err == nil {
			_, err = m.journal.Wait(ctx, func(s *state.State) bool { return s.Acknowledged(lock.Revision) })
		}
		return lock, err
	}
}

func TestExplorationCatchesAMissingFreeze(t *testing.T) {
	for seed := range uint64(20) {
		if err := explore(t, seed, withoutFreeze).failure; err != nil && strings.Contains(err.Error(), "does not hold what was acknowledged") {
			return
		}
	}
	t.Error("no write was lost without the freeze")
}
