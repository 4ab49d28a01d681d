package integration

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/hadooptest"
)

func TestCLIRolesOverStockClusters(t *testing.T) {
	shells, a, b := bothShells(t), stockCluster(t, "a"), stockCluster(t, "b")
	etcd, endpoint := startEtcdProcess(t)
	one := openFrontDoor(t, "router", "--etcd", endpoint)
	two := openFrontDoor(t, "router", "--etcd", endpoint)

	one.Try("subcluster", "add", "a", a.Addr(), "--proxy-user=stranger").refused(t, "hadoop.proxyuser.stranger.hosts", "dfs.namenode.ip-proxy-users")
	one.Try("subcluster", "add", "a", a.Addr()+","+b.Addr()).refused(t, "not the NameNodes of one cluster")
	one.Do("subcluster", "add", "a", a.Addr(), "--proxy-user", hadooptest.Superuser())
	wantPhrases(t, two.Try("subcluster", "add", "b", "hdfs://"+b.Addr(), "--superuser=alice").stderr, "alice is not a superuser", "without --proxy-user")
	two.Try("subcluster", "add", "b", b.Addr()).refused(t, "already exists", "subcluster update")
	two.Do("subcluster", "update", "b", "--superuser=")
	for _, sc := range listSubclusters(one) {
		if sc.Capacity == 0 || sc.NameNodes[0].Role != "active" {
			t.Errorf("just after it was added, a subcluster is listed as %+v", sc)
		}
	}

	// Each mount is used at once, through the router that did not take it.
	watcher := rawClient(t, two.Listen)
	for i := range 10 {
		path := fmt.Sprintf("/fresh/%d", i)
		one.Do("mount", "add", path, "b:/cli-roles"+path, "--owner=alice", "--mode=700")
		if found, err := watcher.Stat(t.Context(), path); err != nil || found.Owner != "alice" || found.Mode != 0o700 {
			t.Fatalf("on the other router, %s is %+v, %v", path, found, err)
		}
		one.Do("mount", "rm", path)
		if _, err := watcher.Stat(t.Context(), path); err == nil {
			t.Fatalf("the other router still has %s", path)
		}
	}

	one.Do("mount", "add", "/java", "a:/cli-roles/java")
	one.Do("mount", "add", "/go", "b:/cli-roles/go")
	trees := []plantedTree{plantTree(t, shells[0], one.Listen, "/java/net"), plantTree(t, shells[1], two.Listen, "/go/net")}

	one.Try("rebalance", "move", "/java/net/http", "b").refused(t, "no rebalancer is running", "watershed rebalancer")
	rebalancer := startReady(t, watershedBinary(t), "rebalancer", "--etcd", endpoint, "--grace=1s", "--move-bandwidth=0")
	builtIn := startSplitSubcluster(t, 3)
	one.Do("subcluster", "add", "own", builtIn.addr)
	from := "a"
	for _, to := range []string{"b", "own", "a"} {
		wantPhrases(t, one.Do("rebalance", "move", "/java/net/http", to), "moved /java/net/http from "+from+" to "+to)
		if lies := two.Do("mount", "resolve", "/java/net/http/server.go"); !strings.HasPrefix(lies, to+":/") {
			t.Fatalf("after the move to %s it lies at %s", to, lies)
		}
		trees[0].check(t, shells[1], two.Listen)
		from = to
	}

	for _, p := range []*process{rebalancer, one.process, two.process} {
		stopCleanly(p)
	}
	three := openFrontDoor(t, "router", "--etcd", endpoint)
	for _, tree := range trees {
		tree.check(t, shells[0], three.Listen)
	}

	etcd.Kill()
	late := startProcess(t, watershedBinary(t), "rebalancer", "--etcd", endpoint)
	three.Try("mount", "ls").refused(t, "cannot reach etcd")
	eventually(t, "the router to report that it is not ready", func() bool { return three.Get("/readyz") == http.StatusServiceUnavailable })
	if late.Wait() != 1 {
		t.Error("a role did not fail without etcd")
	}
	wantPhrases(t, late.Stderr(), "etcd does not answer at "+endpoint)
	stopCleanly(three.process)
}
