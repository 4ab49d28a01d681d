package integration

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func longElasticTest(t *testing.T) {
	if testing.Short() {
		t.Skip("takes several seconds")
	}
}

// shrinkInPlace checks that shrinking touches no disk, and that the nodes that stay have everything.
func (r *elasticRig) shrinkInPlace(size int) {
	r.t.Helper()
	before := r.onDisk()
	if moved := r.resize(size); moved != 0 || r.stopParked() != size {
		r.t.Fatalf("%d bytes moved, and %d nodes run", moved, len(r.running))
	}
	if r.ok(r.read("/", 8)); !slices.Equal(before, r.onDisk()) {
		r.t.Fatal("shrinking changed the DataNodes' disks")
	}
}

func TestElasticShrinksToThePrimariesAndRestarts(t *testing.T) {
	r := startElastic(t, elasticOptions{})
	r.write("/a", 40, 4, 8)
	stats, err := r.client.FsStats(t.Context())
	if r.ok(err); stats.GetCapacity() != 30*(256<<20)*40/100 || stats.GetUsed()+stats.GetRemaining() > stats.GetCapacity() {
		t.Errorf("4 primaries of 30 can use 40%% of the disks, and the NameNode says %v", stats)
	}
	r.shrinkInPlace(4)

	before := r.onDisk()
	r.controller.Close()
	r.ok(r.nameNode.Close())
	r.startNameNode()
	r.startController()
	eventually(t, "safe mode to end", func() bool { return r.fsck().SafeMode == "" })
	if report := r.fsck(); report.ParkedNodes != 26 || report.AffectedFiles != 0 || !slices.Equal(before, r.onDisk()) {
		t.Fatalf("after a restart with 26 nodes off: %v", report)
	}
	r.ok(r.read("/", 8))
	r.write("/b", 10, 4, 8)
	if report := r.fsck(); report.AffectedFiles != 0 {
		t.Errorf("new blocks lack replicas: %v", report)
	}

	_, err = r.client.Delete(t.Context(), "/a", true)
	r.ok(err)
	eventually(t, "what lay on the nodes that are off to count as free", func() bool {
		stats, err := r.client.FsStats(t.Context())
		return err == nil && stats.GetUsed() < 3*50*elasticBlock+160*elasticBlock/2
	})
}

func TestElasticOffloadSetBoundsTheCleanUp(t *testing.T) {
	longElasticTest(t)
	r := startElastic(t, elasticOptions{})
	r.set(&adminpb.ResizeRequest{Offload: new(int32(8))})
	r.write("/a", 40, 4, 8)
	var offloaded int64
	for _, n := range r.layout().Nodes[4:8] {
		offloaded += n.Blocks
	}
	r.shrinkInPlace(8)
	if moved := r.resize(4); offloaded < 60 || moved != offloaded*elasticBlock {
		t.Errorf("%d of 160 blocks were offloaded, and %d moved", offloaded, moved/elasticBlock)
	}
	r.stopParked()
	r.ok(r.read("/", 8))
}

func TestElasticGrowthRestoresTheLayout(t *testing.T) {
	longElasticTest(t)
	r := startElastic(t, elasticOptions{nodes: 12})
	r.resize(4)
	r.write("/a", 40, 4, 8)
	r.set(&adminpb.ResizeRequest{Active: new(int32(12)), Interval: durationpb.New(time.Hour)})
	if l := r.layout(); l.BacklogBytes < 200*elasticBlock || l.Active != 12 {
		t.Fatalf("passive migration should have put its work off: %v", l)
	}
	r.set(&adminpb.ResizeRequest{Aggressive: new(true)})
	for _, n := range r.layout().Nodes {
		if n.Blocks < 160/int64(max(n.Position, 4))-1 {
			t.Errorf("node %d holds %d of 160 blocks", n.Position, n.Blocks)
		}
	}
	eventually(t, "the old replicas to go", func() bool {
		var replicas int64
		for _, n := range r.layout().Nodes {
			replicas += n.Blocks
		}
		return replicas == 3*160
	})
	if moved := r.resize(4); moved != 0 || r.stopParked() != 4 {
		t.Errorf("shrinking again moved %d bytes", moved)
	}
	r.ok(r.read("/", 8))
}

