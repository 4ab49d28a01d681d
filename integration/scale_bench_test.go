package integration

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/rpcbench"
	"github.com/watershed-fs/watershed/internal/state"
)

func middle(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// alternate runs two sides in turns, and reports their medians and the second over the first.
func alternate(b *testing.B, unit string, first, second func() float64) {
	var ones, others []float64
	for range 5 {
		ones, others = append(ones, first()), append(others, second())
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(middle(ones), "first-"+unit)
	b.ReportMetric(middle(others), "second-"+unit)
	b.ReportMetric(middle(others)/middle(ones), "ratio")
}

func rateOf(b *testing.B, h *hop, l load, warmup time.Duration) func() float64 {
	return func() float64 { return h.run(b, l, warmup, 2*time.Second).CallsPerSecond }
}

// routersWithTable returns a federation with one folder of mounts, /user/u0 and so on, onto a null NameNode.
func routersWithTable(b *testing.B, entries int) *fedtest.Federation {
	f := fedtest.Start(b, fedtest.Options{Routers: 1})
	f.AddSubcluster("sc", startNull(b))
	for from := 0; from < entries; from += 5000 {
		f.Edit(func(_ *state.State, e *state.Edit) error {
			for i := from; i < min(from+5000, entries); i++ {
				e.Put(&mount.Entry{Path: fmt.Sprint("/user/u", i), Destinations: []mount.Location{{Subcluster: "sc", Path: fmt.Sprint("/real/u", i)}}})
			}
			return nil
		})
	}
	f.Routers[0].Close()
	return f
}

// BenchmarkLargeTable measures router processes with 100,000 mounts.
func BenchmarkLargeTable(b *testing.B) {
	small, large := routersWithTable(b, 10), routersWithTable(b, 100_000)
	start := func(b *testing.B, f *fedtest.Federation) *frontDoor {
		return openFrontDoor(b, "router", "--etcd", f.Etcd)
	}
	for _, l := range []load{statMany, statPipelined} {
		b.Run("10 against 100000, "+l.String(), func(b *testing.B) {
			few, many := newHop(b, "few", start(b, small).Listen, "/user/u7", nil), newHop(b, "many", start(b, large).Listen, "/user/u71234", nil)
			alternate(b, "calls/s", rateOf(b, few, l, time.Second/2), rateOf(b, many, l, time.Second/2))
		})
	}
	b.Run("start, and a change on 10 routers", func(b *testing.B) {
		var starts, resident, changes []float64
		for range 10 {
			began := time.Now()
			router := start(b, large)
			starts, resident = append(starts, time.Since(began).Seconds()), append(resident, float64(router.usage().ResidentMemory())/1e6)
		}
		// The routers that were killed above must first lose their leases.
		fedtest.Eventually(b, "ten routers", func() bool { return len(large.Store.State().Routers) == 10 })
		for i := range 200 {
			began := time.Now()
			large.Edit(func(s *state.State, e *state.Edit) error {
				return e.PutMounts(s, &mount.Entry{Path: fmt.Sprint("/user/new", i), Destinations: []mount.Location{{Subcluster: "sc", Path: "/real/new"}}})
			})
			changes = append(changes, time.Since(began).Seconds()*1000)
		}
		slices.Sort(changes)
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(slices.Max(starts), "slowest-start-s")
		b.ReportMetric(middle(resident), "resident-MB")
		b.ReportMetric(middle(changes), "change-p50-ms")
		b.ReportMetric(changes[len(changes)*99/100], "change-p99-ms")
	})
}

// BenchmarkManyClients sets 5,000 connections from 500 users against 64 from one. With no router, it shows what the machine itself loses.
func BenchmarkManyClients(b *testing.B) {
	null := startNull(b)
	compare := func(b *testing.B, addr, dir string) {
		few, many := newHop(b, "few", addr, dir, nil), newHop(b, "many", addr, dir, nil)
		many.users = 500
		alternate(b, "calls/s", rateOf(b, few, statMany, time.Second), rateOf(b, many, load{rpcbench.Stat, 5000, 1}, 2*time.Second))
	}
	b.Run("direct", func(b *testing.B) { compare(b, null, "/real") })
	b.Run("routed", func(b *testing.B) {
		router, _ := routerBefore(b, null)
		compare(b, router.Listen, "/m0")
		b.ReportMetric(float64(router.usage().ResidentMemory())/1e6, "resident-MB")
	})
}

// BenchmarkFourNameNodes sets one NameNode, called directly, against four behind a router. Each answers 4,000 calls a second.
func BenchmarkFourNameNodes(b *testing.B) {
	var nameNodes []string
	for range 4 {
		nameNodes = append(nameNodes, startNull(b, "--rate=4000"))
	}
	router, _ := routerBefore(b, nameNodes...)
	var mounts []*hop
	for i := range nameNodes {
		mounts = append(mounts, newHop(b, "routed", router.Listen, fmt.Sprint("/m", i), nil))
		mounts[i].run(b, statAlone, 0, time.Second/10) // This fills its folder, so that the four will start together.
	}
	alternate(b, "calls/s", rateOf(b, newHop(b, "direct", nameNodes[0], "/real", nil), statMany, time.Second/2), func() float64 {
		var clients sync.WaitGroup
		var total atomic.Int64
		for _, h := range mounts {
			clients.Go(func() { total.Add(int64(rateOf(b, h, statMany, time.Second/2)())) })
		}
		clients.Wait()
		return float64(total.Load())
	})
}
