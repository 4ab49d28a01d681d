package datanode

import (
	"context"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/internal/state"
)

// noteHost acts on a reading, whether or not the NameNode is there to hear of it.
func (n *Node) noteHost(reading *state.HostReport) {
	if reading.Busy != n.tenantBusy.Load() {
		n.throttle(reading.Busy)
	}
	select {
	case <-n.readings:
	default:
	}
	n.readings <- reading
}

// throttle sets the node's bandwidth for a tenant that is busy, or is not.
func (n *Node) throttle(busy bool) {
	limit := n.cfg.Bandwidth
	if throttled := n.cfg.Host.Throttle(); busy && (limit == 0 || throttled < limit) {
		limit = throttled
	}
	n.setBandwidth(limit)
	n.tenantBusy.Store(busy)
}

// reportHost passes the readings on, unless the NameNode is too old to take them.
func (s session) reportHost(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case reading := <-s.readings:
			report := &nodepb.HostReport{Session: s.id, TenantLoad: reading.TenantLoad, Busy: reading.Busy}
			if l := reading.Link; l != nil {
				report.Link = &nodepb.Link{
					Capacity: l.Capacity, Disk: l.Disk, Oversubscription: l.Oversubscription, RackCapacity: l.RackCapacity,
					Received: l.Received, Sent: l.Sent,
				}
			}
			call, cancel := context.WithTimeout(ctx, callTimeout)
			_, err := s.nameNode.ReportHost(call, report)
			if cancel(); status.Code(err) == codes.Unimplemented {
				return nil
			} else if err != nil {
				return fmt.Errorf("host report: %w", err)
			}
		}
	}
}
