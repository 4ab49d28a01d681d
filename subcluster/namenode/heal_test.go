package namenode

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/datanode"
)

// impatient declares nodes dead soon. Use it only after the writing is done, as
// on a busy machine it may now and then take a live node for dead.
func (r *rig) impatient() {
	r.cfg.DeadAfter = 600 * time.Millisecond
	r.restart()
	r.eventually("the end of safe mode", func() bool { return r.fsck().SafeMode == "" })
}

func TestDeadNodeIsReplacedAndItsReturnTrimmed(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 4)
	data := r.put("/f", 20*1024, 3)
	used := r.stats().GetUsed()
	r.impatient()
	r.eventually("all locations", func() bool { return len(r.holders("/f")) == 3 })
	victim := r.holders("/f")[0]
	r.ok(r.nodes[victim].Close())
	r.eventually("new replicas", func() bool {
		report := r.fsck()
		return report.DeadNodes == 1 && report.AffectedFiles == 0 && r.stats().GetUsed() == used
	})
	if slices.Contains(r.holders("/f"), victim) {
		t.Error("the dead node is still listed")
	}
	r.startNode(victim)
	r.eventually("the excess to go", func() bool { return r.fsck().LiveNodes == 4 && r.stats().GetUsed() == used })
	r.wantContent("/f", data)
}

func TestFsckNamesFilesThatLostData(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 2)
	r.put("/a/degraded", 100, 2)
	data := r.put("/b/lost", 100, 1)
	victim := r.holders("/b/lost")[0]
	r.impatient()
	r.ok(r.nodes[victim].Close())
	report := r.fsck()
	r.eventually("the death", func() bool { report = r.fsck(); return report.DeadNodes == 1 && report.LiveNodes == 1 })
	if a := report.Affected; len(a) != 2 || a[0].Path != "/b/lost" || a[0].Faults.MissingBlocks != 1 || a[1].Path != "/a/degraded" || a[1].Faults.UnderReplicatedBlocks != 1 {
		t.Errorf("fsck gave %v", report)
	}
	var listed hdfspb.ListCorruptFileBlocksResponse
	r.dial(boss, "").do("listCorruptFileBlocks", &hdfspb.ListCorruptFileBlocksRequest{Path: new("/b")}, &listed)
	if !slices.Equal(listed.Corrupt.Files, []string{"/b/lost"}) {
		t.Errorf("listCorruptFileBlocks gave %v", listed.Corrupt)
	}
	r.startNode(victim)
	r.eventually("health", func() bool { return r.fsck().AffectedFiles == 0 })
	r.wantContent("/b/lost", data)

	stranger := r.admin()
	stranger.User = "alice"
	if _, err := stranger.Fsck(t.Context(), "/", 1); err == nil || !strings.Contains(err.Error(), "only the superuser") {
		t.Errorf("fsck by alice gave %v", err)
	}
	if _, err := r.admin().Fsck(t.Context(), "/none", 1); err == nil || !strings.Contains(err.Error(), "does not exist") {
		t.Errorf("fsck of a missing path gave %v", err)
	}
}

func TestReplicaReportedByAReaderIsReplaced(t *testing.T) {
	t.Parallel()
	for _, nodes := range []int{2, 3} { // without and with a spare
		r := newRig(t, Config{}, nodes)
		data := r.put("/f", 1000, 2)
		used := r.stats().GetUsed()
		bad := must(r.Locate(t.Context(), "/f")).Blocks.Blocks[0]
		bad.Locations = bad.Locations[:1]
		c := r.dial(boss, "")
		must(r.admin().SafeMode(t.Context(), hdfspb.SafeModeAction_SAFEMODE_ENTER))
		c.do("reportBadBlocks", &hdfspb.ReportBadBlocksRequest{Blocks: []*hdfspb.LocatedBlock{bad}}, nil)
		if faults := r.fsck().Faults; faults.CorruptReplicas != 1 || len(r.holders("/f")) != 1 {
			t.Errorf("after the report: %v, and %d locations", faults, len(r.holders("/f")))
		}
		must(r.admin().SafeMode(t.Context(), hdfspb.SafeModeAction_SAFEMODE_LEAVE))
		r.eventually("the repair", func() bool { return r.fsck().AffectedFiles == 0 && r.stats().GetUsed() == used })
		r.wantContent("/f", data)
	}
}

func TestReplicationFollowsTheFileAndTheRacks(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 3)
	data := r.put("/f", 1000, 1)
	for _, replication := range []int{3, 2} {
		r.ok(r.SetReplication(t.Context(), "/f", replication))
		r.eventually("the new replication", func() bool { return len(r.holders("/f")) == replication })
	}
	r.addNode(datanode.Config{Rack: "/far"})
	r.eventually("a move to the new rack", func() bool { h := r.holders("/f"); return len(h) == 2 && slices.Contains(h, 3) })
	r.wantContent("/f", data)
}

func TestOrphansAndStaleReplicasAreRemoved(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 2)
	data := r.put("/appended", 100, 2)
	r.put("/deleted", 5000, 2)
	r.ok(r.nodes[0].Close())
	r.eventually("the node's absence", func() bool { return r.fsck().AwayNodes == 1 })
	must(r.Delete(t.Context(), "/deleted", false))
	w := must(r.Append(t.Context(), "/appended", hdfsclient.CreateOptions{}))
	must(w.Write(data))
	r.ok(w.Close())
	r.restart()
	r.startNode(0)
	r.eventually("both nodes to hold the same", func() bool {
		nodes := must(r.DataNodes(t.Context(), hdfspb.DatanodeReportType_REPORT_LIVE))
		return len(nodes) == 2 && nodes[0].GetDfsUsed() == nodes[1].GetDfsUsed() && len(r.holders("/appended")) == 2
	})
	r.ok(r.nodes[1].Close())
	r.wantContent("/appended", append(data, data...))
}

func TestStartUpWaitsForBlocks(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 1)
	data := r.put("/f", 3000, 1)
	r.ok(r.nodes[0].Close())
	r.restart()
	c := r.dial(boss, "")
	c.refused(hadooprpc.SafeMode, "reported 0 of its 3 blocks", "mkdirs", mkdirs("/d"))
	c.refused(hadooprpc.SafeMode, "safe mode", "getBlockLocations", &hdfspb.GetBlockLocationsRequest{Src: new("/f"), Length: new(uint64(1))})
	c.do("getFileInfo", &hdfspb.PathRequest{Src: new("/f")}, nil)
	r.startNode(0)
	c.do("mkdirs", mkdirs("/d"), nil)
	r.wantContent("/f", data)
}

func TestFullNodesGiveAClearError(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 0)
	r.addNode(datanode.Config{Capacity: 10 << 10})
	r.put("/fits", 2048, 1)
	if s := r.stats(); s.GetCapacity() != 10<<10 || s.GetUsed() < 2048 {
		t.Errorf("stats are %v", s)
	}
	c := r.dial(boss, "")
	c.do("create", create("/f", "w"), nil)
	addBlock := &hdfspb.AddBlockRequest{Src: new("/f"), ClientName: new("w")}
	c.refused(hadooprpc.IO, "1 have no space left", "addBlock", addBlock)
	must(r.Delete(t.Context(), "/fits", false))
	r.eventually("room", func() bool { return r.stats().GetUsed() == 0 })
	c.do("addBlock", addBlock, nil)
}
