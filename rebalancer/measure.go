package rebalancer

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer/internal/survey"
	"github.com/watershed-fs/watershed/rebalancer/plan"
)

const (
	// probeTimeout is how long a subcluster has to say how full it is, before it is planned around.
	probeTimeout = 10 * time.Second
	// freeingLag is how long a deleted source may still show as used space.
	freeingLag = 30 * time.Second
	// refusalMemory is how long plans avoid what a move could not carry.
	refusalMemory = 24 * time.Hour
)

// measure describes the federation to the planner. The included paths are folders of the problem, if they exist.
func (l *leader) measure(ctx context.Context, include []string) (*plan.Problem, error) {
	policy, err := l.term.Policy(ctx)
	if err != nil {
		return nil, err
	}
	jobs, err := l.term.Jobs(ctx)
	if err != nil {
		return nil, err
	}
	s, err := l.term.Sync(ctx)
	if err != nil {
		return nil, err
	}
	p := &plan.Problem{
		Watermarks: policy.Watermarks, Weights: policy.Weights, MaxBytes: policy.MaxBytes,
		Taken: time.Now(), TableVersion: tableVersion(s.Table), Subclusters: make([]plan.Subcluster, len(s.Subclusters)),
	}
	snapshottable := make([][]mount.Location, len(s.Subclusters))
	var probes sync.WaitGroup
	for i, sc := range s.SortedSubclusters() {
		own, measured := policy.Subclusters[sc.Name], &p.Subclusters[i]
		*measured = plan.Subcluster{Name: sc.Name, Watermarks: own.Watermarks, Draining: own.Draining, Unavailable: sc.Disabled}
		if sc.Disabled {
			continue
		}
		probes.Go(func() {
			var err error
			if snapshottable[i], err = l.probe(ctx, measured); err != nil {
				l.log.Warn("planning without a subcluster", zap.String("subcluster", sc.Name), zap.Error(err))
				measured.Unavailable = true
			}
			measured.Use.Bytes = max(0, measured.Use.Bytes-retiring(jobs, sc.Name, p.Taken))
		})
	}
	probes.Wait()
	return p, survey.Run(ctx, l.subclusters, survey.Config{
		Table: s.Table, Load: l.load.Windows(p.Taken), Include: include, Cooldown: policy.Cooldown,
		Holds: holds(s, policy, jobs, slices.Concat(snapshottable...), p.Taken),
	}, p)
}

// probe fills in a subcluster's space, and returns its snapshottable folders.
func (l *leader) probe(ctx context.Context, sc *plan.Subcluster) (snapshottable []mount.Location, err error) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	c, err := l.subclusters.client(sc.Name)
	if err != nil {
		return nil, err
	}
	stats, err := c.FsStats(ctx)
	if err != nil {
		return nil, err
	}
	reported := state.Health{Capacity: int64(stats.GetCapacity()), Used: int64(stats.GetUsed()), Remaining: int64(stats.GetRemaining())}
	if sc.Capacity, sc.Use.Bytes, err = l.term.Space(ctx, sc.Name, reported); err != nil {
		return nil, err
	}
	paths, err := c.SnapshottableDirs(ctx)
	for _, path := range paths {
		snapshottable = append(snapshottable, mount.Location{Subcluster: sc.Name, Path: path})
	}
	return snapshottable, err
}

// retiring returns the space on a subcluster that moved sources are about to give up.
func retiring(jobs []*state.Job, subcluster string, now time.Time) (bytes int64) {
	for _, job := range jobs {
		justDeleted := job.Step == state.Done && job.Note == "" && now.Sub(job.RetireAt) < freeingLag
		if job.Retired.Subcluster == subcluster && (!job.Ended() || justDeleted) {
			bytes += job.Progress.TotalSpace
		}
	}
	return bytes
}

// holds returns what plans must leave where it is. A later reason replaces an earlier one.
func holds(s *state.State, policy *state.Policy, jobs []*state.Job, snapshottable []mount.Location, now time.Time) map[string]plan.Hold {
	held := map[string]plan.Hold{}
	hold := func(home mount.Location, why plan.Hold) {
		for _, path := range s.Table.Federated(home) {
			held[path] = why
		}
	}
	for _, job := range jobs {
		// A folder that has gone back to its parent has no entry to say when.
		if !job.RetireAt.IsZero() && job.Origin != state.Follow && now.Sub(job.Finished) < cmp.Or(policy.Cooldown, survey.DefaultCooldown) {
			hold(job.Home, plan.RecentlyMoved)
		}
	}
	for _, job := range jobs {
		if job.Uncarriable.Path != "" && now.Sub(job.Finished) < refusalMemory {
			hold(job.Uncarriable, plan.Uncarriable)
		}
	}
	for _, path := range policy.Pinned {
		held[path] = plan.Pinned
	}
	for _, at := range snapshottable {
		if home, ok := s.Table.Home(at); ok {
			hold(home, plan.Uncarriable)
		}
	}
	for _, move := range s.Moves {
		if !move.Yields {
			hold(move.Home, plan.Excluded)
		}
	}
	for _, path := range policy.Excluded {
		held[path] = plan.Excluded
	}
	return held
}

// tableVersion changes with the mounts and with what was moved, but not with
// the entries that clients' renames make and drop all day.
func tableVersion(table *mount.Table) int64 {
	h := xxhash.New()
	for entry := range table.Entries() {
		fmt.Fprintf(h, "%q %q\n", entry.Path, entry.Destinations)
	}
	for entry := range table.AllManaged() {
		if !entry.Follow {
			fmt.Fprintf(h, "%q %q\n", entry.Home, entry.Subcluster)
		}
	}
	return int64(h.Sum64() >> 11) // It survives tools that read JSON numbers as floats.
}
