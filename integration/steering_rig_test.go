package integration

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/elastic"
	"github.com/watershed-fs/watershed/subcluster/layout"
	"github.com/watershed-fs/watershed/subcluster/stock"
)

const (
	steeringNodes, steeringPrimaries, steeringBlock = 12, 3, 4096
	// steeringHosts makes the file an allow list, with an entry that also matches every parked node.
	steeringHosts = `[{"hostName":"127.0.0.1"}]`
)

// steeringRig is a stock subcluster in four racks, with a router and a controller.
type steeringRig struct {
	*fedtest.Federation
	t              *testing.T
	dir, hostsFile string
	jvm            *hadooptest.JVM
	hdfs           *hadooptest.Cluster
	controller     *elastic.Controller
	direct, routed *hdfsclient.Client
	files          map[string][]byte
}

func startSteeringRig(t *testing.T) *steeringRig {
	r := &steeringRig{t: t, dir: t.TempDir(), files: map[string][]byte{}}
	watershedBinary(t)
	r.hostsFile = r.writeFile("hosts.json", steeringHosts, 0o644)
	r.writeFile("hdfs-site.xml", `<configuration>
<property><name>dfs.hosts</name><value>`+r.hostsFile+`</value></property>
<property><name>dfs.namenode.hosts.provider.classname</name><value>org.apache.hadoop.hdfs.server.blockmanagement.CombinedHostFileManager</value></property>
</configuration>`, 0o644)
	r.writeFile("power", "#!/bin/sh\necho \"$4\" >> \"$0.$1\"\n", 0o755)
	var racks []string
	for i := range steeringNodes {
		racks = append(racks, fmt.Sprint("/r", i%4))
	}
	r.jvm = hadooptest.Start(t, hadooptest.Options{ConfDir: r.dir})
	r.hdfs = r.jvm.StartCluster(t, hadooptest.ClusterOptions{Racks: racks, Conf: map[string]string{
		"dfs.namenode.heartbeat.recheck-interval":        "1000", // A node is dead after 12 s.
		"dfs.namenode.invalidate.work.pct.per.iteration": "1",
	}})
	r.Federation = fedtest.Start(t, fedtest.Options{Routers: 1, BuiltIn: 1})
	r.AddSubcluster("a", r.hdfs.Addr())
	r.Mount("/", "a:/")
	r.MountEntry(mount.Entry{Path: "/span", Order: mount.LeaderFollower}, "a:/left,sc0:/right")
	r.direct, r.routed = r.Direct("a"), r.Client(0, "")
	r.startController()
	return r
}

func (r *steeringRig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *steeringRig) writeFile(name, text string, mode os.FileMode) string {
	path := filepath.Join(r.dir, name)
	r.check(os.WriteFile(path, []byte(text), mode))
	return path
}

func (r *steeringRig) startController() {
	var err error
	r.controller, err = elastic.Start(elastic.Config{
		Store: r.Store, Superuser: hadooptest.Superuser(), Connect: stock.Connector(r.Store, elastic.Credentials{}, r.Logger), Logger: r.Logger,
		PowerHook: filepath.Join(r.dir, "power"), Linger: -1, Poll: 200 * time.Millisecond, Lease: time.Minute,
	})
	r.check(err)
	r.t.Cleanup(r.controller.Close)
}

func (r *steeringRig) startAgent(hostsFile string) *process {
	return startReady(r.t, watershedBinary(r.t), "agent", "--etcd", r.Etcd, "--subcluster", "a", "--hosts-file", hostsFile, "--superuser", hadooptest.Superuser())
}

// switched returns the addresses that the power hook was told to turn "on" or "off".
func (r *steeringRig) switched(to string) []string {
	log, _ := os.ReadFile(filepath.Join(r.dir, "power."+to))
	return slices.Compact(slices.Sorted(strings.FieldsSeq(string(log))))
}

func (r *steeringRig) want(edit func(*state.Elasticity)) (serial int64) {
	wanted, err := r.Store.UpdateElasticity(r.t.Context(), "a", func(e *state.Elasticity) error {
		edit(e)
		return nil
	})
	r.check(err)
	return wanted.Serial
}

