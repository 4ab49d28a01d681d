package stock

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/elastic"
)

// inventoryEvery is how often the inventory is read again, unless a node is new.
const inventoryEvery = 15 * time.Second

// tenants is what the inventory last said of the nodes' hosts.
type tenants struct {
	byNode map[string]string
	read   time.Time
}

// addTenants gives the nodes the tenants that their agents report, or else those of the inventory. HDFS knows of none.
func (c *cluster) addTenants(ctx context.Context, nodes []elastic.Node, now time.Time) error {
	unknown := func(n elastic.Node) bool {
		_, known := c.tenants.byNode[n.ID]
		return !known
	}
	if now.Sub(c.tenants.read) > inventoryEvery || slices.ContainsFunc(nodes, unknown) {
		var names []string
		for _, n := range nodes {
			names = append(names, n.Host, c.roster[n.ID].info.GetId().GetIpAddr())
		}
		hosts, err := c.store.Hosts(ctx, names...)
		if err != nil {
			return err
		}
		c.tenants = tenants{map[string]string{}, now}
		for i, n := range nodes {
			c.tenants.byNode[n.ID] = cmp.Or(hosts[names[2*i]], hosts[names[2*i+1]]).Tenant
		}
	}
	reports, err := c.store.HostReports(ctx, c.record.Name)
	for i, n := range nodes {
		id := c.roster[n.ID].info.GetId()
		report := cmp.Or(reports.Find(id.GetIpAddr(), id.GetHostName(), int(id.GetXferPort())), new(state.HostReport))
		nodes[i].Tenant, nodes[i].TenantBusy = cmp.Or(report.Tenant, c.tenants.byNode[n.ID]), report.Busy
	}
	return err
}
