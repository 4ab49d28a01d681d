package integration

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/state"
)

// haStock returns a stock cluster with three NameNodes: the first active, the others standby.
func haStock(t *testing.T) *hadooptest.Cluster {
	cluster := hadooptest.Shared(t).SharedCluster(t, "ha", hadooptest.ClusterOptions{NameNodes: 3, DataNodes: 1, Audit: true})
	for _, i := range []int{2, 1} {
		if cluster.State(t, i) != hadooptest.Standby {
			cluster.SetState(t, i, hadooptest.Standby)
		}
	}
	if cluster.State(t, 0) != hadooptest.Active {
		cluster.SetState(t, 0, hadooptest.Active)
	}
	return cluster
}

func overHA(t *testing.T) (*stockCase, *hadooptest.Cluster) {
	cluster := haStock(t)
	c := &stockCase{Federation: fedtest.Start(t, fedtest.Options{}), T: t, jvm: hadooptest.Shared(t), real: "/" + t.Name()}
	c.AddSubcluster("ha", cluster.NameNodes...)
	c.Mount("/", "ha:"+c.real)
	return c, cluster
}

func TestCallsAreHeldWhileNoNameNodeIsActive(t *testing.T) {
	c, cluster := overHA(t)
	java := c.jvm.Client(t, hadooptest.At(c.Addrs[0])) // which retries nothing
	c.ok(java.Mkdirs("/before"))
	cluster.SetState(t, 0, hadooptest.Standby)
	held := make(chan error, 2)
	go func() { held <- java.Rename2("/before", "/after", false) }()
	go func() { held <- java.Mkdirs("/during") }()
	select {
	case err := <-held:
		t.Fatalf("a call ended with every NameNode standby: %v", err)
	case <-time.After(time.Second):
	}
	cluster.SetState(t, 1, hadooptest.Active)
	c.ok(<-held)
	c.ok(<-held)
	c.ok(errorOf(java.Stat("/after")))
	eventually(t, "the routers to report the failover", func() bool {
		reports, err := c.Store.Reports(t.Context())
		c.ok(err)
		h := state.Quorum(reports, "ha")
		return h.Roles[cluster.NameNodes[0]] == state.Standby && h.Roles[cluster.NameNodes[1]] == state.Active && h.Capacity > 0
	})
}

func TestObserverReadsSeeTheClientsOwnWrites(t *testing.T) {
	c, cluster := overHA(t)
	cluster.SetState(t, 2, hadooptest.Observer)
	observer := fedtest.StartRelay(t, cluster.NameNodes[2])
	c.Configure("ha", func(sc *state.Subcluster) {
		sc.ObserverReads, sc.NameNodes = true, []string{cluster.NameNodes[0], observer.Addr}
	})
	java := c.jvm.Client(t, hadooptest.HA(c.Addrs...).WithProvider("RouterObserverReadConfiguredFailoverProxyProvider").With("dfs.replication", "1"))

	// The observer trails the active by its polling period, so a stat at once finds it behind.
	var fromObserver int
	for i := 0; fromObserver < 10; i++ {
		if i == 500 {
			t.Fatalf("only %d of %d reads went to the observer", fromObserver, i)
		}
		path := fmt.Sprint("/f", i)
		c.ok(java.WriteFile(path, make([]byte, i+1)))
		if status, err := java.Stat(path); err != nil || status.Length != int64(i+1) {
			t.Fatalf("%s has the status %+v, %v", path, status, err)
		}
		if observer.Carried(c.real + path) {
			fromObserver++
		}
	}
	observer.Cut()
	c.ok(errorOf(java.Stat("/f0")))
}

func TestLeasesOnTwoSubclustersWithOneInodeID(t *testing.T) {
	jvm := hadooptest.Shared(t)
	c := &stockCase{Federation: fedtest.Start(t, fedtest.Options{}), T: t}
	// A client renews at half its RPC timeout.
	java := jvm.Client(t, hadooptest.At(c.Addrs[0]).With("ipc.client.rpc-timeout.ms", "2000").With("dfs.replication", "1"))
	var ids []uint64
	var writers []*hadooptest.Writer
	for _, name := range []string{"x", "y"} {
		cluster := jvm.StartCluster(t, hadooptest.ClusterOptions{DataNodes: 1, Conf: map[string]string{"dfs.namenode.lease-recheck-interval-ms": "200"}})
		cluster.SetLeasePeriod(t, 4*time.Second, 4*time.Second)
		c.AddSubcluster(name, cluster.Addr())
		c.Mount("/"+name, name+":/")
	}
	for _, name := range []string{"x", "y"} {
		w, err := java.Create("/" + name + "/f")
		c.ok(err)
		status, err := c.Direct(name).Stat(t.Context(), "/f")
		c.ok(err)
		ids, writers = append(ids, status.ID), append(writers, w)
	}
	if ids[0] != ids[1] {
		t.Fatalf("the files have the inode ids %v, which should collide", ids)
	}
	// A file whose writer never renews shows when a lease's time is up.
	c.ok(c.Client(0, "").Call(t.Context(), "create", createRequest("/y/abandoned"), nil))
	eventually(t, "an unrenewed lease to expire", func() bool {
		closed, err := c.Direct("y").IsClosed(t.Context(), "/abandoned")
		return err == nil && closed
	})
	for _, w := range writers {
		c.ok(errorOf(w.Write([]byte("still mine"))))
		c.ok(w.Close())
	}
}

