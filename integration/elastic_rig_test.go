package integration

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/nnadmin"
	"github.com/watershed-fs/watershed/internal/nnadminpb"
	"github.com/watershed-fs/watershed/router/admin"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/subcluster/datanode"
	"github.com/watershed-fs/watershed/subcluster/elastic"
	"github.com/watershed-fs/watershed/subcluster/namenode"
)

const elasticBlock = 16 << 10

type elasticOptions struct {
	nodes, gear         int // by default 30 and 1; they lie in four racks, and four are primaries
	capacity, bandwidth int64
	deadAfter           time.Duration
}

// An elasticRig is a router, a controller and one built-in subcluster in this process, on real sockets and disks.
type elasticRig struct {
	t          testing.TB
	fed        *fedtest.Federation
	api        adminpb.ElasticityClient
	client     *hdfsclient.Client
	nameNode   *namenode.NameNode
	nameConfig namenode.Config
	controller *elastic.Controller
	configs    map[string]datanode.Config // by uuid
	running    map[string]*datanode.Node
	files      map[string]int // the number of blocks of each
}

func startElastic(t testing.TB, o elasticOptions) *elasticRig {
	r := &elasticRig{
		t: t, fed: fedtest.Start(t, fedtest.Options{Routers: 1, Logger: zap.NewNop()}),
		configs: map[string]datanode.Config{}, running: map[string]*datanode.Node{}, files: map[string]int{},
		nameConfig: namenode.Config{Dir: t.TempDir(), Listen: freeAddr(t), Heartbeat: 250 * time.Millisecond, DeadAfter: o.deadAfter},
	}
	dir := t.TempDir()
	r.startNameNode()
	t.Cleanup(func() {
		for id := range r.running {
			r.stop(id)
		}
		r.nameNode.Close()
	})
	for i := range cmp.Or(o.nodes, 30) {
		r.launch(datanode.Config{
			Dirs: []string{filepath.Join(dir, fmt.Sprint(i))}, NameNode: r.nameNode.Addr(), Rack: fmt.Sprint("rack", i%4),
			Capacity: cmp.Or(o.capacity, 256<<20), Bandwidth: cmp.Or(o.bandwidth, 16<<20),
		})
	}
	r.fed.AddSubcluster("sc0", r.nameNode.Addr())
	r.fed.Mount("/", "sc0:/")
	r.client = r.fed.Direct("sc0")
	r.startController()
	t.Cleanup(func() { r.controller.Close() })

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	r.ok(err)
	server := admin.NewServer(admin.Config{Store: r.fed.Store, Router: r.fed.Routers[0], Superuser: hadooptest.Superuser(), Logger: zap.NewNop()})
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	r.ok(err)
	t.Cleanup(func() { conn.Close() })
	r.api = adminpb.NewElasticityClient(conn)
	r.set(&adminpb.ResizeRequest{Primaries: new(int32(4)), Offload: new(int32(4)), Gear: new(int32(o.gear))})
	return r
}

func (r *elasticRig) ok(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *elasticRig) startNameNode() {
	var err error
	r.nameNode, err = namenode.Start(r.nameConfig)
	r.ok(err)
}

func (r *elasticRig) startController() {
	var err error
	r.controller, err = elastic.Start(elastic.Config{Store: r.fed.Store, Superuser: hadooptest.Superuser(), Poll: 100 * time.Millisecond, Lease: time.Minute})
	r.ok(err)
}

func (r *elasticRig) launch(cfg datanode.Config) {
	n, err := datanode.Start(cfg)
	r.ok(err)
	r.configs[n.UUID()], r.running[n.UUID()] = cfg, n
	r.ok(n.WaitReady(r.t.Context()))
}

func (r *elasticRig) stop(id string) {
	if n := r.running[id]; n != nil {
		delete(r.running, id)
		r.ok(n.Close())
	}
}

// stopParked stops every node that is parked, and returns how many still run.
func (r *elasticRig) stopParked() int {
	for _, n := range r.layout().Nodes {
		if n.State == "parked" {
			r.stop(n.Id)
		}
	}
	return len(r.running)
}

func (r *elasticRig) startAll() {
	for id, cfg := range r.configs {
		if r.running[id] == nil {
			r.launch(cfg)
		}
	}
}

