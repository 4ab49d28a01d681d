package monitor

import (
	"context"
	"time"

	"github.com/watershed-fs/watershed/internal/metrics"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/statestore"
)

// A view reports the part of the federation's state that concerns one role.
// Standbys report the same as their leader.
type view func(context.Context, *statestore.Store, metrics.Scrape) error

var views = map[string][]view{"router": {federation}, "rebalancer": {moves}, "controller": {layouts}, "up": {federation, moves, layouts}}

// Follow adds a role's views, which are read from etcd at each scrape, and left
// out if it does not answer. A role without routers is not ready then.
func (m *Monitor) Follow(store *statestore.Store, role string) {
	if role != "router" && role != "up" { // A router's lease says more, and costs nothing.
		m.Require(func(ctx context.Context) error {
			_, err := store.Sync(ctx)
			return err
		})
	}
	m.MustRegister(metrics.Func(func(s metrics.Scrape) {
		ctx, cancel := context.WithTimeout(context.Background(), checkTimeout)
		defer cancel()
		_, err := store.Sync(ctx)
		for _, view := range views[role] {
			if err == nil {
				err = view(ctx, store, s)
			}
		}
		s.Flag("etcd_up", "Whether etcd answered during this scrape.", err == nil)
	}))
}

func federation(ctx context.Context, store *statestore.Store, s metrics.Scrape) error {
	reports, err := store.Reports(ctx)
	if err != nil {
		return err
	}
	rebalancers, err := store.Rebalancers(ctx)
	if err != nil {
		return err
	}
	controllers, err := store.Controllers(ctx)
	if err != nil {
		return err
	}
	st := store.State()
	for role, n := range map[string]int{"router": len(st.Routers), "rebalancer": len(rebalancers), "controller": controllers} {
		s.Gauge("members", "Processes that hold a lease in etcd.", float64(n), "role", role)
	}
	mounts, moved := st.Table.Len()
	s.Gauge("mounts", "Administrators' mounts.", float64(mounts))
	s.Gauge("moved_folders", "Files and folders that lie away from their home.", float64(moved))
	s.Gauge("changes_under_way", "Journalled changes of the namespace, which hold calls.", float64(len(st.Changes)))
	for _, sc := range st.Subclusters {
		health := state.Quorum(reports, sc.Name)
		s.Flag("subcluster_disabled", "Whether an administrator has disabled it.", sc.Disabled, "subcluster", sc.Name)
		s.Gauge("subcluster_active_namenodes", "NameNodes that most routers find active.", float64(health.Actives()), "subcluster", sc.Name)
		if !health.Measured.IsZero() {
			s.Gauge("subcluster_capacity_bytes", "Its DataNodes' capacity.", float64(health.Capacity), "subcluster", sc.Name)
			s.Gauge("subcluster_used_bytes", "What its replicas take.", float64(health.Used), "subcluster", sc.Name)
		}
	}
	return nil
}

func moves(ctx context.Context, store *statestore.Store, s metrics.Scrape) error {
	jobs, err := store.Jobs(ctx)
	if err != nil {
		return err
	}
	alerts, err := store.Alerts(ctx)
	if err != nil {
		return err
	}
	steps := map[state.Step]int{state.Queued: 0, state.Copying: 0, state.RollingBack: 0, state.Done: 0, state.Failed: 0}
	var copied, total int64
	var oldest time.Duration
	var lastMoved, lastFailed state.Job
	for _, job := range jobs {
		if job.Kind != state.MoveJob {
			continue
		}
		switch steps[job.Step]++; {
		case !job.Settled():
			copied, total, oldest = copied+job.Progress.Bytes, total+job.Progress.TotalBytes, max(oldest, time.Since(job.Created))
		case job.Step == state.Failed && job.Finished.After(lastFailed.Finished):
			lastFailed = *job
		case job.Err() == nil && job.Finished.After(lastMoved.Finished):
			lastMoved = *job
		}
	}
	for step, n := range steps {
		s.Gauge("moves", "Moves by step, with those in the history.", float64(n), "step", string(step))
	}
	s.Gauge("moving_bytes", "The size of the moves under way.", float64(total))
	s.Gauge("moving_copied_bytes", "What the moves under way have copied.", float64(copied))
	s.Gauge("oldest_move_age_seconds", "The age of the oldest move that is not yet in force.", oldest.Seconds())
	s.Gauge("last_move_pause_seconds", "How long the last move held writes.", lastMoved.Pause.Seconds())
	s.Gauge("last_move_failure_timestamp_seconds", "When a move last failed, or 0.", float64(max(lastFailed.Finished.Unix(), 0)))
	s.Gauge("rebalancer_alerts", "Alerts that nobody has dismissed.", float64(len(alerts)))
	return nil
}

func layouts(ctx context.Context, store *statestore.Store, s metrics.Scrape) error {
	for name := range store.State().Subclusters {
		status, err := store.ElasticStatus(ctx, name)
		if err != nil {
			return err
		} else if status == nil || len(status.Layout) == 0 {
			continue
		}
		s.Flag("layout_settled", "Whether the wanted size is in force.", status.Settled, "subcluster", name)
		s.Flag("layout_failed", "Whether the wanted size cannot be reached.", status.Failure != "", "subcluster", name)
		s.Gauge("layout_backlog_bytes", "What must move to restore the layout.", float64(status.Backlog), "subcluster", name)
		s.Gauge("layout_nodes_off", "Nodes that the power hook has turned off.", float64(len(status.Off)), "subcluster", name)
		s.Counter("layout_moved_bytes_total", "What the controller has moved.", float64(status.Moved), "subcluster", name)
	}
	return nil
}