// startEtcdCluster runs three members of etcd's own binary, and returns their client addresses.
func startEtcdCluster(t *testing.T) (members []*process, clients []string) {
	var peers, initial []string
	for i := range 3 {
		clients, peers = append(clients, freeAddr(t)), append(peers, "http://"+freeAddr(t))
		initial = append(initial, fmt.Sprintf("m%d=%s", i, peers[i]))
	}
	for i := range 3 {
		members = append(members, startProcess(t, program(t, "go.etcd.io/etcd/server/v3"), fmt.Sprintf("--name=m%d", i), "--log-level=error",
			"--data-dir", filepath.Join(t.TempDir(), "etcd"), "--listen-client-urls", "http://"+clients[i], "--advertise-client-urls", "http://"+clients[i],
			"--listen-peer-urls", peers[i], "--initial-advertise-peer-urls", peers[i], "--initial-cluster", strings.Join(initial, ",")))
	}
	return members, clients
}

func etcdLeader(t *testing.T, clients []string) (leader int) {
	client, err := clientv3.New(clientv3.Config{Endpoints: clients, Logger: zap.NewNop()})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	eventually(t, "an etcd leader", func() bool {
		leader = slices.IndexFunc(clients, func(addr string) bool {
			status, err := client.Status(t.Context(), addr)
			return err == nil && status.Leader == status.Header.MemberId
		})
		return leader >= 0
	})
	return leader
}

func TestJavaClientsBehindHAProxyNoticeNoFailure(t *testing.T) {
	cluster := haStock(t)
	members, etcd := startEtcdCluster(t)
	leader := etcdLeader(t, etcd)
	flags := []string{"--etcd", strings.Join(etcd, ","), "--proxy-protocol", "127.0.0.1/32"}
	doomed, survivor := openFrontDoor(t, "router", flags...), openFrontDoor(t, "router", flags...)
	survivor.Do("subcluster", "add", "ha", strings.Join(cluster.NameNodes, ","), "--proxy-user", hadooptest.Superuser())
	survivor.Do("mount", "add", "/work", "ha:/haproxy/work")

	// Hadoop's client resends a call whose connection broke only if it has a failover provider.
	target := hadooptest.HA(startHAProxy(t, doomed, survivor)).With("dfs.replication", "1")
	var rounds [4]atomic.Int64
	var stop atomic.Bool
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop.Store(true)
	for i := range rounds {
		java := hadooptest.Shared(t).Client(t, target)
		workers.Go(func() {
			for !stop.Load() {
				if err := fileLife(java, fmt.Sprintf("/work/%d/%d", i, rounds[i].Add(1))); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	goOn := func(after string) {
		for i := range rounds {
			want := rounds[i].Load() + 3
			eventually(t, "work after "+after, func() bool { return t.Failed() || rounds[i].Load() >= want })
		}
	}
	goOn("the start")
	doomed.Kill()
	goOn("a router was killed")
	cluster.Failover(t, 1)
	goOn("a failover")
	members[leader].Kill()
	// This returns once the routers have outlived the election, and the dead one's lease has run out.
	survivor.Do("mount", "add", "/again", "ha:/haproxy/work")
	goOn("etcd lost its leader")
}

// fileLife takes a file through every kind of call, none of which may fail or run twice.
func fileLife(java *hadooptest.Client, dir string) error {
	data := []byte(dir)
	if err := java.WriteFile(dir+"/new", data); err != nil {
		return err
	}
	if renamed, err := java.Rename(dir+"/new", dir+"/done"); err != nil || !renamed {
		return fmt.Errorf("rename in %s: %v, %w", dir, renamed, err)
	}
	if got, err := java.ReadFile(dir + "/done"); err != nil || !bytes.Equal(got, data) {
		return fmt.Errorf("read %q in %s: %w", got, dir, err)
	}
	if deleted, err := java.Delete(dir, true); err != nil || !deleted {
		return fmt.Errorf("delete of %s: %v, %w", dir, deleted, err)
	}
	return nil
}
