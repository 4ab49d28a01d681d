package integration

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// laps holds the times of the contenders in a benchmark, by name.
type laps map[string][]time.Duration

func (l laps) time(b *testing.B, name string, work func()) {
	start := time.Now()
	work()
	l[name] = append(l[name], time.Since(start))
	if testing.Verbose() {
		b.Log(name, time.Since(start))
	}
}

// report gives each contender's median rate. Its first lap was a warm-up.
func (l laps) report(b *testing.B, amount float64, unit string) {
	b.ReportMetric(0, "ns/op")
	for name, times := range l {
		times = slices.Sorted(slices.Values(times[1:]))
		b.ReportMetric(amount/times[len(times)/2].Seconds(), name+"-"+unit+"/s")
	}
}

func writeNoise(b *testing.B, c *hdfsclient.Client, path string, size int, o hdfsclient.CreateOptions) error {
	o.Parents = true
	w, err := c.Create(b.Context(), path, o)
	if err != nil {
		return err
	}
	piece := noise(size, min(size, 1<<20))
	for left := size; left > 0; left -= len(piece) {
		if _, err := w.Write(piece[:min(left, len(piece))]); err != nil {
			return err
		}
	}
	return w.Close()
}

func inParallel(b *testing.B, n, atOnce int, work func(i int) error) {
	var group errgroup.Group
	group.SetLimit(atOnce)
	for i := range n {
		group.Go(func() error { return work(i) })
	}
	noError(b, group.Wait())
}

// BenchmarkStreaming writes and reads 512 MiB with three replicas, on Apache HDFS
// and on a built-in subcluster in turn. Use -benchtime 5x.
func BenchmarkStreaming(b *testing.B) {
	const size = 512 << 20
	jvm := hadooptest.Start(b, hadooptest.Options{DefaultJIT: true, Fsync: true})
	sides := []struct{ name, addr string }{
		{"stock", jvm.StartCluster(b, hadooptest.ClusterOptions{}).Addr()}, {"builtin", startSplitSubcluster(b, 3).addr},
	}
	race := func(name string, write, read func(b *testing.B, c *hdfsclient.Client)) {
		b.Run(name, func(b *testing.B) {
			times := laps{}
			round := func() {
				for _, side := range sides {
					c := rawClient(b, side.addr)
					times.time(b, side.name+"-write", func() { write(b, c) })
					times.time(b, side.name+"-read", func() { read(b, c) })
					clearAway(b, c, "/stream")
				}
			}
			for round(); b.Loop(); {
				round()
			}
			times.report(b, size>>20, "MiB")
		})
	}
	for _, c := range []struct {
		streams int
		synced  bool
	}{{1, false}, {1, true}, {4, false}} {
		race(fmt.Sprintf("client=go/streams=%d/synced=%t", c.streams, c.synced), func(b *testing.B, client *hdfsclient.Client) {
			inParallel(b, c.streams, c.streams, func(i int) error {
				return writeNoise(b, client, "/stream/"+strconv.Itoa(i), size/c.streams, hdfsclient.CreateOptions{Replication: 3, Durable: c.synced})
			})
		}, func(b *testing.B, client *hdfsclient.Client) {
			inParallel(b, c.streams, c.streams, func(i int) error {
				r, err := client.Open(b.Context(), "/stream/"+strconv.Itoa(i))
				if err != nil {
					return err
				}
				defer r.Close()
				_, err = io.Copy(io.Discard, r)
				return err
			})
		})
	}

	local := filepath.Join(b.TempDir(), "in")
	noError(b, os.WriteFile(local, noise(1, size), 0o600))
	shell := func(args ...string) func(*testing.B, *hdfsclient.Client) {
		return func(b *testing.B, c *hdfsclient.Client) {
			noError(b, os.RemoveAll(local+".out"))
			jvm.Shell(b, hadooptest.At(c.Options().Addrs[0]), args...).Must(b)
		}
	}
	race("client=java", shell("-put", local, "/stream"), shell("-get", "/stream", local+".out"))
}

// clearAway deletes a path, and waits until the DataNodes have freed its space.
func clearAway(b *testing.B, c *hdfsclient.Client, path string) {
	_, err := c.Delete(b.Context(), path, true)
	noError(b, err)
	eventually(b, "the blocks to be deleted", func() bool {
		stats, err := c.FsStats(b.Context())
		noError(b, err)
		return stats.GetUsed() < 64<<20 && stats.GetPendingDeletionBlocks() == 0
	})
}
