package rpcbench

import (
	"context"
	"errors"
	"net"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

func TestMain(m *testing.M) { os.Exit(hadooptest.Run(m)) }

// fake answers true to every call, except that stat decides about getFileInfo.
type fake struct {
	server hadooprpc.Server
	stat   func(*hadooprpc.Call)
	mu     sync.Mutex
	calls  map[string]int64
}

func (f *fake) ServeCall(c *hadooprpc.Call) {
	f.mu.Lock()
	f.calls[c.Method]++
	f.mu.Unlock()
	if c.Method == "getFileInfo" {
		f.stat(c)
		return
	}
	c.ReplyMessage(&hdfspb.BoolResponse{Result: new(true)})
}

func (f *fake) count(method string) int64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.calls[method]
}

func startFake(t *testing.T, stat func(*hadooprpc.Call)) (*fake, Options) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	f := &fake{stat: stat, calls: map[string]int64{}}
	f.server.Handler = f
	go func() { _ = f.server.Serve(l) }()
	t.Cleanup(f.server.Close)
	return f, Options{Addrs: []string{l.Addr().String()}, User: "u", Workload: Stat, Connections: 2, InFlight: 3, Duration: 200 * time.Millisecond}
}

func found(c *hadooprpc.Call) {
	c.ReplyMessage(&hdfspb.FileStatusResponse{Status: &hdfspb.FileStatus{Length: new(uint64(0))}})
}

func TestCountsMatchTheServers(t *testing.T) {
	const delay = 5 * time.Millisecond
	f, o := startFake(t, func(c *hadooprpc.Call) { time.AfterFunc(delay, func() { found(c) }) })
	r, err := Run(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	// Each of the six slots has one call that is answered after the window.
	if served := f.count("getFileInfo"); r.Calls != served-6 || r.Errors != 0 || r.CallsPerSecond != float64(r.Calls)/0.2 {
		t.Errorf("%+v, but the server answered %d", r, served)
	}
	if l := r.Latency; l.P50 < delay || l.P50 > l.P99 || l.P99 > l.Max {
		t.Errorf("latency %+v, but each reply waited %v", l, delay)
	}
}

func TestWarmupIsNotCounted(t *testing.T) {
	f, o := startFake(t, found)
	o.Warmup, o.Duration = 100*time.Millisecond, 1
	if r, err := Run(t.Context(), o); err != nil || r.Calls > 6 || f.count("getFileInfo") < 6 {
		t.Errorf("%+v, %v", r, err)
	}
}

func TestFailuresAreNotThroughput(t *testing.T) {
	for want, stat := range map[string]func(*hadooprpc.Call){
		"not found": func(c *hadooprpc.Call) { c.ReplyMessage(nil) },
		"too busy":  func(c *hadooprpc.Call) { c.Fail(hadooprpc.Errorf(hadooprpc.Retriable, "too busy")) },
	} {
		f, o := startFake(t, stat)
		r, err := Run(t.Context(), o)
		if err != nil || r.Calls != 0 || r.Errors != f.count("getFileInfo") || !strings.Contains(r.ErrorSample, want) {
			t.Errorf("%s: %+v, %v", want, r, err)
		}
	}
}

func TestInterruptedRunCleansUp(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	f, o := startFake(t, func(c *hadooprpc.Call) { cancel(); found(c) })
	o.Duration = time.Minute
	if _, err := Run(ctx, o); !errors.Is(err, context.Canceled) || f.count("delete") != 1 {
		t.Errorf("%v, after %d deletes", err, f.count("delete"))
	}
}

func TestLostServerEndsTheRun(t *testing.T) {
	reached := make(chan bool, 6)
	f, o := startFake(t, func(*hadooprpc.Call) { reached <- true })
	go func() { <-reached; f.server.Close() }()
	if _, err := Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), "could not remove the scratch folder /watershed-bench-") {
		t.Errorf("error: %v", err)
	}
}

func TestBadOptions(t *testing.T) {
	f, good := startFake(t, found)
	for want, spoil := range map[string]func(*Options){
		"stat list longlist create mix": func(o *Options) { o.Workload = "stats" },
		"connections":                   func(o *Options) { o.Connections = 0 },
		"calls in flight":               func(o *Options) { o.InFlight = MaxInFlight },
		"duration":                      func(o *Options) { o.Duration = 2 * MaxDuration },
		"warm-up":                       func(o *Options) { o.Warmup = -1 },
		"start with /":                  func(o *Options) { o.Dir = "tmp" },
	} {
		o := good
		spoil(&o)
		if _, err := Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), want) || f.count("mkdirs") > 0 {
			t.Errorf("%v, want a word on %q", err, want)
		}
	}
}

func TestEveryWorkloadOnStockHDFS(t *testing.T) {
	jvm := hadooptest.Shared(t)
	cluster := jvm.StartCluster(t, hadooptest.ClusterOptions{DataNodes: -1})
	for _, workload := range Workloads() {
		r, err := Run(t.Context(), Options{
			Addrs: cluster.NameNodes, User: hadooptest.Superuser(), Workload: workload,
			Connections: 2, InFlight: 8, Duration: 300 * time.Millisecond,
		})
		if err != nil || r.Errors > 0 || r.Latency.Max == 0 {
			t.Errorf("%s: %+v, %v", workload, r, err)
		}
	}
	if left, err := jvm.Client(t, cluster.Target()).List("/"); len(left) > 0 || err != nil {
		t.Errorf("left behind: %v, %v", left, err)
	}
}