func TestElasticFailedPrimaryWakesItsRecoveryGroup(t *testing.T) {
	longElasticTest(t)
	r := startElastic(t, elasticOptions{gear: 4, deadAfter: 6 * time.Second})
	r.write("/a", 40, 4, 8)
	r.resize(4)
	before := r.layout()
	victim := before.Nodes[1]
	allowed := map[string]bool{}
	for _, position := range victim.RecoveryGroup {
		if n := before.Nodes[position-1]; len(allowed) < 3 {
			allowed[n.Id] = true
		}
	}
	for _, n := range before.Nodes[4:] {
		if !allowed[n.Id] {
			r.stop(n.Id)
		}
	}
	r.stop(victim.Id)
	woken := map[string]bool{}
	watch := func(done func(*adminpb.Layout) bool) func() bool {
		return func() bool {
			l := r.layout()
			for _, n := range l.Nodes {
				if n.State != "parked" && !slices.ContainsFunc(before.Nodes[:4], func(p *adminpb.LayoutNode) bool { return p.Id == n.Id }) {
					if woken[n.Id] = true; !allowed[n.Id] {
						t.Fatalf("node %d was woken, and the recovery group is %v", n.Position, victim.RecoveryGroup)
					}
				}
			}
			return done(l)
		}
	}
	eventually(t, "the recovery group to wake", watch(func(l *adminpb.Layout) bool { return l.Settled && len(woken) > 0 }))
	r.ok(r.read("/", 8))
	eventually(t, "durability and the layout to be restored", watch(func(l *adminpb.Layout) bool {
		return l.Total == 29 && l.Active == 4 && r.fsck().AffectedFiles == 0
	}))
	if report := r.fsck(); r.stopParked() != 4 || report.DeadNodes != 1 {
		t.Errorf("in the end: %v", report)
	}
	r.ok(r.read("/", 8))
}

func TestElasticRandomHistories(t *testing.T) {
	longElasticTest(t)
	for seed := range uint64(2) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { runElasticHistory(t, seed, 25) })
	}
}

// runElasticHistory writes, resizes, and has up to two nodes down at a time. After
// each step, every block must be on a node that is awake and running.
func runElasticHistory(t *testing.T, seed uint64, steps int) {
	r, random := startElastic(t, elasticOptions{gear: 4}), rand.New(rand.NewPCG(seed, 0))
	r.write("/a", 10, 2, 4)
	var down []string
	for range steps {
		l := r.layout()
		switch n := random.IntN(10); {
		case n < 3:
			r.write("/a", 4, 2, 4)
		case n < 6:
			// Readers run through the resize itself.
			reads := make(chan error, 1)
			go func() { reads <- r.read("/", 2) }()
			r.set(&adminpb.ResizeRequest{Active: new([]int32{4, 4, 5, 8, 13, 30}[random.IntN(6)])})
			r.ok(<-reads)
		case n == 6:
			r.set(&adminpb.ResizeRequest{Offload: new(4 + random.Int32N(7))})
		case len(down) < 2:
			if id := l.Nodes[random.IntN(8)].Id; r.running[id] != nil {
				r.stop(id)
				down = append(down, id)
			}
		default:
			r.launch(r.configs[down[0]])
			down = down[1:]
		}
		eventually(t, "the controller to catch up", func() bool {
			l := r.layout()
			return l.Settled && !slices.ContainsFunc(l.Nodes, func(n *adminpb.LayoutNode) bool { return n.State == "active" && r.running[n.Id] == nil })
		})
		r.checkServed()
	}
	r.startAll()
	r.resize(30)
	eventually(t, "every block to have its replicas", func() bool { return r.fsck().AffectedFiles == 0 })
	r.resize(4)
	r.stopParked()
	r.ok(r.read("/", 8))
}

func TestElasticFullPrimariesFailNoWrite(t *testing.T) {
	longElasticTest(t)
	r := startElastic(t, elasticOptions{nodes: 16, capacity: 512 << 10})
	r.resize(4)
	r.controller.Close() // The NameNode has to find room by itself at first.
	r.write("/a", 45, 1, 1)
	r.startController()
	r.write("/a", 80, 1, 1)
	if l, _ := r.try(&adminpb.ResizeRequest{Active: new(int32(4))}); !strings.Contains(l.Failure, "no room") {
		t.Errorf("125 blocks cannot fit on four nodes: %v", l)
	}
	r.checkServed()
	r.ok(r.read("/", 8))
}

