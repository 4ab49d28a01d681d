package rebalancer

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"github.com/watershed-fs/watershed/internal/state"
)

// A book is the leader's copy of the jobs and their controls. It may lag behind the journal.
type book struct {
	mu       sync.Mutex
	jobs     map[string]*state.Job // not to be changed
	controls map[string]state.Control
	// steered is closed when a control changes.
	steered chan struct{}
}

func newBook(jobs []*state.Job) *book {
	b := &book{jobs: map[string]*state.Job{}, controls: map[string]state.Control{}, steered: make(chan struct{})}
	for _, job := range jobs {
		b.jobs[job.ID], b.controls[job.ID] = job, job.Control
	}
	return b
}

func (b *book) put(job *state.Job) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.jobs[job.ID] = job
}

// add puts in a new job, unless word of it has come from the journal first.
func (b *book) add(job *state.Job) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.jobs[job.ID] = cmp.Or(b.jobs[job.ID], job)
}

func (b *book) forget(id string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.jobs, id)
	delete(b.controls, id)
}

// all returns the jobs, oldest first.
func (b *book) all() []*state.Job {
	b.mu.Lock()
	jobs := slices.Collect(maps.Values(b.jobs))
	b.mu.Unlock()
	slices.SortFunc(jobs, func(x, y *state.Job) int { return cmp.Or(x.Created.Compare(y.Created), cmp.Compare(x.ID, y.ID)) })
	return jobs
}

func (b *book) steer(id string, control state.Control) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.controls[id] = control
	close(b.steered)
	b.steered = make(chan struct{})
}

// controlsOf follows what is asked of a job or of its plan.
func (b *book) controlsOf(job *state.Job) func() (state.Control, <-chan struct{}) {
	return func() (state.Control, <-chan struct{}) {
		b.mu.Lock()
		defer b.mu.Unlock()
		own, parent := b.controls[job.ID], b.controls[job.Parent]
		return state.Control{Abort: own.Abort || parent.Abort, Paused: own.Paused || parent.Paused, CutOver: own.CutOver || parent.CutOver}, b.steered
	}
}

// historyLimit is how many ended jobs of each origin are kept, each with the moves of its plan.
const historyLimit = 200

// outdated returns the jobs that drop out of the history, the moves of a plan before it.
func outdated(jobs []*state.Job) (ids []string) {
	moves := map[string][]*state.Job{}
	for _, job := range jobs {
		moves[job.Parent] = append(moves[job.Parent], job)
	}
	kept := map[state.Origin]int{}
	for _, job := range slices.Backward(moves[""]) {
		family := append(moves[job.ID], job)
		if slices.ContainsFunc(family, func(j *state.Job) bool { return !j.Ended() }) {
			continue
		}
		if kept[job.Origin]++; kept[job.Origin] > historyLimit {
			for _, member := range family {
				ids = append(ids, member.ID)
			}
		}
	}
	return ids
}
