package integration

import (
	"context"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
)

const (
	faultLease, faultBudget = time.Second, time.Second
	// faultSlack is added to the promised pause, for a machine that is busy.
	faultSlack = 10 * time.Second
)

// stopAt joins the routers and acknowledges as one would, until a move is at
// the given step. There it calls act first, so that the move stands still meanwhile.
// The steps that wait for no router are caught as they go by.
func (r *moveRig) stopAt(step state.Step, start func() string, act func()) (id string) {
	ctx, cancel := context.WithTimeout(r.ctx, patience)
	defer cancel()
	if step == state.Claimed || step == state.Copying || step == state.Retiring {
		id = start()
		movetest.Await(r.t, r.store, id, func(j *state.Job) bool {
			return j.Step == step || step == state.Claimed && j.Step != state.Queued || step == state.Copying && j.Progress.Rounds > 1
		})
		act()
		return id
	}
	member, err := r.store.Join(ctx, state.Router{ID: "stop-at-" + state.NewID()}, patience)
	r.must(err)
	defer func() { r.must(member.Leave(r.ctx)) }()
	id = start()
	for done := int64(-1); ; {
		s, err := r.store.Wait(ctx, func(s *state.State) bool { return s.Announced > done })
		r.must(err)
		job, err := r.store.Job(ctx, id)
		if r.must(err); job.Step == step {
			act()
			return id
		}
		done = s.Announced
		r.must(member.Acknowledge(ctx, done, nil))
	}
}

// A stallMeter writes in a folder through one router, and keeps the longest time that a write took.
type stallMeter struct {
	longest, writes atomic.Int64
}

func (r *moveRig) meter(c *hdfsclient.Client, folder string) *stallMeter {
	m := new(stallMeter)
	ctx, cancel := context.WithCancel(r.ctx)
	var running sync.WaitGroup
	running.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
			began := time.Now()
			if err := c.SetTimes(ctx, folder, began.UnixMilli(), -1); err != nil && ctx.Err() == nil {
				r.t.Errorf("a write failed: %v", err)
			}
			m.longest.Store(max(m.longest.Load(), int64(time.Since(began))))
			m.writes.Add(1)
		}
	})
	r.t.Cleanup(func() { cancel(); running.Wait() })
	return m
}

// resumed waits for some more writes, and returns the longest since the last call.
func (m *stallMeter) resumed(t testing.TB) time.Duration {
	goal := m.writes.Load() + 3
	eventually(t, "writes to resume", func() bool { return m.writes.Load() >= goal })
	return time.Duration(m.longest.Swap(0))
}

func (r *moveRig) awaitRebalancers(n int) {
	eventually(r.t, "a change among the rebalancers", func() bool {
		line, err := r.store.Rebalancers(r.ctx)
		return err == nil && len(line) == n
	})
}

func TestMoveSurvivesAFaultAtEveryStep(t *testing.T) {
	type faulty struct {
		*moveRig
		nameNodes []*role
	}
	for _, fault := range []struct {
		name string
		// strike is called at the step, and heal after writes have resumed without it.
		strike, heal func(f faulty, turn int)
		// pause bounds the wait of a write, unless it is zero.
		pause time.Duration
	}{{
		name:   "the rebalancer is killed",
		strike: func(f faulty, _ int) { f.rebalancer.Kill() },
		heal:   func(f faulty, _ int) { f.rebalancer.restart() },
		pause:  faultBudget,
	}, {
		name:   "the rebalancer is paused past its lease",
		strike: func(f faulty, _ int) { f.rebalancer.Signal(syscall.SIGSTOP) },
		heal: func(f faulty, _ int) {
			paused := f.rebalancer.process
			f.awaitRebalancers(0)
			f.rebalancer.process = startReady(f.t, f.rebalancer.argv...)
			paused.Signal(syscall.SIGCONT)
			f.awaitRebalancers(2)
			paused.Stop()
		},
		pause: faultBudget,
	}, {
		name:   "a router is killed",
		strike: func(f faulty, _ int) { f.routers[1].Kill() },
		heal:   func(f faulty, _ int) { f.routers[1].restart() },
		pause:  faultBudget + 2*faultLease,
	}, {
		name:   "a router is paused past its lease",
		strike: func(f faulty, _ int) { f.routers[1].Signal(syscall.SIGSTOP) },
		heal: func(f faulty, _ int) {
			eventually(f.t, "the router's lease to end", func() bool { return len(f.store.State().Routers) == 1 })
			time.Sleep(300 * time.Millisecond) // The move goes on without it.
			f.routers[1].Signal(syscall.SIGCONT)
			eventually(f.t, "the router to come back", func() bool { return len(f.store.State().Routers) == 2 })
		},
		pause: faultBudget + 2*faultLease,
	}, {
		name:   "the source's NameNode is killed",
		strike: func(f faulty, turn int) { f.nameNodes[turn%2].restart() },
	}, {
		name:   "the target's NameNode is killed",
		strike: func(f faulty, turn int) { f.nameNodes[1-turn%2].restart() },
	}} {
		t.Run(fault.name, func(t *testing.T) {
			t.Parallel()
			f := faulty{nameNodes: []*role{startNameNodeRole(t), startNameNodeRole(t)}}
			f.moveRig = startMoveRig(t, []string{f.nameNodes[0].addr, f.nameNodes[1].addr},
				[]string{"--lease-timeout", faultLease.String(), "--hold-budget", faultBudget.String()},
				[]string{"--grace", "2s", "--rebalancer-lease", "2s", "--follow-after", "-1s", "--move-bandwidth", "0"})
			first, second := f.routers[0].addr, f.routers[1].addr
			// The last client keeps trying the router that is struck, as it has no other.
			folder, w := f.work(movetest.Go(f.ctx, f.client(first, second)), movetest.Go(f.ctx, f.client(second, first)), movetest.Go(f.ctx, f.client(second)))
			meter := f.meter(f.client(first), folder)
			for turn, step := range []state.Step{state.Claimed, state.Tracking, state.Copying, state.CatchingUp, state.Freezing, state.Committed, state.Retiring} {
				id := f.stopAt(step, func() string { return f.flip(folder, state.MoveOptions{}) }, func() { fault.strike(f, turn) })
				pause := meter.resumed(t)
				if fault.heal != nil {
					fault.heal(f, turn)
				}
				movetest.Succeed(t, f.store, id)
				f.advance(w, 10)
				if pause = max(pause, meter.resumed(t)); fault.pause > 0 && pause > fault.pause+faultSlack {
					t.Errorf("at %q a write waited for %v", step, pause)
				}
				t.Logf("at %q the longest write took %v", step, pause.Round(time.Millisecond))
			}
			f.must(w.Check(f.ctx, f.client(first)))
			f.wantTidy()
		})
	}
}
