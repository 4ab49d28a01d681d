package integration

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/state"
)

// The steps share one cluster, and each begins where the last has ended.
func TestStockHDFSShrinksAndGrows(t *testing.T) {
	t.Parallel()
	r := startSteeringRig(t)
	for _, step := range []struct {
		name string
		run  func(*steeringRig)
	}{
		{"converting", (*steeringRig).convert},
		{"steering", (*steeringRig).steer},
		{"repairing", (*steeringRig).repair},
		{"shrinking", (*steeringRig).shrink},
		{"growing", (*steeringRig).grow},
	} {
		began := time.Now()
		step.run(r)
		t.Logf("%s took %v", step.name, time.Since(began).Round(time.Millisecond))
	}
}

// convert opts in a cluster that holds randomly placed data, some of it only in a snapshot.
func (r *steeringRig) convert() {
	t, ctx := r.t, r.t.Context()
	r.write(r.direct, "/old", 4, 6)
	r.write(r.direct, "/kept", 1, 8)
	r.jvm.DFSAdmin(t, r.hdfs.Target(), "-allowSnapshot", "/kept").Must(t)
	r.jvm.Shell(t, r.hdfs.Target(), "-createSnapshot", "/kept", "s").Must(t)
	_, err := r.direct.Delete(ctx, "/kept/0", false)
	r.check(err)
	r.files["/kept/.snapshot/s/0"] = r.files["/kept/0"]
	delete(r.files, "/kept/0")
	if r.status().Layout != nil {
		t.Fatal("the controller laid out a subcluster that had not opted in")
	}
	r.want(func(e *state.Elasticity) {
		e.Primaries, e.Aggressive, e.Interval = steeringPrimaries, true, 5*time.Second
	})
	r.Configure("a", func(sc *state.Subcluster) { sc.Steered = true })
	r.awaitLayout()
	if r.status().Moved == 0 {
		t.Error("nothing was moved")
	}
	steering, err := r.Store.Steering(ctx, "a")
	r.check(err)
	var primaries int64
	for _, n := range r.status().Nodes {
		if slices.Contains(r.primaries(), n.ID) {
			primaries += n.Capacity
		}
	}
	if ratio := float64(steering.Usable) / float64(3*primaries); ratio < 0.9 || ratio > 1.1 {
		t.Errorf("the usable capacity is %d, on primaries of %d", steering.Usable, primaries)
	}
}

// steer runs with no controller, so that nothing but the router can have placed the blocks.
func (r *steeringRig) steer() {
	t := r.t
	r.controller.Close()
	fedtest.Eventually(t, "the router to steer reads", func() bool { return r.takesTurns("/old/0") })
	r.write(r.routed, "/new", 4, 6)
	r.write(r.routed, "/span", 4, 3) // A mount with two destinations takes the composed path.
	local := filepath.Join(t.TempDir(), "java")
	r.files["/new/java"] = bytes.Repeat([]byte("java"), steeringBlock)
	r.check(os.WriteFile(local, r.files["/new/java"], 0o600))
	r.jvm.Shell(t, hadooptest.At(r.Addrs[0]).With("dfs.blocksize", fmt.Sprint(steeringBlock)), "-put", local, "/new/java").Must(t)
	r.awaitPlacement()
	fedtest.Eventually(t, "the composed path to steer reads", func() bool { return r.takesTurns("/span/0") })
	r.startController()
}

// takesTurns reports whether a file's first block is offered from each holder in turn. A NameNode alone shuffles them.
func (r *steeringRig) takesTurns(path string) bool {
	var last string
	for range 60 {
		var reply hdfspb.GetBlockLocationsResponse
		r.check(r.routed.Call(r.t.Context(), "getBlockLocations", &hdfspb.GetBlockLocationsRequest{Src: &path, Offset: new(uint64(0)), Length: new(uint64(1))}, &reply))
		first := reply.Locations.Blocks[0].Locations[0].GetId().GetUuid()
		if first == last {
			return false
		}
		last = first
	}
	return true
}

// repair has the NameNode delete a block's only replica on a primary, as it may when it ignores a hint.
func (r *steeringRig) repair() {
	r.awaitLayout()
	r.controller.Close()
	defer func() {
		r.startController()
		r.awaitLayout()
	}()
	nodes, primaries := r.report(hdfspb.DatanodeReportType_REPORT_LIVE), r.primaries()
	for _, b := range r.blocks() {
		held := slices.DeleteFunc(slices.Clone(b.Locations), func(n *hdfspb.DatanodeInfo) bool { return !slices.Contains(primaries, n.GetId().GetUuid()) })
		for _, to := range nodes {
			if id := to.GetId().GetUuid(); len(held) == 1 && to.GetLocation() == held[0].GetLocation() && !slices.Contains(primaries, id) && !slices.Contains(holderIDs(b), id) {
				r.check(datatransfer.ReplaceBlock(r.t.Context(), datatransfer.Addr(to), b, held[0], held[0].GetId().GetUuid()))
				fedtest.Eventually(r.t, "a block to lose its primary", func() bool { return strings.Contains(r.misplaced(), "no primary") })
				return
			}
		}
	}
	r.t.Fatal("no block has just one replica on the primaries")
}