func TestElasticShrinkWaitsForAnOpenBlock(t *testing.T) {
	longElasticTest(t)
	r := startElastic(t, elasticOptions{nodes: 12})
	r.set(&adminpb.ResizeRequest{Offload: new(int32(8))})
	var writers []*hdfsclient.Writer
	for i := range 24 {
		path := fmt.Sprint("/open", i)
		w, err := r.client.Create(t.Context(), path, hdfsclient.CreateOptions{BlockSize: 2 * elasticBlock})
		r.ok(err)
		_, err = w.Write(elasticContent(path, 1))
		r.ok(err)
		r.ok(w.Flush())
		writers, r.files[path] = append(writers, w), 1
	}
	_, err := r.api.Resize(t.Context(), &adminpb.ResizeRequest{Subcluster: "sc0", Active: new(int32(4))})
	r.ok(err)
	eventually(t, "the resize to wait", func() bool { return strings.Contains(r.layout().Note, "being written") })
	r.checkServed()
	for _, w := range writers {
		r.ok(w.Close())
	}
	eventually(t, "the resize to end", func() bool { return r.fsck().ParkedNodes == 8 })
	r.stopParked()
	r.ok(r.read("/", 8))
}

func TestElasticSizeFollowsTheLoad(t *testing.T) {
	longElasticTest(t)
	r := startElastic(t, elasticOptions{nodes: 18})
	r.write("/a", 10, 4, 4)
	r.set(&adminpb.ResizeRequest{Auto: new(true), Offload: new(int32(0)), Interval: durationpb.New(time.Second), NodeRate: new(int64(16 << 10))})
	parked := func(n uint64) func() bool { return func() bool { return r.fsck().ParkedNodes == n } }
	eventually(t, "an idle subcluster to shrink", parked(14))
	eventually(t, "reads to wake every node", func() bool { return r.read("/", 4) == nil && parked(0)() })
	eventually(t, "writes to widen the offload set", func() bool {
		r.write("/b", 4, 1, 4)
		return r.layout().Offload == 6
	})
	eventually(t, "it to shrink again", parked(14))
	r.stopParked()
	r.ok(r.read("/", 8))
}

func (r *elasticRig) addDataset(name string, priority int32) {
	_, err := r.api.AddDataset(r.t.Context(), &adminpb.DatasetRequest{Name: name, Path: "/" + name, Priority: priority})
	r.ok(err)
}

func TestElasticDatasetsAreServedByTheirOwnNodes(t *testing.T) {
	r := startElastic(t, elasticOptions{nodes: 16})
	r.addDataset("a", 1)
	r.addDataset("b", 3)
	r.write("/a", 10, 4, 4)
	r.write("/b", 10, 4, 4)
	list, err := r.api.ListDatasets(t.Context(), new(adminpb.ListDatasetsRequest))
	r.ok(err)
	for i, d := range list.Datasets {
		if len(d.Share) != []int{4, 12}[i] {
			t.Errorf("dataset %s has %d of 16 nodes", d.Name, len(d.Share))
		}
		for _, path := range r.paths(d.Location.Path) {
			for _, b := range r.locate(t.Context(), path) {
				onPrimary := slices.ContainsFunc(b.Locations, func(n *hdfspb.DatanodeInfo) bool { return slices.Contains(d.Primaries, n.Id.GetUuid()) })
				if !onPrimary || !slices.Contains(d.Share, b.Locations[0].Id.GetUuid()) {
					t.Fatalf("a block of %s is offered on %v, and the dataset is %v", path, b.Locations, d)
				}
			}
		}
	}
	r.shrinkInPlace(12)
}

// locate asks for a file's blocks as a reader does.
func (r *elasticRig) locate(ctx context.Context, path string) []*hdfspb.LocatedBlock {
	var response hdfspb.GetBlockLocationsResponse
	request := &hdfspb.GetBlockLocationsRequest{Src: &path, Offset: new(uint64(0)), Length: new(uint64(1 << 40))}
	r.ok(r.client.Call(ctx, "getBlockLocations", request, &response))
	return response.Locations.Blocks
}
