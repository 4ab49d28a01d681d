package movetest

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/watershed-fs/watershed/internal/state"
)

// A Shuttle moves a folder from one subcluster to the next, without a break, so
// that whatever a test does meanwhile happens during a migration.
type Shuttle struct {
	moves atomic.Int64
	// Stop waits for the move under way. The test's end calls it too.
	Stop func()
}

// StartShuttle takes the path to each subcluster in turn. A move that fails fails the test.
func StartShuttle(t testing.TB, store Store, path string, subclusters ...string) *Shuttle {
	var stopped atomic.Bool
	var running sync.WaitGroup
	s := &Shuttle{Stop: func() {
		stopped.Store(true)
		running.Wait()
	}}
	t.Cleanup(s.Stop)
	running.Go(func() {
		for ; !stopped.Load(); s.moves.Add(1) {
			to := subclusters[s.Moves()%len(subclusters)]
			if err := move(store, path, to); err != nil {
				t.Errorf("move %d of %s, to %s: %v", s.Moves()+1, path, to, err)
				return
			}
		}
	})
	return s
}

// Moves returns how many moves have been committed.
func (s *Shuttle) Moves() int { return int(s.moves.Load()) }

func move(store Store, path, to string) error {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	job, err := store.Submit(ctx, state.Job{Kind: state.MoveJob, Path: path, To: to})
	if err == nil {
		job, err = store.WatchJob(ctx, job.ID, (*state.Job).Settled)
	}
	if err != nil {
		return err
	}
	return job.Err()
}
