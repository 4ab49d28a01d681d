package integration

import (
	"fmt"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/rpcbench"
)

// BenchmarkCallsBesideAMove measures p99 on one folder while another of the same subcluster is moved, with
// the rebalancer's defaults. The router is a process of its own; `up` runs the rest.
func BenchmarkCallsBesideAMove(b *testing.B) {
	for _, tree := range []struct{ files, size int }{{48, 16 << 20}, {10000, 4 << 10}} {
		b.Run(fmt.Sprintf("%d files of %d KiB", tree.files, tree.size>>10), func(b *testing.B) {
			up := openFrontDoor(b, "up", "--dir", b.TempDir(), "--subclusters=2", "--datanodes=3", "--routers=1")
			router := openFrontDoor(b, "router", "--etcd", up.Etcd)
			fs := hdfsclient.New(hdfsclient.Options{Addrs: []string{router.Listen}, User: hadooptest.Superuser()})
			defer fs.Close()
			var writers errgroup.Group
			writers.SetLimit(16)
			data := make([]byte, tree.size)
			for i := range tree.files {
				writers.Go(func() error {
					dir := fmt.Sprint("/moving/", i%16)
					if err := fs.Mkdirs(b.Context(), dir, 0o755); err != nil {
						return err
					}
					return fs.WriteFile(b.Context(), fmt.Sprint(dir, "/", i), data, hdfsclient.CreateOptions{})
				})
			}
			if err := writers.Wait(); err != nil {
				b.Fatal(err)
			}
			other, moves := newHop(b, "other", router.Listen, "/", nil), 0
			p99 := func() float64 {
				return other.run(b, load{rpcbench.Stat, 64, 1}, time.Second/2, 2*time.Second).Latency.P99.Seconds() * 1e6
			}
			alternate(b, "p99-us", func() float64 {
				time.Sleep(3 * time.Second) // The last move's source is being deleted.
				return p99()
			}, func() float64 {
				moves++
				move := startProcess(b, watershedBinary(b), "rebalance", "move", "/moving", fmt.Sprint("sc", moves%2), "--grace=0s", "--admin", up.Admin)
				time.Sleep(time.Second / 2)
				during := p99()
				if !move.Running() || move.Wait() != 0 {
					b.Fatal("the move failed, or ended before the measurement did")
				}
				return during
			})
		})
	}
}
