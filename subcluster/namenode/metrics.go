package namenode

import (
	"context"
	"errors"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/watershed-fs/watershed/internal/metrics"
)

// Ready returns nil if the NameNode takes changes, and otherwise why not.
func (n *NameNode) Ready(context.Context) error {
	n.store.Lock()
	defer n.store.Unlock()
	if reason := n.pool.SafeModeReason(); reason != "" {
		return errors.New("the NameNode is in safe mode: " + reason)
	}
	return nil
}

// Collector returns the NameNode's Prometheus metrics.
func (n *NameNode) Collector() prometheus.Collector {
	return metrics.Func(func(s metrics.Scrape) {
		n.store.Lock()
		stats, safeMode := n.pool.Stats(), n.pool.SafeModeReason() != ""
		n.store.Unlock()
		s.Flag("namenode_safe_mode", "Whether it refuses changes.", safeMode)
		s.Gauge("namenode_capacity_bytes", "The capacity of the DataNodes that are not dead.", float64(stats.Capacity))
		s.Gauge("namenode_used_bytes", "What their replicas take.", float64(stats.Used))
		s.Gauge("namenode_failed_disks", "Their disks that have failed.", float64(stats.FailedDisks))
		s.Gauge("namenode_pending_deletions", "Replicas whose deletion is not yet confirmed.", float64(stats.PendingDeletions))
		for state, count := range map[string]uint64{"live": stats.LiveNodes, "away": stats.AwayNodes, "parked": stats.ParkedNodes, "dead": stats.DeadNodes} {
			s.Gauge("namenode_datanodes", "DataNodes by state.", float64(count), "state", state)
		}
		for fault, count := range map[string]uint64{"short": stats.Short, "last_copy": stats.LastCopy, "one_rack": stats.OneRack, "corrupt": stats.Corrupt, "missing": stats.Missing} {
			s.Gauge("namenode_faulty_blocks", "Blocks by what is wrong with them.", float64(count), "fault", fault)
		}
		if free, known := n.store.FreeSpace(); known {
			s.Gauge("namenode_metadata_free_bytes", "Room on the metadata's disk.", float64(free))
		}
	})
}