// try resizes, and returns the layout that it ends with and the bytes that moved meanwhile.
func (r *elasticRig) try(req *adminpb.ResizeRequest) (last *adminpb.Layout, moved int64) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), 2*patience)
	defer cancel()
	req.Subcluster = "sc0"
	stream, err := r.api.Resize(ctx, req)
	r.ok(err)
	first, err := stream.Recv()
	for last = first; err == nil && !last.Settled && last.Failure == ""; {
		last, err = stream.Recv()
	}
	r.ok(err)
	return last, last.MovedBytes - first.MovedBytes
}

func (r *elasticRig) set(req *adminpb.ResizeRequest) (*adminpb.Layout, int64) {
	r.t.Helper()
	l, moved := r.try(req)
	if l.Failure != "" {
		r.t.Fatal(l.Failure)
	}
	return l, moved
}

// resize reaches exactly the given size, and returns the bytes that moved.
func (r *elasticRig) resize(active int) int64 {
	r.t.Helper()
	l, moved := r.set(&adminpb.ResizeRequest{Active: new(int32(active))})
	if int(l.Active) != active {
		r.t.Fatalf("asked for %d nodes, and %d are awake: %s", active, l.Active, l.Note)
	}
	return moved
}

func (r *elasticRig) layout() *adminpb.Layout {
	r.t.Helper()
	l, err := r.api.GetLayout(r.t.Context(), &adminpb.GetLayoutRequest{Subcluster: "sc0"})
	r.ok(err)
	return l
}

func (r *elasticRig) fsck() *nnadminpb.FsckReport {
	r.t.Helper()
	report, err := nnadmin.Target{Addrs: []string{r.nameNode.Addr()}, User: hadooptest.Superuser()}.Fsck(r.t.Context(), "/", 10)
	r.ok(err)
	return report
}

func elasticContent(path string, blocks int) []byte {
	var seed [32]byte
	copy(seed[:], fmt.Sprint(xxhash.Sum64String(path)))
	content := make([]byte, blocks*elasticBlock)
	_, _ = rand.NewChaCha8(seed).Read(content)
	return content
}

// write adds files to a folder, the given number at once.
func (r *elasticRig) write(dir string, files, blocks, writers int) {
	r.t.Helper()
	var group errgroup.Group
	group.SetLimit(writers)
	for range files {
		path := fmt.Sprint(dir, "/", len(r.files))
		r.files[path] = blocks
		group.Go(func() error {
			return r.client.WriteFile(r.t.Context(), path, elasticContent(path, blocks), hdfsclient.CreateOptions{Parents: true, BlockSize: elasticBlock})
		})
	}
	r.ok(group.Wait())
}

func (r *elasticRig) paths(dir string) (paths []string) {
	for path := range r.files {
		if strings.HasPrefix(path, dir) {
			paths = append(paths, path)
		}
	}
	return paths
}

// read checks every file under a folder, the given number at once.
func (r *elasticRig) read(dir string, readers int) error {
	var group errgroup.Group
	group.SetLimit(readers)
	for _, path := range r.paths(dir) {
		group.Go(func() error {
			got, err := r.client.ReadFile(r.t.Context(), path)
			if err == nil && !bytes.Equal(got, elasticContent(path, r.files[path])) {
				err = fmt.Errorf("%s has changed", path)
			}
			return err
		})
	}
	return group.Wait()
}

// onDisk lists the files in all the DataNodes' folders.
func (r *elasticRig) onDisk() (paths []string) {
	for _, cfg := range r.configs {
		r.ok(filepath.WalkDir(cfg.Dirs[0], func(path string, _ fs.DirEntry, err error) error {
			paths = append(paths, path)
			return err
		}))
	}
	slices.Sort(paths)
	return paths
}

// checkServed checks that the NameNode offers every block, and only on nodes that are not parked.
func (r *elasticRig) checkServed() {
	r.t.Helper()
	state := map[string]string{}
	for _, n := range r.layout().Nodes {
		state[n.Id] = n.State
	}
	for path := range r.files {
		status, err := r.client.Locate(r.t.Context(), path)
		r.ok(err)
		for _, b := range status.Blocks.Blocks {
			if len(b.Locations) == 0 || state[b.Locations[0].Id.GetUuid()] != "active" {
				r.t.Fatalf("a block of %s is offered on %v, and the nodes are %v", path, b.Locations, state)
			}
		}
	}
}
