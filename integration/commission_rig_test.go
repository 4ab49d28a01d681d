package integration

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/subcluster/datanode"
	"github.com/watershed-fs/watershed/subcluster/elastic"
	"github.com/watershed-fs/watershed/subcluster/namenode"
	"github.com/watershed-fs/watershed/subcluster/stock"
)

// commissionBlock is four of elasticContent's blocks.
const commissionBlock, commissionFileBlocks = 4 * elasticBlock, 4

// A commissionRig is an admin API and a controller, in this process, for one subcluster "a" of either kind.
type commissionRig struct {
	*fedtest.Federation
	t          testing.TB
	admin      string
	api        adminpb.CommissioningClient
	client     *hdfsclient.Client
	controller *elastic.Controller
	files      []string
}

func startCommissionRig(t testing.TB, nameNode string) *commissionRig {
	r := &commissionRig{Federation: fedtest.Start(t, fedtest.Options{Routers: 1, Logger: zap.NewNop()}), t: t}
	r.AddSubcluster("a", nameNode)
	r.client = r.Direct("a")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	r.ok(err)
	server := admin.NewServer(admin.Config{Store: r.Store, Router: r.Routers[0], Superuser: hadooptest.Superuser(), Logger: zap.NewNop()})
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	r.admin = listener.Addr().String()
	conn, err := grpc.NewClient(r.admin, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	r.ok(err)
	t.Cleanup(func() { conn.Close() })
	r.api = adminpb.NewCommissioningClient(conn)
	return r
}

func (r *commissionRig) ok(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *commissionRig) startController(poll time.Duration) {
	var err error
	r.controller, err = elastic.Start(elastic.Config{
		Store: r.Store, Superuser: hadooptest.Superuser(), Connect: stock.Connector(r.Store, elastic.Credentials{}, nil), Poll: poll, Lease: time.Minute,
	})
	r.ok(err)
	r.t.Cleanup(r.controller.Close)
}

// makeEven has a built-in subcluster place its blocks evenly. It leaves no controller running.
func (r *commissionRig) makeEven() {
	wanted, err := r.Store.UpdateElasticity(r.t.Context(), "a", func(e *state.Elasticity) error {
		e.Primaries = state.AllPrimaries
		return nil
	})
	r.ok(err)
	r.startController(0)
	defer r.controller.Close()
	eventually(r.t, "the even layout", func() bool {
		status, _ := r.Store.ElasticStatus(r.t.Context(), "a")
		return status != nil && status.Surveyed == wanted.Serial && status.Settled
	})
}

func (r *commissionRig) write(blocks int) {
	var group errgroup.Group
	group.SetLimit(8)
	for range (blocks + commissionFileBlocks - 1) / commissionFileBlocks {
		path := fmt.Sprint("/data/", len(r.files))
		r.files = append(r.files, path)
		group.Go(func() error {
			return r.client.WriteFile(r.t.Context(), path, commissionContent(path), hdfsclient.CreateOptions{Parents: true, Replication: 3, BlockSize: commissionBlock})
		})
	}
	r.ok(group.Wait())
	r.settle()
}

func commissionContent(path string) []byte {
	return elasticContent(path, commissionFileBlocks*commissionBlock/elasticBlock)
}

func (r *commissionRig) readAll() {
	r.t.Helper()
	for _, path := range r.files {
		if got, err := r.client.ReadFile(r.t.Context(), path); err != nil || !bytes.Equal(got, commissionContent(path)) {
			r.t.Fatalf("%s does not read back: %v", path, err)
		}
	}
}

// replicas is each block's holders, by address.
type replicas map[uint64][]string

func (r *commissionRig) replicas(ctx context.Context) (replicas, error) {
	all := replicas{}
	for file, err := range r.client.ListLocated(ctx, "/data") {
		if err != nil {
			return nil, err
		}
		for _, b := range file.Blocks.GetBlocks() {
			var holders []string
			for _, n := range b.Locations {
				holders = append(holders, fmt.Sprint(n.GetId().GetIpAddr(), ":", n.GetId().GetXferPort()))
			}
			all[b.GetBlock().GetBlockId()] = holders
		}
	}
	return all, nil
}

func (all replicas) byNode() map[string]int {
	count := map[string]int{}
	for _, holders := range all {
		for _, addr := range holders {
			count[addr]++
		}
	}
	return count
}

// settle waits until every block has exactly three replicas.
func (r *commissionRig) settle() (all replicas) {
	r.t.Helper()
	eventually(r.t, "three replicas of each block", func() bool {
		var err error
		all, err = r.replicas(r.t.Context())
		r.ok(err)
		return !slices.ContainsFunc(slices.Collect(maps.Values(all)), func(holders []string) bool { return len(holders) != 3 })
	})
	return all
}

// watchReplication fails the test if the NameNode lists a block with fewer than three replicas before stop is called.
func (r *commissionRig) watchReplication() (stop func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	var watching sync.WaitGroup
	watching.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
			all, _ := r.replicas(ctx) // It fails when it is stopped.
			for id, holders := range all {
				if len(holders) < 3 {
					r.t.Errorf("block %d is down to %v", id, holders)
					return
				}
			}
		}
	})
	stop = func() {
		cancel()
		watching.Wait()
	}
	r.t.Cleanup(stop)
	return stop
}

