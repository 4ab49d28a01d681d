package migrate

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/change"
	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/upstream"
	"github.com/watershed-fs/watershed/router"
	"github.com/watershed-fs/watershed/statestore"
)

// A rig is a real federation in which clients are busy in /m.
type rig struct {
	*fedtest.Federation
	t        *testing.T
	ctx      context.Context
	workload *movetest.Workload
}

func startRig(t *testing.T) *rig {
	if testing.Short() {
		t.Skip("it waits out routers' hold budgets")
	}
	r := &rig{Federation: fedtest.Start(t, fedtest.Options{BuiltIn: 2, Router: router.Config{HoldBudget: time.Second}}), t: t}
	r.Mount("/", "sc0:/")
	ctx, cancel := context.WithTimeout(t.Context(), 2*movetest.Patience)
	t.Cleanup(cancel)
	r.ctx, r.workload = ctx, movetest.Start(movetest.Config{
		Folder: "/m", Outside: "/outside", Seed: 1, Think: 5 * time.Millisecond,
		Clients: []movetest.Client{movetest.Go(ctx, r.Client(0, "")), movetest.Go(ctx, r.Client(1, ""))},
	})
	t.Cleanup(func() { _ = r.workload.Stop() })
	r.must(r.workload.Advance(ctx, 20))
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) submit() string {
	s, err := r.Store.Sync(r.ctx)
	r.must(err)
	to := map[string]string{"sc0": "sc1", "sc1": "sc0"}[s.Table.Physical(s.Table.Homes("/m")[0]).Subcluster]
	return movetest.Submit(r.t, r.Store, state.Job{Kind: state.MoveJob, Path: "/m", To: to})
}

var errDead = errors.New("the process is dead")

// A mortal is a rebalancer's way to the journal and the NameNodes. Once it is dead, nothing gets through.
type mortal struct {
	*statestore.Term
	nameNodes *upstream.Set
	life      context.Context
	die       context.CancelFunc
	// before and after, if set, see each write to the journal.
	before, after func(*state.Edit)
}

func (m *mortal) Update(ctx context.Context, decide func(*state.State, *state.Edit) error) (int64, error) {
	var edit *state.Edit
	revision, err := m.Term.Update(ctx, func(s *state.State, e *state.Edit) error {
		if m.life.Err() != nil {
			return errDead
		}
		err := decide(s, e)
		if edit = e; err == nil && m.before != nil {
			m.before(e)
		}
		return err
	})
	if err == nil && m.after != nil {
		m.after(edit)
	}
	return revision, err
}

func (m *mortal) Save(ctx context.Context, records ...state.Record) error {
	if m.life.Err() != nil {
		return errDead
	}
	err := m.Term.Save(ctx, records...)
	if err == nil && m.after != nil {
		m.after(&state.Edit{Puts: records})
	}
	return err
}

func (m *mortal) Do(ctx context.Context, subcluster string, who hadooprpc.Identity, request *hadooprpc.Request) ([]byte, error) {
	if m.life.Err() != nil {
		return nil, errDead
	}
	return m.nameNodes.Do(ctx, subcluster, who, request)
}

// lead runs a move in a new term, until it ends or the mortal dies.
func (r *rig) lead(id string, controls Controls, prepare func(*mortal, *Mover)) error {
	term, err := r.Store.Stand(r.ctx, state.Rebalancer{ID: state.NewID()}, time.Hour)
	r.must(err)
	r.must(term.Lead(r.ctx))
	defer func() { r.must(term.Resign(r.ctx)) }()
	m := &mortal{Term: term, nameNodes: upstream.NewSet(upstream.Options{Superuser: hadooptest.Superuser()})}
	m.life, m.die = context.WithCancel(r.ctx)
	defer m.die()
	m.nameNodes.Update(term.State().Subclusters)
	defer m.nameNodes.Close()
	clients := map[string]*hdfsclient.Client{"sc0": r.Direct("sc0"), "sc1": r.Direct("sc1")}
	mover := New(Config{
		Journal: m, Changes: &change.Runner{Journal: m, NameNodes: m, Logger: zap.NewNop()}, Logger: zap.NewNop(),
		Client:   func(name string) (*hdfsclient.Client, error) { return clients[name], m.life.Err() },
		Defaults: state.MoveOptions{Grace: new(300 * time.Millisecond)},
	})
	prepare(m, mover)
	return mover.Run(m.life, id, controls)
}

