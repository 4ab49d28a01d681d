//go:build soak

package hadooptest

import (
	"os/exec"
	"testing"
)

func TestStockPassesContract(t *testing.T) {
	j := Shared(t)
	cluster := j.StartCluster(t, ClusterOptions{DataNodes: 2})
	if passed := j.CheckContract(t, Contract{Target: cluster.Target(), Dir: "/test", Tests: append(Suites(), RootSuite)}); passed <= 130 {
		t.Errorf("%d tests passed, want over 130", passed)
	}
}

func TestHighAvailability(t *testing.T) {
	j := Shared(t)
	cluster := j.StartCluster(t, ClusterOptions{NameNodes: 3, DataNodes: 2})
	cluster.SetState(t, 2, Observer)
	c := j.Client(t, cluster.Target().ObserverReads())
	roundTrip := func(path string) {
		t.Helper()
		must(t, "write", c.WriteFile(path, []byte(path)))
		if got, err := c.ReadFile(path); string(got) != path {
			t.Fatalf("read %q, %v; want %q", got, err, path)
		}
	}
	roundTrip("/first")
	cluster.Failover(t, 1)
	if _, err := j.Client(t, At(cluster.Addr())).Stat("/"); ClassOf(err) != "StandbyException" {
		t.Errorf("stat on the old active: %v", err)
	}
	roundTrip("/second")
	cluster.StopNameNode(t, 1)
	cluster.Failover(t, 0)
	cluster.RestartNameNode(t, 1)
	cluster.StopDataNode(t, 0)
	cluster.RestartDataNode(t, 0)
	roundTrip("/third")
	for i, want := range []State{Active, Standby, Observer} {
		if got := cluster.State(t, i); got != want {
			t.Errorf("NameNode %d is %s, want %s", i, got, want)
		}
	}
}

func TestDistCp(t *testing.T) {
	j, from := stock(t)
	to := j.StartCluster(t, ClusterOptions{DataNodes: 1, Capacity: 1 << 30})
	must(t, "write", j.Client(t, from.Target()).WriteFile("/distcp/f", []byte("data")))
	to.RestartNameNode(t, 0)
	source := from.Target().URI() + "/distcp"
	j.DistCp(t, to.Target(), source, "/inside").Must(t)
	argv := append(DistCpCommand(t), source, to.Target().URI()+"/alone")
	if out, err := exec.Command(argv[0], argv[1:]...).CombinedOutput(); err != nil {
		t.Fatalf("distcp: %v\n%s", err, out)
	}
	if got := j.Shell(t, to.Target(), "-cat", "/inside/f", "/alone/f").Must(t); got != "datadata" {
		t.Errorf("the copies hold %q", got)
	}
	var space struct{ Capacity int64 }
	if err := j.Client(t, to.Target()).Invoke(&space, "getStatus"); space.Capacity != 1<<30 {
		t.Errorf("capacity = %d, %v", space.Capacity, err)
	}
}