func (r *steeringRig) shrink() {
	t, parked := r.t, steeringNodes-steeringPrimaries
	refused := func(phrase string) {
		serial := r.want(func(e *state.Elasticity) { e.Active = steeringPrimaries })
		fedtest.Eventually(t, "the failure "+phrase, func() bool { s := r.status(); return s.Serial == serial && strings.Contains(s.Failure, phrase) })
		if len(r.layout().Parked) > 0 || len(r.switched("off")) > 0 {
			t.Fatal("nodes were parked without maintenance state")
		}
	}
	refused("no agent answers")
	astray := r.startAgent(r.writeFile("another.json", "[]", 0o644))
	refused("dfs.hosts must be")
	astray.Stop()

	r.startAgent(r.hostsFile)
	r.want(func(*state.Elasticity) {})
	fedtest.Eventually(t, "the power hook", func() bool {
		off, ready := r.switched("off"), r.report(hdfspb.DatanodeReportType_REPORT_IN_MAINTENANCE)
		for _, address := range off {
			if !slices.ContainsFunc(ready, func(n *hdfspb.DatanodeInfo) bool { return datatransfer.Addr(n) == address }) {
				t.Fatalf("%s was turned off before it was in maintenance", address)
			}
		}
		return len(off) == parked
	})
	for _, address := range r.switched("off") {
		r.hdfs.StopDataNode(t, slices.Index(r.hdfs.DataNodes, address))
	}
	r.write(r.routed, "/small", 2, 3)
	r.readAll()
	if got := r.jvm.Shell(t, hadooptest.At(r.Addrs[0]), "-cat", "/new/java").Must(t); got != string(r.files["/new/java"]) {
		t.Error("Java read other bytes than it wrote")
	}

	// A new controller still learns what the parked nodes hold, once HDFS calls them dead.
	r.controller.Close()
	fedtest.Eventually(t, "HDFS to miss the parked nodes", func() bool { return len(r.report(hdfspb.DatanodeReportType_REPORT_LIVE)) == steeringPrimaries })
	r.startController()
	serial := r.want(func(*state.Elasticity) {})
	fedtest.Eventually(t, "a survey", func() bool { s := r.status(); return s.Surveyed == serial && s.Settled })
	var replicas int
	for _, n := range r.status().Nodes {
		replicas += n.Blocks
	}
	if s := r.status(); len(s.Nodes) != steeringNodes || s.Blocks != len(r.blocks()) || replicas != 3*s.Blocks {
		t.Errorf("%d nodes hold %d replicas of %d blocks, and there are %d blocks", len(s.Nodes), replicas, s.Blocks, len(r.blocks()))
	}
}

func (r *steeringRig) grow() {
	t, parked := r.t, steeringNodes-steeringPrimaries
	r.want(func(e *state.Elasticity) { e.Active = 0 })
	fedtest.Eventually(t, "the power hook", func() bool { return len(r.switched("on")) == parked })
	for _, address := range r.switched("on") {
		if steering, err := r.Store.Steering(t.Context(), "a"); err != nil || !slices.ContainsFunc(steering.Maintenance, func(n state.ParkedNode) bool { return fmt.Sprint(n.IP, ":", n.Port) == address }) {
			t.Fatalf("%s left maintenance before it was back: %v", address, err)
		}
		r.hdfs.RestartDataNode(t, slices.Index(r.hdfs.DataNodes, address))
	}
	r.awaitLayout()
	if left := r.report(hdfspb.DatanodeReportType_REPORT_IN_MAINTENANCE); len(left) > 0 {
		t.Errorf("%d nodes are still in maintenance", len(left))
	}
	r.readAll()
	if text, err := os.ReadFile(r.hostsFile); err != nil || strings.Join(strings.Fields(string(text)), "") != steeringHosts {
		t.Errorf("the hosts file is %s: %v", text, err)
	}
	fedtest.Eventually(t, "the reads to be measured", func() bool {
		r.readAll()
		r.want(func(*state.Elasticity) {})
		time.Sleep(200 * time.Millisecond)
		rate := r.status().ReadRate
		return rate > 0 && rate < 90e6 // A node that cannot be measured counts as more.
	})
}
