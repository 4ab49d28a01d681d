package rebalancer

import (
	"context"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

const (
	// maxFollowing bounds the moves that the rebalancer starts by itself.
	maxFollowing = 4
	// fileQuiet is how long a closed file is left alone, unless FollowAfter is less.
	fileQuiet = 2 * time.Second
	// maxLooks bounds the NameNode calls of one look.
	maxLooks     = 200
	lookTimeout  = 5 * time.Second
	maxRetryWait = 6 * time.Hour
)

// A follower makes managed entries that nobody asked for go away: it moves the
// data of those marked Follow to their parents, and folds those that lie there.
type follower struct {
	*leader
	// strays are by the entries' IDs, which change when they are renamed.
	strays map[string]*stray
}

type stray struct {
	due      time.Time // when to look at it next
	looked   bool
	modified int64 // as last seen
	tries    int
}

func newFollower(l *leader) *follower { return &follower{leader: l} }

func (l *leader) followInterval() time.Duration {
	if l.config.FollowAfter < 0 {
		return choreInterval
	}
	return min(choreInterval, max(l.config.FollowAfter/2, 50*time.Millisecond))
}

// look deals with the entries that are due, those that have waited longest first.
func (f *follower) look(ctx context.Context) error {
	s, now := f.term.State(), time.Now()
	strays := map[string]*stray{}
	var due []*mount.Managed
	for entry := range s.Table.AllManaged() {
		wanted := entry.Follow && f.config.FollowAfter >= 0 && !inTrash(entry.Home.Path)
		if !wanted && !besideParent(s.Table, entry) {
			continue
		}
		if strays[entry.ID] = f.strays[entry.ID]; strays[entry.ID] == nil {
			strays[entry.ID] = &stray{due: now}
		}
		if !now.Before(strays[entry.ID].due) {
			due = append(due, entry)
		}
	}
	if f.strays = strays; len(due) == 0 {
		return nil
	}
	slices.SortStableFunc(due, func(a, b *mount.Managed) int { return strays[a.ID].due.Compare(strays[b.ID].due) })
	policy, err := f.term.Policy(ctx)
	if err != nil {
		return err
	}
	busy := slices.DeleteFunc(f.book.all(), (*state.Job).Settled)
	for _, entry := range due[:min(len(due), maxLooks)] {
		switch {
		case occupied(s.Table, busy, entry.Home):
			strays[entry.ID].due = now
		case besideParent(s.Table, entry):
			// While a round is under way, an entry like this may be keeping a folder from its ancestor's move.
			if entry.Follow || !slices.ContainsFunc(busy, isRound) {
				f.fold(ctx, entry)
			}
		case countFollowing(busy) >= maxFollowing:
		case !welcome(s, policy, entry):
			strays[entry.ID].due = now.Add(max(f.config.FollowAfter, choreInterval))
		case f.quiet(ctx, entry):
			job := state.Job{Kind: state.MoveJob, Origin: state.Follow, Path: entry.Home.String(), To: s.Table.Slot(entry.Home).Subcluster}
			if paths := s.Table.Federated(entry.Home); len(paths) > 0 {
				job.Path = paths[0]
			}
			job.Home = entry.Home
			f.backOff(entry)
			if err := f.submit(ctx, job); err != nil {
				return err
			}
			busy = append(busy, &job)
		}
	}
	return nil
}

// inTrash says where moving data would be wasted, since it is about to be deleted.
func inTrash(path string) bool { return strings.Contains(path+"/", "/.Trash/") }

func besideParent(table *mount.Table, entry *mount.Managed) bool {
	return table.Slot(entry.Home).Subcluster == entry.Subcluster
}

// occupied reports whether a move that overlaps home is queued or under way.
func occupied(table *mount.Table, busy []*state.Job, home mount.Location) bool {
	return slices.ContainsFunc(busy, func(job *state.Job) bool {
		return job.Kind == state.MoveJob && (job.Home.Overlaps(home) || job.Origin != state.Follow && slices.ContainsFunc(table.Homes(job.Path), home.Overlaps))
	})
}

func countFollowing(busy []*state.Job) (n int) {
	for _, job := range busy {
		if job.Origin == state.Follow {
			n++
		}
	}
	return n
}

// welcome reports whether administrators have left the entry's data free to go to its parent.
func welcome(s *state.State, policy *state.Policy, entry *mount.Managed) bool {
	to := s.Table.Slot(entry.Home).Subcluster
	for _, name := range []string{entry.Subcluster, to} {
		if sc := s.Subclusters[name]; sc == nil || sc.Disabled {
			return false
		}
	}
	for _, path := range s.Table.Federated(entry.Home) {
		pinned := slices.ContainsFunc(policy.Pinned, func(pin string) bool { return mount.Within(pin, path) })
		if pinned || slices.ContainsFunc(policy.Excluded, func(excluded string) bool { return mount.Overlap(excluded, path) }) {
			return false
		}
	}
	return !policy.Subclusters[to].Draining
}

// quiet reports whether the entry's data is closed, and has the time that it had a while ago.
func (f *follower) quiet(ctx context.Context, entry *mount.Managed) bool {
	ctx, cancel := context.WithTimeout(ctx, lookTimeout)
	defer cancel()
	st := f.strays[entry.ID]
	c, err := f.subclusters.client(entry.Subcluster)
	if err != nil {
		f.backOff(entry)
		return false
	}
	status, err := c.Locate(ctx, entry.Data().Path)
	if err != nil {
		f.backOff(entry)
		return false
	}
	unchanged, wait := st.looked && st.modified == status.ModTime && !status.IsOpen(), f.config.FollowAfter
	if !status.IsDir() {
		wait = min(wait, fileQuiet)
	}
	st.looked, st.modified, st.due = !status.IsOpen(), status.ModTime, time.Now().Add(wait)
	return unchanged
}

func (f *follower) fold(ctx context.Context, entry *mount.Managed) {
	f.backOff(entry)
	if err := f.changes.Fold(ctx, entry.Home); err != nil && ctx.Err() == nil {
		f.log.Warn("cannot remove a needless entry yet", zap.Stringer("home", entry.Home), zap.Error(err))
	}
}

// backOff sets when to try again, should the entry outlive this try.
func (f *follower) backOff(entry *mount.Managed) {
	st := f.strays[entry.ID]
	st.due = time.Now().Add(min(choreInterval<<min(2*st.tries, 16), maxRetryWait))
	st.tries++
}
