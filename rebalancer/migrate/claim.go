package migrate

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer/copier"
)

// HomeOf returns the home of a federated path, or why no move can have that path.
func HomeOf(table *mount.Table, path string) (mount.Location, error) {
	entry, _ := table.Lookup(path)
	switch {
	case path == "/":
		return mount.Location{}, refuse("the root cannot be moved; move the folders in it")
	case entry == nil:
		return mount.Location{}, refuse("%s is not under any mount; add one with `watershed mount add`", path)
	case entry.Spans():
		return mount.Location{}, refuse("%s is under the mount %s, which spans several subclusters", path, entry.Path)
	}
	home := table.Homes(path)[0]
	switch {
	case home.Path == "/":
		return home, refuse("%s is the root of subcluster %s, which cannot be moved; move the folders in it", path, home.Subcluster)
	case mount.Within(home.Path, mount.Hidden), mount.Within(home.Path, "/.reserved"), strings.Contains(home.Path+"/", "/.snapshot/"):
		return home, refuse("%s is a reserved path", path)
	}
	return home, nil
}

// An obstacle is a move that overlaps this one, and will give way.
type obstacle struct{ id string }

func (o obstacle) Error() string { return "move " + o.id + " is in the way" }

// claim writes the Move, or ends the job with the reason why it cannot.
func (m *move) claim(ctx context.Context) error {
	if control, _ := m.controls(); control.Abort {
		return m.end(ctx, state.Aborted, errAborted.Error())
	}
	next := m.at(state.Claimed)
	_, err := m.journal.Update(ctx, func(s *state.State, e *state.Edit) (err error) {
		if s.Moves[next.ID] != nil {
			return errors.New("an earlier try has claimed it")
		}
		if next.Home, err = m.admit(s); err == nil {
			next.From = s.Table.Physical(next.Home).Subcluster
			e.Put(&state.Move{ID: next.ID, Home: next.Home, To: next.To, Yields: next.Origin == state.Follow})
			e.Put(&next)
		}
		return err
	})
	if other, ok := errors.AsType[obstacle](err); ok {
		if err := m.journal.Control(ctx, other.id, func(c *state.Control) { c.Abort = true }); err != nil {
			m.log.Debug("cannot abort the move in the way", zap.Error(err))
			return sleep(ctx, progressInterval)
		}
		_, err = m.journal.Wait(ctx, func(s *state.State) bool { return s.Moves[other.id] == nil })
		return err
	} else if errors.As(err, new(refusal)) {
		return m.end(ctx, state.Failed, err.Error())
	} else if err == nil {
		m.job = next
	}
	return err
}

// admit returns the home to claim.
func (m *move) admit(s *state.State) (home mount.Location, err error) {
	job := &m.job
	if home = job.Home; job.Origin != state.Follow {
		if home, err = HomeOf(s.Table, job.Path); err != nil {
			return home, err
		}
	} else if entry := s.Table.Managed(home); entry == nil || !entry.Follow || s.Table.Slot(home).Subcluster != job.To {
		return home, refuse("%s no longer has to follow its parent to %s", job.Path, job.To)
	}
	from := s.Table.Physical(home).Subcluster
	if err := checkUsable(s, from, job.To); err != nil {
		return home, err
	}
	if from == job.To {
		return home, refuse("%s already lies on %s", job.Path, from)
	}
	for _, other := range s.Moves {
		if !other.Home.Overlaps(home) {
			continue
		}
		if !other.Yields || job.Origin == state.Follow {
			return home, refuse("%s overlaps %s, which move %s is carrying to %s; wait for it or abort it", job.Path, other.Home, other.ID, other.To)
		}
		err = obstacle{other.ID}
	}
	return home, err
}

func checkUsable(s *state.State, subclusters ...string) error {
	for _, name := range subclusters {
		if sc, err := s.Subcluster(name); err != nil {
			return refusal{err}
		} else if sc.Disabled {
			return refuse("subcluster %s is disabled", name)
		}
	}
	return nil
}

// inspect finds out, before anything is copied, whether all of the source can be.
func (a *attempt) inspect(ctx context.Context) (state.Job, error) {
	next := a.job
	from, root, err := a.source(ctx)
	if err != nil {
		return next, err
	}
	survey, err := a.storage.survey(ctx, from, a.copying)
	if err == nil {
		err = survey.Err()
	}
	if err != nil {
		return next, err
	}
	next.FileID = root.ID
	next.Progress = state.Progress{TotalFiles: survey.Files, TotalBytes: survey.Bytes, TotalSpace: survey.ReplicaBytes}

	free, dataNodes, err := a.storage.room(ctx, next.To)
	if need := min(survey.ReplicaBytes, survey.Bytes*int64(max(dataNodes, 1))); err == nil && need > free {
		err = refuse("%s needs %s with its replicas, and %s has %s free", next.Path, humanize.IBytes(uint64(need)), next.To, humanize.IBytes(uint64(free)))
	}
	return next, err
}

// reword names what the copier refused by its home and the client's path, not by where it lies.
func (m *move) reword(cause error, refused *copier.Refusal) (mount.Location, error) {
	from := m.journal.State().Table.Physical(m.job.Home).Path
	if !mount.Within(refused.Path, from) {
		return m.job.Home, cause
	}
	rest := mount.Rest(refused.Path, from)
	_, others, _ := strings.Cut(cause.Error(), refused.Error())
	return m.job.Home.Extend(rest), fmt.Errorf("%w%s", &copier.Refusal{Path: mount.Extend(m.job.Path, rest), Reason: refused.Reason}, others)
}
