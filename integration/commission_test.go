package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/subcluster/stock"
)

// interrupt starts an order, and replaces the controller once something has moved.
func (r *commissionRig) interrupt(call orderCall, req *adminpb.CommissionRequest) *adminpb.CommissionProgress {
	p := r.order(call, req, func(p *adminpb.CommissionProgress) bool { return p.GetMovedBytes() > 0 })
	r.controller.Close()
	r.startController(100 * time.Millisecond)
	return p
}

func TestCommissionAndDecommissionOutliveTheController(t *testing.T) {
	t.Parallel()
	const old, added, blocks, bandwidth = 4, 8, 96, 512 << 10
	nodes := startBuiltInNodes(t, old, 2)
	r := startCommissionRig(t, nodes.nameNode.Addr())
	r.makeEven()
	r.write(blocks)
	fresh := nodes.run(old+added, bandwidth)
	before := r.settle()
	r.watchReplication()
	r.startController(100 * time.Millisecond)

	first := r.interrupt(r.api.Commission, &adminpb.CommissionRequest{NodeRate: bandwidth})
	p := r.carryOut(r.api.Commission, new(adminpb.CommissionRequest))
	if !first.GetEnded() && (len(p.GetNodes()) != added || p.GetBoundBasis() != "paper" || p.GetBoundSeconds() != first.GetBoundSeconds() || p.GetForwardedBytes() == 0) {
		t.Errorf("the commission began as %v, and ended as %v", first, p)
	}
	after := r.settle()
	r.checkOnlyGained(before, after, fresh)
	for _, addr := range fresh {
		if held, due := after.byNode()[addr], 3*blocks/(old+added); held < due-2 || held > due+2 {
			t.Errorf("%s holds %d blocks, and is due %d", addr, held, due)
		}
	}

	for reason, req := range map[string]*adminpb.CommissionRequest{
		"would leave 2 of its 12": {Count: 10}, `no DataNode with the ID, address, host or rack "x"`: {Nodes: []string{"x"}},
	} {
		wantPhrases(t, r.order(r.api.Decommission, req, nil).GetFailure(), reason)
	}

	// A block that is being written keeps its nodes until it is closed.
	open, err := r.client.Create(t.Context(), "/open", hdfsclient.CreateOptions{Replication: 3})
	r.ok(err)
	_, err = open.Write([]byte("x"))
	r.ok(err)
	r.ok(open.Flush())
	status, err := r.client.Locate(t.Context(), "/open")
	r.ok(err)
	writer := status.Blocks.GetLastBlock().GetLocations()[0].GetId()
	leaving := slices.Compact(slices.Sorted(slices.Values([]string{fmt.Sprint(writer.GetIpAddr(), ":", writer.GetXferPort()), fresh[0], fresh[1]})))
	r.interrupt(r.api.Decommission, &adminpb.CommissionRequest{Nodes: leaving})
	waiting := func(p *adminpb.CommissionProgress) bool { return strings.Contains(p.GetNote(), "waiting for 1 blocks") }
	if p = r.order(r.api.Decommission, new(adminpb.CommissionRequest), waiting); p.GetEnded() {
		t.Fatalf("it did not wait for the open block: %v", p)
	}
	if p = r.order(r.api.Decommission, &adminpb.CommissionRequest{Cancel: true}, nil); !strings.Contains(p.GetFailure(), "cancelled") {
		t.Fatalf("cancelling gave %v", p)
	}
	r.ok(open.Close())
	if p = r.carryOut(r.api.Decommission, &adminpb.CommissionRequest{Nodes: leaving}); p.GetBoundBasis() != "busiest-node" || len(p.GetAddresses()) != len(leaving) {
		t.Errorf("the decommission came to %v", p)
	}
	r.readAll()
	r.ok(r.client.WriteFile(t.Context(), "/later", commissionContent("/later"), hdfsclient.CreateOptions{BlockSize: elasticBlock}))
	live, err := r.client.DataNodes(t.Context(), hdfspb.DatanodeReportType_REPORT_LIVE)
	r.ok(err)
	for _, n := range live {
		if addr := fmt.Sprint(n.GetId().GetIpAddr(), ":", n.GetId().GetXferPort()); slices.Contains(leaving, addr) && n.GetNumBlocks() > 0 {
			t.Errorf("%s was decommissioned, and has %d blocks", addr, n.GetNumBlocks())
		}
	}

	if p = r.carryOut(r.api.Commission, &adminpb.CommissionRequest{Nodes: leaving[:1], Layout: "equal-work"}); p.GetBoundBasis() != "busiest-node" || r.settle().byNode()[leaving[0]] == 0 {
		t.Errorf("taking %s back came to %v", leaving[0], p)
	}
}

