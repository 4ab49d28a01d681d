package blocks

import (
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/internal/state"
)

// ReportHost takes in the load of a node's tenant, and the traffic on its link.
func (p *Pool) ReportHost(req *nodepb.HostReport, now time.Time) error {
	n := p.bySession[req.Session]
	if n == nil {
		return ErrNoSession
	}
	if n.tenantBusy != req.Busy {
		message := "a DataNode's tenant is no longer busy"
		if n.tenantBusy = req.Busy; req.Busy {
			message = "a DataNode's tenant is busy, so it takes no new blocks and is read last"
		}
		p.cfg.Logger.Info(message, zap.String("address", n.xferAddr()), zap.String("tenant", n.tenant), zap.Float64("load", req.TenantLoad))
	}
	l := req.Link
	p.network.Report(n.uuid, &state.Link{
		Capacity: l.GetCapacity(), Disk: l.GetDisk(), Oversubscription: l.GetOversubscription(), RackCapacity: l.GetRackCapacity(),
		Received: l.GetReceived(), Sent: l.GetSent(),
	}, now)
	p.lastHostReport = now
	return nil
}
