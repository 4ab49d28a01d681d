package integration

import (
	"flag"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/rpcbench"
)

var profileOut = flag.String("profile.out", "", "file to write the profile that guides the compiler to")

// BenchmarkRouterProfile profiles a router under each kind of load, and reduces that to what the compiler reads.
func BenchmarkRouterProfile(b *testing.B) {
	if *profileOut == "" {
		b.Skip("`make profile` runs it")
	}
	_, etcd := startEtcdProcess(b)
	addr, raw := freeAddr(b), filepath.Join(b.TempDir(), "cpu.pprof")
	h := newHop(b, "profiled", mountEach(openFrontDoor(b, "router", "--etcd", etcd, "--pprof", addr), startNull(b)).Listen, "/m0", nil)
	var profiler errgroup.Group
	profiler.Go(func() error {
		response, err := http.Get("http://" + addr + "/debug/pprof/profile?seconds=30")
		if err != nil {
			return err
		}
		defer response.Body.Close()
		profile, err := io.ReadAll(response.Body)
		if err != nil {
			return err
		}
		return os.WriteFile(raw, profile, 0o600)
	})
	h.run(b, statPipelined, 0, 15*time.Second)
	h.run(b, load{rpcbench.Mix, 8, 32}, 0, 9*time.Second)
	h.run(b, load{rpcbench.LongList, 8, 4}, 0, 3*time.Second)
	h.run(b, statMany, 0, 3*time.Second)
	if err := profiler.Wait(); err != nil {
		b.Fatal(err)
	}
	if out, err := exec.Command("go", "tool", "preprofile", "-i", raw, "-o", *profileOut).CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, out)
	}
}