func (r *steeringRig) status() *state.ElasticStatus {
	status, err := r.Store.ElasticStatus(r.t.Context(), "a")
	r.check(err)
	return cmp.Or(status, new(state.ElasticStatus))
}

func (r *steeringRig) layout() *layout.Layout {
	l, err := layout.Decode(r.status().Layout)
	r.check(err)
	return l
}

func (r *steeringRig) primaries() []string { return r.layout().Order()[:steeringPrimaries] }

func (r *steeringRig) report(kind hdfspb.DatanodeReportType) []*hdfspb.DatanodeInfo {
	nodes, err := r.direct.DataNodes(r.t.Context(), kind)
	r.check(err)
	return nodes
}

func (r *steeringRig) write(through *hdfsclient.Client, dir string, files, blocks int) {
	var writers errgroup.Group
	for i := range files {
		path, content := fmt.Sprint(dir, "/", i), make([]byte, blocks*steeringBlock)
		rand.Read(content)
		r.files[path] = content
		writers.Go(func() error {
			return through.WriteFile(r.t.Context(), path, content, hdfsclient.CreateOptions{Parents: true, Replication: 3, BlockSize: steeringBlock})
		})
	}
	r.check(writers.Wait())
}

func (r *steeringRig) readAll() {
	r.t.Helper()
	for path, want := range r.files {
		if got, err := r.routed.ReadFile(r.t.Context(), path); err != nil || !bytes.Equal(got, want) {
			r.t.Fatalf("%s does not read back: %v", path, err)
		}
	}
}

func (r *steeringRig) blocks() (all []*hdfspb.LocatedBlock) {
	for path := range r.files {
		status, err := r.routed.Locate(r.t.Context(), path)
		r.check(err)
		all = append(all, status.Blocks.GetBlocks()...)
	}
	return all
}

func holderIDs(b *hdfspb.LocatedBlock) (ids []string) {
	for _, n := range b.Locations {
		ids = append(ids, n.GetId().GetUuid())
	}
	return ids
}

// misplaced says what the NameNode's own list of replicas has against the layout, if anything.
func (r *steeringRig) misplaced() (fault string) {
	primaries := r.primaries()
	for _, b := range r.blocks() {
		switch ids := holderIDs(b); {
		case !slices.ContainsFunc(ids, func(id string) bool { return slices.Contains(primaries, id) }):
			return fmt.Sprintf("block %d is on no primary", b.GetBlock().GetBlockId())
		case len(ids) != 3:
			fault = fmt.Sprintf("block %d has %d replicas", b.GetBlock().GetBlockId(), len(ids))
		case !slices.ContainsFunc(b.Locations, func(n *hdfspb.DatanodeInfo) bool { return n.GetLocation() != b.Locations[0].GetLocation() }):
			fault = fmt.Sprintf("block %d is on one rack", b.GetBlock().GetBlockId())
		}
	}
	return fault
}

func (r *steeringRig) awaitPlacement() {
	r.t.Helper()
	fault := ""
	defer func() {
		if fault != "" {
			r.t.Log(fault)
		}
	}()
	fedtest.Eventually(r.t, "three replicas of each block, on two racks and a primary", func() bool {
		time.Sleep(100 * time.Millisecond)
		fault = r.misplaced()
		return fault == ""
	})
}

// awaitLayout waits until a new survey finds every node serving and nothing left to move.
func (r *steeringRig) awaitLayout() {
	r.t.Helper()
	serial := r.want(func(*state.Elasticity) {})
	fedtest.Eventually(r.t, "the controller to come to rest", func() bool {
		s := r.status()
		return s.Surveyed == serial && s.Settled && s.Backlog == 0 && len(s.Nodes) == steeringNodes &&
			!slices.ContainsFunc(s.Nodes, func(n state.ElasticNode) bool { return !n.Up })
	})
	r.awaitPlacement()
}
