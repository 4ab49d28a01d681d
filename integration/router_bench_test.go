package integration

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// fillTable adds entries to the table: half of them mounts, and half managed.
func fillTable(f *fedtest.Federation, entries int) {
	for from := 0; from < entries; from += 5000 {
		f.Edit(func(_ *state.State, e *state.Edit) error {
			for i := from; i < min(from+5000, entries); i += 2 {
				home := mount.Location{Subcluster: "sc0", Path: fmt.Sprint("/user/u", i)}
				e.Put(&mount.Entry{Path: home.Path, Destinations: []mount.Location{home}})
				e.Put(&mount.Managed{Home: home, Subcluster: "sc1", ID: state.NewID()})
			}
			return nil
		})
	}
}

// BenchmarkRenameAcross renames a folder to another subcluster, through one of two routers.
// The way back, which removes the managed entry, and a rename within one subcluster are reported beside it.
func BenchmarkRenameAcross(b *testing.B) {
	for _, c := range []struct {
		kind           string
		names, entries int
	}{{"built-in", 1, 0}, {"built-in", 100_000, 0}, {"built-in", 1, 100_000}, {"stock", 1, 0}, {"stock", 100_000, 0}} {
		b.Run(fmt.Sprintf("%s/names=%d/entries=%d", c.kind, c.names, c.entries), func(b *testing.B) {
			var f *fedtest.Federation
			if c.kind == "stock" {
				f = fedtest.Start(b, fedtest.Options{})
				jvm := hadooptest.Start(b, hadooptest.Options{DefaultJIT: true, Fsync: true})
				for _, name := range []string{"sc0", "sc1"} {
					f.AddSubcluster(name, jvm.StartCluster(b, hadooptest.ClusterOptions{DataNodes: 1}).Addr())
				}
			} else {
				f = fedtest.Start(b, fedtest.Options{BuiltIn: 2})
			}
			f.Mount("/tmp", "sc0:/tmp")
			f.Mount("/warehouse", "sc1:/warehouse")
			fillTable(f, c.entries)
			fs, direct := f.Client(0, ""), f.Direct("sc0")
			var g errgroup.Group
			g.SetLimit(256)
			g.Go(func() error { return fs.Mkdirs(b.Context(), "/warehouse/db/table", 0o755) })
			for i := range c.names {
				g.Go(func() error { return direct.Mkdirs(b.Context(), fmt.Sprintf("/tmp/stage/%d/%d", i/1000, i), 0o755) })
			}
			if err := g.Wait(); err != nil {
				b.Fatal(err)
			}
			timed := func(src, dst string) time.Duration {
				began := time.Now()
				if err := fs.Rename(b.Context(), src, dst, false); err != nil {
					b.Fatal(err)
				}
				return time.Since(began)
			}
			var there, back, within []time.Duration
			for b.Loop() {
				there = append(there, timed("/tmp/stage", "/warehouse/db/table/part"))
				back = append(back, timed("/warehouse/db/table/part", "/tmp/stage"))
				within = append(within, timed("/tmp/stage", "/tmp/other"), timed("/tmp/other", "/tmp/stage"))
			}
			slices.Sort(within)
			b.ReportMetric(within[len(within)/2].Seconds()*1000, "within-p50-ms")
			slices.Sort(there)
			slices.Sort(back)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(there[len(there)/2].Seconds()*1000, "p50-ms")
			b.ReportMetric(there[len(there)*99/100].Seconds()*1000, "p99-ms")
			b.ReportMetric(back[len(back)/2].Seconds()*1000, "back-p50-ms")
		})
	}
}
