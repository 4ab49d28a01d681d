package datanode

import (
	"context"
	"fmt"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc/connectivity"

	"github.com/watershed-fs/watershed/internal/metrics"
)

// Ready returns nil while the node is connected to its NameNode.
func (n *Node) Ready(context.Context) error {
	if n.channel.GetState() != connectivity.Ready {
		return fmt.Errorf("the NameNode at %s does not answer", n.cfg.NameNode)
	}
	return nil
}

// Collector returns the node's Prometheus metrics.
func (n *Node) Collector() prometheus.Collector {
	return metrics.Func(func(s metrics.Scrape) {
		var capacity, used, failed uint64
		for _, d := range n.disks() {
			if capacity, used = capacity+d.Capacity, used+d.Used; d.Failed {
				failed++
			}
		}
		s.Gauge("datanode_capacity_bytes", "What its disks may hold.", float64(capacity))
		s.Gauge("datanode_used_bytes", "What its replicas take.", float64(used))
		s.Gauge("datanode_failed_disks", "Disks that have failed.", float64(failed))
		s.Gauge("datanode_transfers", "Transfers under way.", float64(n.active.Load()))
		s.Counter("datanode_requests_total", "Requests for block data.", float64(n.requests.Load()))
		s.Counter("datanode_sent_bytes_total", "Block data sent.", float64(n.out.bytes.Load()))
		s.Counter("datanode_received_bytes_total", "Block data received.", float64(n.in.bytes.Load()))
	})
}