// checkOnlyGained checks that no node but these has gained a replica.
func (r *commissionRig) checkOnlyGained(before, after replicas, fresh []string) {
	r.t.Helper()
	for id, holders := range after {
		for _, addr := range holders {
			if !slices.Contains(before[id], addr) && !slices.Contains(fresh, addr) {
				r.t.Fatalf("block %d has moved to the old node %s", id, addr)
			}
		}
	}
}

type orderCall func(context.Context, *adminpb.CommissionRequest, ...grpc.CallOption) (grpc.ServerStreamingClient[adminpb.CommissionProgress], error)

// order follows an order until it ends, or until says so.
func (r *commissionRig) order(call orderCall, req *adminpb.CommissionRequest, until func(*adminpb.CommissionProgress) bool) (last *adminpb.CommissionProgress) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), 4*patience)
	defer cancel()
	req.Subcluster = "a"
	stream, err := call(ctx, req)
	r.ok(err)
	for {
		p, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return last
		} else if err != nil {
			r.t.Fatalf("%v, after %v", err, last)
		}
		if last = p; until != nil && until(p) {
			return last
		}
	}
}

// carryOut follows an order that must succeed.
func (r *commissionRig) carryOut(call orderCall, req *adminpb.CommissionRequest) *adminpb.CommissionProgress {
	r.t.Helper()
	p := r.order(call, req, nil)
	if !p.GetEnded() || p.GetFailure() != "" {
		r.t.Fatalf("the order came to %v", p)
	}
	return p
}

// builtInNodes is a NameNode with DataNodes that can be restarted.
type builtInNodes struct {
	t        testing.TB
	nameNode *namenode.NameNode
	dir      string
	nodes    []*datanode.Node
	racks    int
}

func startBuiltInNodes(t testing.TB, count, racks int) *builtInNodes {
	c := &builtInNodes{t: t, dir: t.TempDir(), racks: racks}
	var err error
	if c.nameNode, err = namenode.Start(namenode.Config{Dir: t.TempDir(), Heartbeat: time.Second}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		for _, n := range c.nodes {
			n.Close()
		}
		c.nameNode.Close()
	})
	c.run(count, 0)
	return c
}

// run restarts the DataNodes with a bandwidth limit, adds new ones up to count, and returns the addresses of those.
func (c *builtInNodes) run(count int, bandwidth int64) (fresh []string) {
	for i := range count {
		cfg := datanode.Config{
			Dirs: []string{filepath.Join(c.dir, fmt.Sprint(i))}, NameNode: c.nameNode.Addr(), Rack: fmt.Sprint("r", i%c.racks), Capacity: 1 << 30, Bandwidth: bandwidth,
		}
		if i < len(c.nodes) {
			cfg.Listen = c.nodes[i].Addr()
			c.nodes[i].Close()
		}
		n, err := datanode.Start(cfg)
		if err == nil {
			err = n.WaitReady(c.t.Context())
		}
		if err != nil {
			c.t.Fatal(err)
		}
		if i < len(c.nodes) {
			c.nodes[i] = n
		} else {
			c.nodes, fresh = append(c.nodes, n), append(fresh, n.Addr())
		}
	}
	return fresh
}

// stockNodes is Apache HDFS in a JVM of its own, with a hosts file.
type stockNodes struct {
	*hadooptest.Cluster
	jvm       *hadooptest.JVM
	hostsFile string
}

func startStockNodes(t testing.TB, options hadooptest.ClusterOptions, bandwidth int) *stockNodes {
	c := &stockNodes{hostsFile: textFile(t, "hosts.json", "[]")}
	site := textFile(t, "hdfs-site.xml", `<configuration>
<property><name>dfs.hosts</name><value>`+c.hostsFile+`</value></property>
<property><name>dfs.namenode.hosts.provider.classname</name><value>org.apache.hadoop.hdfs.server.blockmanagement.CombinedHostFileManager</value></property>
</configuration>`)
	options.Conf = map[string]string{
		"dfs.datanode.balance.bandwidthPerSec":           fmt.Sprint(bandwidth),
		"dfs.namenode.invalidate.work.pct.per.iteration": "1",
		"dfs.blocksize": fmt.Sprint(commissionBlock),
	}
	c.jvm = hadooptest.Start(t, hadooptest.Options{ConfDir: filepath.Dir(site)})
	c.Cluster = c.jvm.StartCluster(t, options)
	return c
}

// exclude keeps new blocks off these nodes, and lets them onto all the others.
func (c *stockNodes) exclude(r *commissionRig, addrs []string) {
	var entries []string
	for _, addr := range addrs {
		ip, port, _ := net.SplitHostPort(addr)
		entries = append(entries, fmt.Sprintf(`{"hostName":%q,"port":%s,"adminState":"DECOMMISSIONED"}`, ip, port))
	}
	r.ok(os.WriteFile(c.hostsFile, []byte("["+strings.Join(entries, ",")+"]"), 0o600))
	r.ok(r.client.Call(r.t.Context(), "refreshNodes", nil, nil))
}