func TestAStockDataNodeIsFilledAndDrainedAndOnlyThenMoves(t *testing.T) {
	t.Parallel()
	const blocks, bandwidth = 40, 1 << 20
	hdfs := startStockNodes(t, hadooptest.ClusterOptions{Racks: []string{"/r0", "/r1", "/r0", "/r1", "/r0"}}, bandwidth)
	other := hdfs.jvm.StartCluster(t, hadooptest.ClusterOptions{DataNodes: -1})
	r, fresh := startCommissionRig(t, hdfs.Addr()), hdfs.DataNodes[4:]
	r.AddSubcluster("b", other.Addr())
	hdfs.exclude(r, fresh)
	r.write(blocks)
	hdfs.exclude(r, nil)
	before := r.settle()
	stopWatching := r.watchReplication()
	r.startController(200 * time.Millisecond)

	p := r.carryOut(r.api.Commission, new(adminpb.CommissionRequest))
	after := r.settle()
	r.checkOnlyGained(before, after, fresh)
	if held := after.byNode()[fresh[0]]; held != 3*blocks/5 || p.GetNodeRate() != bandwidth || p.GetLimiter() != "unbuffered" {
		t.Errorf("the new node holds %d blocks after %v", held, p)
	}

	door := &frontDoor{process: &process{t: t}, Admin: r.admin}
	door.Do("rack", "assign", "--inventory", textFile(t, "hosts.csv", "host,rack\ndn4,/r0\n"), "--subclusters", "b")
	storage, site := filepath.Join(hdfs.Dir(), "data", "data5"), filepath.Join(t.TempDir(), "watershed-site.xml")
	join := []string{"agent", "join", "--dir", "[DISK]file://" + storage, "--site-file", site, "--hostname", "dn4"}
	door.Try(join...).refused(t, "a DataNode is running")
	hdfs.StopDataNode(t, 4)
	door.Try(append(join, "--subcluster", "b")...).refused(t, "holds blocks of a, so it cannot join b")
	if stays := door.Try(join...); stays.must(t) != "a\n" || !strings.Contains(stays.stderr, "stays in a until") {
		t.Fatalf("with data, joining gave %+v", stays)
	}
	hdfs.RestartDataNode(t, 4)

	wantPhrases(t, r.order(r.api.Decommission, &adminpb.CommissionRequest{Nodes: []string{"r1"}}, nil).GetFailure(), "the one rack /r0")
	drain := &adminpb.CommissionRequest{Nodes: fresh}
	wantPhrases(t, r.order(r.api.Decommission, drain, nil).GetFailure(), "no agent has answered")
	agent, err := stock.StartAgent(t.Context(), stock.AgentConfig{Store: r.Store, Subcluster: "a", HostsFile: hdfs.hostsFile, Superuser: hadooptest.Superuser()})
	r.ok(err)
	defer agent.Close()
	eventually(t, "the agent's report", func() bool {
		reports, _ := r.Store.AgentReports(t.Context(), "a")
		return len(reports) > 0
	})
	r.interrupt(r.api.Decommission, drain)
	r.carryOut(r.api.Decommission, drain)
	if held := r.settle().byNode()[fresh[0]]; held > 0 {
		t.Errorf("the node still holds %d blocks", held)
	}
	stopWatching()
	hdfs.StopDataNode(t, 4)
	r.readAll()
	if joined := door.Do(join...); joined != "b\n" {
		t.Fatalf("once drained, it joined %q", joined)
	}
	if aside, _ := filepath.Glob(filepath.Join(storage, "retired-*", "VERSION")); len(aside) != 1 {
		t.Errorf("the old storage was kept as %v", aside)
	}

	// Apache's DataNode must understand what was written, and accept the folder.
	java := hadooptest.DistCpCommand(t)
	java = append(java[:slices.Index(java, "org.apache.hadoop.tools.DistCp")], "org.apache.hadoop.hdfs.server.datanode.DataNode", "-conf", site, "-D", "dfs.datanode.data.dir="+storage)
	for _, port := range []string{"address", "http.address", "ipc.address"} {
		java = append(java, "-D", "dfs.datanode."+port+"=127.0.0.1:0")
	}
	moved := startProcess(t, append(java, "-D", "dfs.datanode.hostname=127.0.0.1")...)
	defer moved.Kill()
	b := r.Direct("b")
	eventually(t, "the DataNode to join b", func() bool {
		if !moved.Running() {
			written, _ := os.ReadFile(site)
			t.Fatalf("it has stopped: %s\n%s", moved.Stderr(), written)
		}
		live, _ := b.DataNodes(t.Context(), hdfspb.DatanodeReportType_REPORT_LIVE)
		return len(live) == 1
	})
}
