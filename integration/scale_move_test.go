package integration

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/rpcbench"
	"github.com/watershed-fs/watershed/statestore"
)

// BenchmarkCallsBesideAMove measures p99 on one folder while another of the same subcluster is moved, with the
// rebalancer's defaults. The router is a process of its own. `up` runs the other roles, or each is a process too.
// Apart, the rebalancer and the DataNodes have one core and all else has another, as if on different hosts.
func BenchmarkCallsBesideAMove(b *testing.B) {
	for _, layout := range []struct {
		name  string
		start func(*testing.B) *frontDoor
	}{
		{"up", routerBeforeUp},
		{"processes", func(b *testing.B) *frontDoor { router, _ := routerBeforeProcesses(b); return router }},
		{"apart", routerApartFromTheCopy},
	} {
		b.Run(layout.name+"/large", func(b *testing.B) { callsBesideAMove(b, layout.start(b), 8, 16<<20) })
		b.Run(layout.name+"/small", func(b *testing.B) { callsBesideAMove(b, layout.start(b), 300, 4<<10) })
	}
}

func routerBeforeUp(b *testing.B) *frontDoor {
	up := openFrontDoor(b, "up", "--dir", b.TempDir(), "--subclusters=2", "--datanodes=3", "--routers=1")
	return openFrontDoor(b, "router", "--etcd", up.Etcd)
}

// routerBeforeProcesses also returns the processes that a move's bytes pass through.
func routerBeforeProcesses(b *testing.B) (router *frontDoor, copying []*process) {
	etcd, err := statestore.StartEmbedded(b.Context(), b.TempDir(), zap.NewNop())
	noError(b, err)
	b.Cleanup(etcd.Close)
	router = openFrontDoor(b, "router", "--etcd", etcd.Endpoint())
	for _, name := range []string{"sc0", "sc1"} {
		sc := startSplitSubcluster(b, 3)
		router.Do("subcluster", "add", name, sc.addr, "--proxy-user", hadooptest.Superuser())
		copying = append(copying, sc.dataNodes...)
	}
	router.Do("mount", "add", "/", "sc0:/")
	return router, append(copying, startRole(b, "rebalancer", "--etcd", etcd.Endpoint()).process)
}

func routerApartFromTheCopy(b *testing.B) *frontDoor {
	pin := func(pid int, cores string) {
		out, err := exec.Command("taskset", "--all-tasks", "--cpu-list", "--pid", cores, strconv.Itoa(pid)).CombinedOutput()
		if err != nil {
			b.Fatalf("taskset: %v: %s", err, out)
		}
	}
	watershedBinary(b) // It is built on every core.
	pin(os.Getpid(), "0")
	b.Cleanup(func() { pin(os.Getpid(), fmt.Sprint("0-", runtime.NumCPU()-1)) })
	router, copying := routerBeforeProcesses(b)
	for _, p := range copying {
		pin(p.cmd.Process.Pid, "1")
	}
	return router
}

func callsBesideAMove(b *testing.B, router *frontDoor, files, size int) {
	fs, data := rawClient(b, router.Listen), make([]byte, size)
	inParallel(b, files, 16, func(i int) error {
		return fs.WriteFile(b.Context(), fmt.Sprint("/moving/", i%16, "/", i), data, hdfsclient.CreateOptions{Parents: true})
	})
	other, moves := newHop(b, "other", router.Listen, "/", nil), 0
	var took []float64
	p99 := func(when string) float64 {
		r := other.run(b, load{rpcbench.Stat, 64, 1}, time.Second/2, 2*time.Second)
		b.Logf("%s: %.0f calls/s, p50 %v, p99 %v", when, r.CallsPerSecond, r.Latency.P50, r.Latency.P99)
		return r.Latency.P99.Seconds() * 1e6
	}
	alternate(b, "p99-us", func() float64 {
		time.Sleep(3 * time.Second) // The last move's source is being deleted.
		return p99("quiet")
	}, func() float64 {
		moves++
		began := time.Now()
		move := startProcess(b, watershedBinary(b), "rebalance", "move", "/moving", fmt.Sprint("sc", moves%2), "--grace=0s", "--admin", router.Admin)
		time.Sleep(time.Second / 2)
		during := p99("moving")
		if !move.Running() || move.Wait() != 0 {
			b.Fatal("the move failed, or ended before the measurement did")
		}
		took = append(took, time.Since(began).Seconds())
		return during
	})
	b.ReportMetric(middle(took), "move-s")
}
