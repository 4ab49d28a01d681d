package stock

import (
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/elastic"
)

const observeTimeout = time.Minute

// Observe also lets woken nodes out of maintenance, once they are back.
func (c *cluster) Observe(ctx context.Context) (*elastic.Observation, error) {
	ctx, cancel := context.WithTimeout(ctx, observeTimeout)
	defer cancel()
	o, live, dead, err := c.askNameNode(ctx)
	if err != nil {
		return nil, fmt.Errorf("cannot read the state of %s as %s: %w", c.record.Name, c.record.Superuser, err)
	}
	steering, err := c.store.Steering(ctx, c.record.Name)
	if err != nil {
		return nil, err
	}
	now := time.Now()
	c.roster.update(live, dead, steering.Maintenance, c.parked, now)
	c.mu.Lock()
	c.nodes, c.fresh = maps.Clone(c.roster), false
	c.mu.Unlock()
	if steering, err = c.order(ctx, steering, c.roster.maintenance(c.parked)); err != nil {
		return nil, err
	}
	reports, err := c.store.AgentReports(ctx, c.record.Name)
	if err != nil {
		return nil, err
	}
	o.Nodes = c.roster.nodes(c.parked, c.unconfirmed(reports, steering.Serial) == nil, now)
	if err := c.addTenants(ctx, o.Nodes, now); err != nil {
		return nil, err
	}
	o.Demand = c.traffic.demand(c.roster, o.Replication, now)
	return o, c.publishSpace(ctx, steering, o.Nodes)
}

func (c *cluster) askNameNode(ctx context.Context) (o *elastic.Observation, live, dead []*hdfspb.DatanodeInfo, err error) {
	// A standby answers the other calls too. It refuses this one, and the client moves on.
	var safeMode hdfspb.BoolResponse
	if err = c.client.Call(ctx, "setSafeMode", &hdfspb.SetSafeModeRequest{Action: hdfspb.SafeModeAction_SAFEMODE_GET.Enum(), Checked: new(true)}, &safeMode); err != nil {
		return nil, nil, nil, err
	}
	if live, err = c.client.DataNodes(ctx, hdfspb.DatanodeReportType_REPORT_LIVE); err != nil {
		return nil, nil, nil, err
	}
	if dead, err = c.client.DataNodes(ctx, hdfspb.DatanodeReportType_REPORT_DEAD); err != nil {
		return nil, nil, nil, err
	}
	defaults, err := c.client.Defaults(ctx)
	o = &elastic.Observation{Replication: int(defaults.GetReplication()), Starting: safeMode.GetResult()}
	o.Empty = !o.Starting
	for _, n := range live {
		o.Empty = o.Empty && n.NumBlocks != nil && n.GetNumBlocks() == 0
	}
	return o, live, dead, err
}

// publishSpace tells the planner how much the layout can hold. HDFS's own
// figures know nothing of primaries, and leave out the nodes in maintenance.
func (c *cluster) publishSpace(ctx context.Context, old *state.Steering, nodes []elastic.Node) error {
	if c.layout == nil {
		return nil
	}
	byID := map[string]elastic.Node{}
	for _, n := range nodes {
		byID[n.ID] = n
	}
	usable, free := c.layout.Usable(func(id string) (int64, int64) { return byID[id].Capacity, byID[id].Free })
	if max(usable-old.Usable, old.Usable-usable, free-old.Free, old.Free-free) <= usable/100 {
		return nil
	}
	_, err := c.store.UpdateSteering(ctx, c.record.Name, func(s *state.Steering) { s.Usable, s.Free = usable, free })
	return err
}
