package migrate

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// newAlert names an alert after its location, so that raising it again adds nothing.
func newAlert(at mount.Location, job, message string) *state.Alert {
	return &state.Alert{ID: fmt.Sprintf("%010x", xxhash.Sum64String(at.String())>>24), Time: time.Now(), Job: job, At: at, Message: message}
}

// Sweep clears a subcluster's hidden folders of abandoned copies and bare stubs.
// It returns an alert for anything else there that nothing accounts for.
func (m *Mover) Sweep(ctx context.Context, subcluster string) (alerts []*state.Alert, err error) {
	// Whatever is listed was journalled before it was made. So with the listing
	// first, the jobs next and the table last, nothing changes hands unseen.
	areasAt, retiredAt := mount.Location{Subcluster: subcluster, Path: mount.Areas}, mount.Location{Subcluster: subcluster, Path: mount.Retired}
	areas, err := m.storage.names(ctx, areasAt)
	if err != nil {
		return nil, err
	}
	retired, err := m.storage.names(ctx, retiredAt)
	if err != nil || len(areas)+len(retired) == 0 {
		return nil, err
	}
	jobs, err := m.journal.Jobs(ctx)
	if err != nil {
		return nil, err
	}
	inUse, err := m.areasInUse(ctx)
	if err != nil {
		return nil, err
	}
	abandonedBy, sources := map[string]string{}, map[mount.Location]bool{}
	for _, job := range jobs {
		sources[job.Retired] = true // If it has ended and kept its source, it has said so.
		for _, id := range abandoned(job) {
			abandonedBy[id] = job.ID
		}
		for _, id := range job.Areas {
			inUse[id] = inUse[id] || !job.Settled()
		}
	}
	unknown := func(at mount.Location) {
		alerts = append(alerts, newAlert(at, "", fmt.Sprintf("%s holds data that no entry or move accounts for; it was kept, so look at it and delete it there", at)))
	}
	for _, name := range areas {
		var kept bool
		switch id, _, _ := strings.Cut(name, "@"); {
		case inUse[id]:
		case abandonedBy[id] != "":
			var alert *state.Alert
			if alert, err = m.discard(ctx, abandonedBy[id], areasAt.Child(name)); alert != nil {
				alerts = append(alerts, alert)
			} else if err == nil {
				m.config.Logger.Info("deleted an abandoned copy", zap.Stringer("area", areasAt.Child(name)))
			}
		default:
			kept, err = m.removeBare(ctx, areasAt.Child(name))
		}
		if err != nil {
			return alerts, err
		} else if kept {
			unknown(areasAt.Child(name))
		}
	}
	for _, name := range retired {
		if at := retiredAt.Child(name); !sources[at] {
			unknown(at)
		}
	}
	return alerts, nil
}

// areasInUse returns the IDs of the areas, among those that exist already, that an entry or a Change owns.
func (m *Mover) areasInUse(ctx context.Context) (map[string]bool, error) {
	first, err := m.journal.Sync(ctx)
	if err != nil {
		return nil, err
	}
	// A Change may make areas that it has not named. Once it has ended, they are in the table or nobody's.
	last, err := m.journal.Wait(ctx, func(s *state.State) bool {
		for id := range first.Changes {
			if s.Changes[id] != nil {
				return false
			}
		}
		return true
	})
	if err != nil {
		return nil, err
	}
	inUse := map[string]bool{}
	for _, s := range []*state.State{first, last} {
		for entry := range s.Table.AllManaged() {
			inUse[entry.ID] = true
		}
	}
	for _, c := range last.Changes {
		if c.Plan != nil && c.Plan.CutOver != nil && c.Plan.CutOver.Old != nil {
			inUse[c.Plan.CutOver.Old.ID] = true
		}
	}
	return inUse, nil
}

// removeBare removes a chain of folders with nothing else in them, and reports
// whether it found more than that. It never deletes recursively.
func (m *Mover) removeBare(ctx context.Context, at mount.Location) (kept bool, err error) {
	status, err := m.storage.locate(ctx, at)
	if err != nil || status == nil {
		return false, err
	}
	if !status.IsDir() || status.Children > 1 {
		return true, nil
	}
	names, err := m.storage.names(ctx, at)
	if err != nil {
		return false, err
	}
	for _, name := range names {
		if kept, err := m.removeBare(ctx, at.Child(name)); kept || err != nil {
			return kept, err
		}
	}
	return false, m.storage.remove(ctx, at, false)
}
