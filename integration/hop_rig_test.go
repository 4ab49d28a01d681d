package integration

import (
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/procfs"

	"github.com/watershed-fs/watershed/integration/internal/hopreport"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/rpcbench"
)

// A load is a workload, with connections times calls in flight.
type load struct {
	workload              rpcbench.Workload
	connections, inFlight int
}

func (l load) String() string { return fmt.Sprintf("%s %d×%d", l.workload, l.connections, l.inFlight) }

// A hop is one way to a NameNode, with a scratch folder made through it.
type hop struct {
	name, addr string
	users      int
	proxy      *process // nil if there is none, or it is not ours
	scratch    *rpcbench.Scratch
}

func newHop(t testing.TB, name, addr, dir string, proxy *process) *hop {
	t.Helper()
	scratch, err := rpcbench.MakeScratch(t.Context(), rpcbench.Options{Addrs: []string{addr}, User: hadooptest.Superuser(), Dir: dir})
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	t.Cleanup(func() {
		if err := scratch.Remove(t.Context()); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	})
	return &hop{name: name, addr: addr, proxy: proxy, scratch: scratch}
}

// run fails the test if any call does.
func (h *hop) run(t testing.TB, l load, warmup, duration time.Duration) rpcbench.Result {
	t.Helper()
	r, err := h.scratch.Run(t.Context(), rpcbench.Options{
		Addrs: []string{h.addr}, User: hadooptest.Superuser(), Users: h.users,
		Workload: l.workload, Connections: l.connections, InFlight: l.inFlight, Warmup: warmup, Duration: duration,
	})
	if err != nil || r.Errors > 0 || r.Calls == 0 {
		t.Fatalf("%v through %s: %d calls, %v %s", l, h.name, r.Calls, err, r.ErrorSample)
	}
	return r
}

// sample is run, with what it cost the proxy. That includes taking the connections.
func (h *hop) sample(t testing.TB, l load, duration time.Duration) hopreport.Sample {
	t.Helper()
	var before, after procfs.ProcStat
	if h.proxy != nil {
		before = h.proxy.usage()
	}
	r := h.run(t, l, 0, duration)
	if h.proxy != nil {
		after = h.proxy.usage()
	}
	return hopreport.Sample{
		hopreport.Rate: r.CallsPerSecond, hopreport.P50: r.Latency.P50.Seconds() * 1e6, hopreport.P99: r.Latency.P99.Seconds() * 1e6,
		hopreport.CPU: (after.CPUTime() - before.CPUTime()) * 1e6 / float64(r.Calls), hopreport.Memory: float64(after.ResidentMemory()) / 1e6,
	}
}

func (p *process) usage() procfs.ProcStat {
	p.t.Helper()
	proc, err := procfs.NewProc(p.cmd.Process.Pid)
	if err != nil {
		p.t.Fatal(err)
	}
	stat, err := proc.Stat()
	if err != nil {
		p.t.Fatal(err)
	}
	return stat
}

func startNull(t testing.TB, flags ...string) string {
	t.Helper()
	return strings.TrimPrefix(startReady(t, append([]string{watershedBinary(t), "bench", "null"}, flags...)...).Ready, "ready listen=")
}

// routerBefore starts etcd and a router, with nothing changed from the defaults. It mounts
// the first NameNode's /real at /m0, and so on. The NameNodes are told who each client is.
func routerBefore(t testing.TB, nameNodes ...string) (router *frontDoor, etcd string) {
	t.Helper()
	_, etcd = startEtcdProcess(t)
	return mountEach(openFrontDoor(t, "router", "--etcd", etcd), nameNodes...), etcd
}

func mountEach(router *frontDoor, nameNodes ...string) *frontDoor {
	for i, addr := range nameNodes {
		router.Do("subcluster", "add", fmt.Sprint("sc", i), addr, "--proxy-user", hadooptest.Superuser(), "--no-check")
		router.Do("mount", "add", fmt.Sprint("/m", i), fmt.Sprintf("sc%d:/real", i), "--no-check")
	}
	return router
}

// blindHop starts HAProxy in TCP mode, with its default threads.
func blindHop(t testing.TB, nameNode string) *hop {
	t.Helper()
	addr := freeAddr(t)
	config := textFile(t, "haproxy.cfg", fmt.Sprintf(
		"global\n maxconn 1000\nlisten hdfs\n mode tcp\n timeout connect 5s\n timeout client 1m\n timeout server 1m\n bind %s\n server nn %s\n", addr, nameNode))
	p := startProcess(t, "env", "PATH="+os.Getenv("PATH")+":/usr/sbin", "haproxy", "-db", "-f", config)
	eventually(t, "HAProxy to listen", func() bool {
		conn, err := net.Dial("tcp", addr)
		return err == nil && conn.Close() == nil
	})
	return newHop(t, "HAProxy", addr, "/real", p)
}

// javaSettings are handlers times upstream sockets. The first is RBF's default.
var javaSettings = []string{"10x1", "16x4", "64x1", "64x4"}

// A javaHop is the pass-through on Hadoop's RPC stack, which has a port for each of the javaSettings.
type javaHop struct {
	*hop
	ports map[string]string
}

func startJavaHop(t testing.TB, nameNode string) javaHop {
	t.Helper()
	argv := append(hadooptest.JavaCommand(t, hadooptest.Options{DefaultJIT: true}, "watershed.harness.PassThrough"), nameNode)
	p, ports := startReady(t, append(argv, javaSettings...)...), map[string]string{}
	for _, field := range strings.Fields(p.Ready)[1:] {
		setting, addr, _ := strings.Cut(field, "=")
		ports[setting] = addr
	}
	return javaHop{newHop(t, "Java", ports[javaSettings[0]], "/real", p), ports}
}

// tune tries each setting under a load, and keeps and returns the fastest.
func (j javaHop) tune(t testing.TB, l load, trial time.Duration) (best string) {
	t.Helper()
	var most float64
	for _, setting := range javaSettings {
		j.addr = j.ports[setting]
		if rate := j.run(t, l, 0, trial).CallsPerSecond; rate > most {
			best, most = setting, rate
		}
	}
	j.addr = j.ports[best]
	return best
}

// The benchmark's parts must keep working, though CI does not time them.
func TestEveryHopCarriesEveryWorkload(t *testing.T) {
	t.Parallel()
	null := startNull(t)
	router, _ := routerBefore(t, null)
	for _, h := range []*hop{blindHop(t, null), startJavaHop(t, null).hop, newHop(t, "Watershed", router.Listen, "/m0", router.process)} {
		for _, workload := range []rpcbench.Workload{rpcbench.Mix, rpcbench.LongList} {
			r, err := h.scratch.Run(t.Context(), rpcbench.Options{Addrs: []string{h.addr}, User: "ann", Workload: workload, Connections: 2, InFlight: 32, Duration: 100 * time.Millisecond})
			if err != nil || r.Errors > 0 || r.Latency.Max == 0 {
				t.Errorf("%s through %s: %+v, %v", workload, h.name, r, err)
			}
		}
	}
}
