package router_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/state"
)

// fill adds entries to the table: half of them mounts, and half managed.
func fill(f *fedtest.Federation, entries int) {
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
// The way back, which removes the managed entry, is reported beside it.
func BenchmarkRenameAcross(b *testing.B) {
	for _, c := range []struct{ names, entries int }{{1, 0}, {100_000, 0}, {1, 100_000}} {
		b.Run(fmt.Sprintf("names=%d/entries=%d", c.names, c.entries), func(b *testing.B) {
			f := fedtest.Start(b, two)
			f.Mount("/tmp", "sc0:/tmp")
			f.Mount("/warehouse", "sc1:/warehouse")
			fill(f, c.entries)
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
			var there, back []time.Duration
			for b.Loop() {
				there = append(there, timed("/tmp/stage", "/warehouse/db/table/part"))
				back = append(back, timed("/warehouse/db/table/part", "/tmp/stage"))
			}
			slices.Sort(there)
			slices.Sort(back)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(there[len(there)/2].Seconds()*1000, "p50-ms")
			b.ReportMetric(there[len(there)*99/100].Seconds()*1000, "p99-ms")
			b.ReportMetric(back[len(back)/2].Seconds()*1000, "back-p50-ms")
		})
	}
}

// statLoop returns a function that makes one stat through a router, to a NameNode that does nothing.
func statLoop(t testing.TB) func() {
	f := fedtest.Start(t, fedtest.Options{Routers: 1})
	status := splice.AppendBytes(nil, 1, splice.AppendVarint(splice.AppendBytes(nil, 5, "alice"), 13, 16400))
	f.AddSubcluster("null", serveFake(t, func(c *hadooprpc.Call) { c.Reply(status) }))
	(&fixture{Federation: f}).mountFake("/m", "null")
	client, err := hadooprpc.Dial(t.Context(), f.Addrs[0], hadooprpc.DialOptions{Identity: hadooprpc.Identity{User: "alice"}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	request, done := &hadooprpc.Request{Method: "getFileInfo", Body: splice.AppendBytes(nil, 1, "/m/d/f")}, make(chan error, 1)
	receiver := hadooprpc.ReceiverFunc(func(r *hadooprpc.Response) { done <- r.Err })
	return func() {
		err := client.Send(request, receiver)
		if err == nil {
			err = <-done
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

// The count is the whole process's, rounded down, so etcd's own background work does not show.
func TestForwardedStatDoesNotAllocate(t *testing.T) {
	if allocations := testing.AllocsPerRun(20000, statLoop(t)); allocations > 0 {
		t.Errorf("%v allocations per call", allocations)
	}
}
