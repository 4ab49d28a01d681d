package migrate

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer/copier"
)

// settle waits for the cut-over to end, whoever finishes it, and removes the entries that it made needless.
func (m *move) settle(ctx context.Context) error {
	if _, err := m.journal.Sync(ctx); err != nil {
		return err
	}
	s, err := m.journal.Wait(ctx, func(s *state.State) bool { return s.Changes[m.job.Change] == nil })
	if err != nil {
		return err
	}
	if err := cmp.Or(m.markCopy(ctx, s), m.dropNotes(ctx)); err != nil {
		return err
	}
	homes := []mount.Location{m.job.Home}
	for nested := range s.Table.ManagedBeneath(m.job.Home) {
		homes = append(homes, nested.Home)
	}
	for _, home := range homes {
		if entry := s.Table.Managed(home); entry == nil || entry.Subcluster != m.job.To || s.Table.Slot(home).Subcluster != m.job.To {
			continue
		}
		began := time.Now()
		if err := m.changes.Fold(ctx, home); ctx.Err() != nil {
			return context.Cause(ctx)
		} else if err != nil {
			m.log.Warn("cannot remove a needless entry yet", zap.Stringer("home", home), zap.Error(err))
		}
		m.held(began)
	}
	next := m.at(state.Retiring)
	next.Finished = time.Now()
	next.RetireAt = next.Finished.Add(*m.options().Grace)
	m.log.Info("moved", zap.String("from", next.From), zap.Duration("pause", next.Pause), zap.Int("leftBehind", next.LeftBehind))
	return m.save(ctx, next)
}

// markCopy marks the area that was committed, unless the folder has left it since.
func (m *move) markCopy(ctx context.Context, s *state.State) error {
	entry := s.Table.Managed(m.job.Home)
	if entry == nil || !slices.Contains(m.job.Areas, entry.ID) {
		return nil
	}
	err := m.storage.mark(ctx, entry.Area())
	if slices.Contains([]string{"", hadooprpc.Retriable, hadooprpc.Standby, hadooprpc.SafeMode}, hadooprpc.Class(err)) {
		return err
	}
	m.log.Warn("the target refuses to mark the copy as committed", zap.Error(err))
	return nil
}

// dropNotes deletes the last notes. No more can come once the Move is gone.
func (m *move) dropNotes(ctx context.Context) error {
	notes, revision, err := m.journal.Notes(ctx, m.job.ID)
	if err != nil || len(notes) == 0 {
		return err
	}
	return m.journal.DropNotes(ctx, m.job.ID, revision)
}

// retire waits out the grace period, and then checks the source.
func (m *move) retire(ctx context.Context) error {
	if err := sleep(ctx, time.Until(m.job.RetireAt)); err != nil {
		return err
	}
	objection, err := m.checkSource(ctx)
	if err != nil {
		return err
	}
	if objection == "" {
		return m.save(ctx, m.at(state.Deleting))
	}
	next := m.at(state.Done)
	next.Note = fmt.Sprintf("the source of the move of %s to %s was not deleted from %s: %s", next.Path, next.To, next.Retired, objection)
	m.log.Error(next.Note)
	return m.save(ctx, next, newAlert(next.Retired, next.ID, next.Note))
}

// checkSource returns why the source must be kept, or "".
func (m *move) checkSource(ctx context.Context) (objection string, err error) {
	if m.journal.State().Subclusters[m.job.From] == nil {
		return "that subcluster has been removed from the federation", nil
	}
	if !strings.HasPrefix(m.job.Digest, digestVersion) {
		return "it was summed up by another release", nil
	}
	root, err := m.storage.locate(ctx, m.job.Retired)
	if err != nil {
		return "", err
	}
	if root == nil || root.ID != m.job.FileID {
		return "it is not there; either it was removed by hand, or its NameNode refused to set it aside and it lies where it did", nil
	}
	var sum atomic.Uint64
	sum.Store(hashStatus("", root))
	_, err = m.storage.survey(ctx, m.job.Retired, copier.Options{Exclude: func(rel string, s *hdfsclient.Status) bool {
		sum.Add(hashStatus(rel, s))
		return false
	}})
	if err == nil && formatDigest(sum.Load()) != m.job.Digest {
		objection = "it differs from what was copied, so something wrote to it without going through a router; take from it what is needed, then delete it there"
	}
	return objection, err
}

func (m *move) deleteSource(ctx context.Context) error {
	if m.journal.State().Subclusters[m.job.From] != nil {
		if err := m.storage.remove(ctx, m.job.Retired, true); err != nil {
			return err
		}
	}
	return m.save(ctx, m.at(state.Done))
}

// abandoned returns the IDs of a job's areas that can never be committed.
func abandoned(job *state.Job) []string {
	if rolledBack := slices.Contains([]state.Step{state.RollingBack, state.Failed, state.Aborted}, job.Step); rolledBack {
		return job.Areas
	} else if job.Change != "" {
		return job.Areas[:len(job.Areas)-1]
	}
	return nil
}
