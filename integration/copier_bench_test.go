package integration

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/rebalancer/copier"
)

// BenchmarkCopier copies a tree between two stock clusters, with the built-in
// copier and with DistCp in turn. DistCp runs in a JVM that is already warm.
//
// The copier always syncs what it writes, and DistCp cannot be told to. With
// synconclose the destination's DataNodes sync for both. Use -benchtime 3x.
func BenchmarkCopier(b *testing.B) {
	for _, syncOnClose := range []string{"true", "false"} {
		b.Run("synconclose="+syncOnClose, func(b *testing.B) {
			b.Run("small", func(b *testing.B) { raceDistCp(b, syncOnClose, 2000, 10<<10, 2000, "files") })
			b.Run("large", func(b *testing.B) { raceDistCp(b, syncOnClose, 4, 256<<20, 1024, "MiB") })
		})
	}
}

func raceDistCp(b *testing.B, syncOnClose string, files, size int, amount float64, unit string) {
	jvm := hadooptest.Start(b, hadooptest.Options{DefaultJIT: true, Fsync: true})
	source := jvm.StartCluster(b, hadooptest.ClusterOptions{})
	target := jvm.StartCluster(b, hadooptest.ClusterOptions{Conf: map[string]string{"dfs.datanode.synconclose": syncOnClose}})
	from, to := copier.Tree{Client: rawClient(b, source.Addr()), Path: "/tree"}, copier.Tree{Client: rawClient(b, target.Addr()), Path: "/tree"}
	inParallel(b, files, 32, func(i int) error {
		return writeNoise(b, from.Client, fmt.Sprintf("/tree/%d/%d", i%20, i), size, hdfsclient.CreateOptions{})
	})
	syscall.Sync() // so that no lap pays for writing the source out
	times := laps{}
	lap := func(name string, work func()) {
		times.time(b, name, work)
		if s, err := to.Client.Summary(b.Context(), to.Path); err != nil || s.GetLength() != uint64(files*size) {
			b.Fatalf("%s copied %v: %v", name, s, err)
		}
		clearAway(b, to.Client, to.Path)
	}
	// Hadoop's own pause before it asks again to close a file, which the tests' clients shorten.
	settings := source.Target().With("mapreduce.local.map.tasks.maximum", "20").
		With("dfs.client.block.write.locateFollowingBlock.initial.delay.ms", "400")
	round := func() {
		lap("distcp", func() {
			jvm.DistCp(b, settings, "-prbugpcaxt", "-m", "20", source.Target().URI()+from.Path, target.Target().URI()+to.Path).Must(b)
		})
		lap("copier", func() {
			_, err := copier.Sync(b.Context(), from, to, copier.Options{})
			noError(b, err)
		})
	}
	for round(); b.Loop(); {
		round()
	}
	times.report(b, amount, unit)
}

// BenchmarkCopierMemory gives the peak resident memory of a process that copies
// a large tree and then goes over it again. Half of the files are in one folder.
// They are empty, but for 64 of 16 MiB that fill every worker's buffers at once.
func BenchmarkCopierMemory(b *testing.B) {
	for _, files := range []int{100_000, 1_000_000} {
		b.Run("files="+strconv.Itoa(files), func(b *testing.B) {
			from := copier.Tree{Client: rawClient(b, startSplitSubcluster(b, 1).addr), Path: "/tree"}
			to := copier.Tree{Client: rawClient(b, startSplitSubcluster(b, 1).addr), Path: "/tree"}
			inParallel(b, files, 256, func(i int) error {
				path, size := fmt.Sprintf("/tree/%d/part-%08d", i%2*(1+i%500), i), 0
				if i >= files-128 && i%2 == 0 {
					size = 16 << 20
				}
				return writeNoise(b, from.Client, path, size, hdfsclient.CreateOptions{Replication: 1})
			})
			runtime.GC() // The buffers that wrote the tree are pooled, and outlive one collection.
			debug.FreeOSMemory()
			noError(b, os.WriteFile("/proc/self/clear_refs", []byte("5"), 0o200)) // resets the peak
			for b.Loop() {
				c := copier.New(from, to, copier.Options{})
				for range 2 {
					if result, err := c.Sync(b.Context()); err != nil || result.Files != int64(files) {
						b.Fatalf("%+v, %v", result, err)
					}
				}
			}
			status, err := os.ReadFile("/proc/self/status")
			_, peak, _ := strings.Cut(string(status), "VmHWM:")
			var kiB float64
			_, scanErr := fmt.Sscan(peak, &kiB)
			noError(b, err, scanErr)
			b.ReportMetric(kiB*1024/1e6, "peak-MB")
		})
	}
}
