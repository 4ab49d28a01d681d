package movetest

import (
	"context"
	"errors"
	"io/fs"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// Patience bounds every wait. It is generous because the machine may be busy.
const Patience = 2 * time.Minute

// Store is the part of the state store through which jobs are given and watched.
type Store interface {
	Submit(ctx context.Context, request state.Job) (*state.Job, error)
	WatchJob(ctx context.Context, id string, done func(*state.Job) bool) (*state.Job, error)
}

// Submit queues a job, and returns its ID.
func Submit(t testing.TB, store Store, request state.Job) string {
	t.Helper()
	job, err := store.Submit(t.Context(), request)
	if err != nil {
		t.Fatal(err)
	}
	return job.ID
}

// Await returns a job once it satisfies done. The test ends if the job ends without doing so.
func Await(t testing.TB, store Store, id string, done func(*state.Job) bool) *state.Job {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	var last state.Job
	job, err := store.WatchJob(ctx, id, func(j *state.Job) bool {
		last = *j
		return done(j) || j.Ended()
	})
	if err != nil || !done(job) {
		t.Fatalf("job %s did not get there (%v); it is at %q: %s%s", id, err, last.Step, last.Error, last.Note)
	}
	return job
}

// Succeed returns a job once it is settled, and ends the test if it failed.
func Succeed(t testing.TB, store Store, id string) *state.Job {
	t.Helper()
	job := Await(t, store, id, (*state.Job).Settled)
	if err := job.Err(); err != nil {
		t.Fatalf("job %s: %v", id, err)
	}
	return job
}

// Litter returns what a subcluster's hidden folders hold beyond the areas of the table's entries.
func Litter(ctx context.Context, direct *hdfsclient.Client, table *mount.Table) (paths []string, err error) {
	inUse := map[string]bool{}
	for entry := range table.AllManaged() {
		inUse[entry.Area().Path] = true
	}
	for _, dir := range []string{mount.Areas, mount.Retired} {
		for status, err := range direct.List(ctx, dir) {
			if errors.Is(err, fs.ErrNotExist) {
				break
			} else if err != nil {
				return nil, err
			}
			if path := mount.Child(dir, status.Name); !inUse[path] {
				paths = append(paths, path)
			}
		}
	}
	return paths, nil
}