func uncontrolled() (state.Control, <-chan struct{}) { return state.Control{}, nil }

// kindOf names a write to the journal by the step that it records.
func kindOf(e *state.Edit) (kind string) {
	for _, record := range e.Puts {
		switch r := record.(type) {
		case *state.Job:
			return string(r.Step)
		case *state.Change:
			if kind = "lock for the fold"; r.Plan != nil && r.Plan.Fold != nil {
				kind = "fold"
			} else if r.Plan != nil && r.Plan.CutOver.Released {
				kind = "release"
			} else if r.Plan != nil {
				kind = "beat"
			}
		}
	}
	if kind == "" {
		return "unlock"
	}
	return kind
}

func TestDeathAfterEveryJournalWrite(t *testing.T) {
	r := startRig(t)
	// Moves alternate between the subclusters, so each way has its list. The second folds.
	due := map[string][]string{
		"sc1": {"claim", "copy", "freeze", "commit", "release", "unlock", "delete", "roll back"},
		"sc0": {"track", "catch up", "freeze", "commit", "release", "lock for the fold", "fold", "retire"},
	}
	for len(due["sc0"])+len(due["sc1"]) > 0 {
		id := r.submit()
		job, err := r.Store.Job(r.ctx, id)
		r.must(err)
		var fatal string
		if len(due[job.To]) > 0 {
			fatal, due[job.To] = due[job.To][0], due[job.To][1:]
		}
		var mu sync.Mutex
		control, changed := state.Control{}, make(chan struct{})
		controls := func() (state.Control, <-chan struct{}) {
			mu.Lock()
			defer mu.Unlock()
			return control, changed
		}
		seen := map[string]bool{}
		err = r.lead(id, controls, func(m *mortal, _ *Mover) {
			m.after = func(e *state.Edit) {
				mu.Lock()
				defer mu.Unlock()
				if seen[kindOf(e)] = true; kindOf(e) == fatal {
					m.die()
				} else if fatal == "roll back" && kindOf(e) == "catch up" && !control.Abort {
					control.Abort = true
					close(changed)
				}
			}
		})
		if fatal != "" && (err == nil || !seen[fatal]) {
			t.Fatalf("no death after %q (%v); the writes were %q", fatal, err, slices.Sorted(maps.Keys(seen)))
		}
		// With no rebalancer at all, writes go on.
		r.must(r.workload.Advance(r.ctx, 10))
		r.must(r.lead(id, uncontrolled, func(*mortal, *Mover) {}))
		want := state.Done
		if fatal == "roll back" {
			want = state.Aborted
		}
		if job = movetest.Await(t, r.Store, id, (*state.Job).Ended); job.Step != want || job.Note != "" {
			t.Fatalf("after a death at %q the move is %s: %s%s", fatal, job.Step, job.Error, job.Note)
		}
	}
	r.must(r.workload.Check(r.ctx, r.Client(0, "")))
	s, err := r.Store.Sync(r.ctx)
	r.must(err)
	for name := range s.Subclusters {
		if litter, err := movetest.Litter(r.ctx, r.Direct(name), s.Table); err != nil || len(litter) > 0 {
			t.Errorf("%s holds %q (%v)", name, litter, err)
		}
	}
}

// Both runs give the clients time to work just before the commit. Only the freeze keeps them from it.
func TestTheCheckFailsWithoutTheFreeze(t *testing.T) {
	for _, frozen := range []bool{true, false} {
		r := startRig(t)
		_ = r.lead(r.submit(), uncontrolled, func(m *mortal, mover *Mover) { // Without the freeze, the move itself may fail.
			window := 100 * time.Millisecond
			if !frozen {
				withoutFreeze(mover)
				window = 500 * time.Millisecond
			}
			m.before = func(e *state.Edit) {
				if kindOf(e) == "commit" {
					ctx, cancel := context.WithTimeout(r.ctx, window)
					defer cancel()
					_ = r.workload.Advance(ctx, 30) // It runs out if they are held.
				}
			}
		})
		if err := r.workload.Check(r.ctx, r.Client(0, "")); (err == nil) != frozen {
			t.Errorf("frozen: %v; the check says: %v", frozen, err)
		} else if err != nil {
			t.Log("without the freeze:", err)
		}
	}
}
