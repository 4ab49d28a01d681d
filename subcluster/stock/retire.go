package stock

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/elastic"
)

func (c *cluster) Steered() bool { return c.record.Steered }

// Retire tells the agents which nodes HDFS is to decommission.
func (c *cluster) Retire(ctx context.Context, nodes []state.LeavingNode) error {
	var retired []state.ParkedNode
	for _, n := range nodes {
		ip, port, _ := net.SplitHostPort(n.Address)
		number, _ := strconv.Atoi(port)
		retired = append(retired, state.ParkedNode{ID: n.ID, Host: n.Host, IP: ip, Port: number})
	}
	steering, err := c.store.Steering(ctx, c.record.Name)
	if err == nil && !slices.Equal(steering.Retired, retired) {
		_, err = c.store.UpdateSteering(ctx, c.record.Name, func(s *state.Steering) { s.Retired, s.Serial = retired, s.Serial+1 })
	}
	return err
}

// Retired goes by the active NameNode, once every agent has done as it was told.
func (c *cluster) Retired(ctx context.Context, ids []string) (bool, error) {
	steering, err := c.store.Steering(ctx, c.record.Name)
	if err != nil {
		return false, err
	}
	reports, err := c.store.AgentReports(ctx, c.record.Name)
	if err != nil {
		return false, err
	}
	for _, nameNode := range c.record.NameNodes {
		switch r := reportOn(reports, nameNode); {
		case r == nil:
			return false, fmt.Errorf("%w for NameNode %s, and only one can have HDFS release a node; on its host, run `watershed agent --subcluster %s --namenode %[2]s --hosts-file FILE`",
				elastic.ErrNoAgent, nameNode, c.record.Name)
		case r.Serial != steering.Serial:
			return false, nil
		case r.Failure != "":
			return false, fmt.Errorf("the agent of NameNode %s reports: %s", nameNode, r.Failure)
		}
	}
	nodes, err := c.client.DataNodes(ctx, hdfspb.DatanodeReportType_REPORT_ALL)
	return err == nil && !slices.ContainsFunc(nodes, func(n *hdfspb.DatanodeInfo) bool {
		return slices.Contains(ids, n.GetId().GetUuid()) && n.GetAdminState() != hdfspb.AdminState_DECOMMISSIONED
	}), err
}

// MoveRate asks a few nodes for dfs.datanode.balance.bandwidthPerSec, which throttles replace-block.
//
//	reply  1 bytes per second
func (c *cluster) MoveRate(ctx context.Context) int64 {
	const tries, timeout = 3, 5 * time.Second
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	tried := 0
	for _, m := range c.roster {
		if !m.serves() {
			continue
		} else if tried++; tried > tries {
			break
		}
		id := m.info.GetId()
		conn, err := hadooprpc.Dial(ctx, net.JoinHostPort(id.GetIpAddr(), strconv.Itoa(int(id.GetIpcPort()))),
			hadooprpc.DialOptions{Identity: hadooprpc.Identity{User: c.record.Superuser}, Login: c.client.Options().Login, Protocol: datatransfer.ClientDatanodeProtocol})
		if err != nil {
			continue
		}
		reply, err := conn.Do(ctx, &hadooprpc.Request{Method: "getBalancerBandwidth"})
		if conn.Close(); err == nil {
			return max(int64(splice.Varint(reply, 1)), 0)
		}
	}
	return 0
}
