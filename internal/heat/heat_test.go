package heat

import (
	"fmt"
	"math/rand/v2"
	"path"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func under(counts []Count, dir string) (calls int64) {
	for _, c := range counts {
		if dir == "/" || c.Path == dir || strings.HasPrefix(c.Path, dir+"/") {
			calls += c.Calls
		}
	}
	return calls
}

func TestLightTrafficIsCountedExactly(t *testing.T) {
	c := NewCounter()
	for _, p := range []string{"/a/b", "/a//b/", "/a", "/", "", "/a/../x", "/a/\xff", "/a/" + strings.Repeat("n", 600)} {
		c.Add([]byte(p))
	}
	if diff := cmp.Diff([]Count{{"/", 2}, {"/a", 4}, {"/a/b", 2}}, c.Drain()); diff != "" {
		t.Error(diff)
	}
	if again := c.Drain(); len(again) != 0 {
		t.Errorf("a second drain gives %v", again)
	}
}

func TestHotFolderStandsOutAmongUniquePaths(t *testing.T) {
	const calls = 1_000_000
	c, rng := NewCounter(), rand.New(rand.NewPCG(1, 1))
	var p []byte
	for i := range calls {
		if i%4 == 0 {
			p = fmt.Appendf(p[:0], "/user/ann/hot/part-%d", i)
		} else {
			p = fmt.Appendf(p[:0], "/user/u%d/d%d/part-%d", rng.IntN(5000), rng.IntN(50), i)
		}
		c.Add(p)
	}
	counts := c.Drain()
	if len(counts) > MaxCounts || under(counts, "/user") != calls {
		t.Errorf("%d counts with %d calls", len(counts), under(counts, "/user"))
	}
	// The standard error is about 2%.
	if hot := under(counts, "/user/ann/hot"); hot < calls/4*0.85 || hot > calls/4*1.15 {
		t.Errorf("the hot folder has %d calls, not about %d", hot, calls/4)
	}
}

func TestNoCallIsLostToAConcurrentDrain(t *testing.T) {
	const writers, each = 8, 20_000
	c := NewCounter()
	var wg sync.WaitGroup
	for w := range writers {
		wg.Go(func() {
			for i := range each {
				c.Add(fmt.Appendf(nil, "/w%d/%d", w, i))
			}
		})
	}
	var total int64
	for range 50 {
		total += under(c.Drain(), "/")
	}
	wg.Wait()
	if total += under(c.Drain(), "/"); total != writers*each {
		t.Errorf("%d calls counted, of %d", total, writers*each)
	}
}

func uniquePaths(n int) [][]byte {
	paths := make([][]byte, n)
	for i := range paths {
		paths[i] = fmt.Appendf(nil, "/warehouse/table%d/day=%d/part-%08d.parquet", i%97, i%365, i)
	}
	return paths
}

func TestAddDoesNotAllocate(t *testing.T) {
	c, paths := NewCounter(), uniquePaths(1<<16)
	allocations := testing.AllocsPerRun(1, func() {
		for range 8 { // Enough samples to fill the table, and fold it.
			for _, p := range paths {
				c.Add(p)
			}
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

// Folding may move a call up the tree, but never sideways, down or away.
func FuzzTable(f *testing.F) {
	f.Add("/a/b /a/c //x/../y /a/b/c/d", uint8(2))
	f.Add(strings.Repeat("/deep", 40)+" /"+strings.Repeat("w", 500)+" /b/"+strings.Repeat("w", 400), uint8(1))
	f.Fuzz(func(t *testing.T, text string, limit uint8) {
		tab, total := newTable(64), int64(0)
		beneath := map[string]int64{}
		for round := range 20 {
			for p := range strings.SplitSeq(text, " ") {
				p = fmt.Sprint("/", round%7, "/", p)
				tab.makeRoom()
				tab.add([]byte(p), int64(round+1))
				total += int64(round + 1)
				dir := ""
				for name := range strings.FieldsFuncSeq(p, func(r rune) bool { return r == '/' }) {
					dir += "/" + name
					beneath[dir] += int64(round + 1)
				}
			}
		}
		if len(tab.nodes) > 64 || len(tab.names) > 64*nameBytes {
			t.Fatalf("%d nodes and %d bytes of names", len(tab.nodes), len(tab.names))
		}
		counts := tab.counts(int(limit) + 1)
		if len(counts) > int(limit)+1 || under(counts, "/") != total {
			t.Fatalf("%d calls became %v", total, counts)
		}
		for _, c := range counts {
			if path.Clean(c.Path) != c.Path || c.Path != "/" && under(counts, c.Path) > beneath[c.Path] {
				t.Fatalf("%+v, but only %d calls were there", c, beneath[c.Path])
			}
		}
	})
}

func TestHistoryMergesRouters(t *testing.T) {
	at := func(seconds int64) time.Time { return time.Unix(6000+seconds, 0) }
	h, now := NewHistory(time.Minute), at(125)
	h.Record(now, "r1", Report{at(0), at(60), []Count{{"/a/x", 600}, {"/b", 60}}})
	h.Record(now, "r1", Report{at(0), at(60), []Count{{"/a/x", 600}, {"/b", 60}}})
	h.Record(now, "r2", Report{at(30), at(120), []Count{{"/a/y", 900}, {"/b", -5}}})
	h.Record(now, "fast clock", Report{at(9000), at(9010), []Count{{"/a", 1e6}}})
	h.Record(now, "slow clock", Report{at(-5000), at(-4990), []Count{{"/a", 1e6}}})
	rates := Rates(h.Windows(now), func(p string, join func(string, float64)) { join(p[:2], 1) })
	if diff := cmp.Diff(map[string][]float64{"/a": {15, 10}, "/b": {1, 0}}, rates); diff != "" {
		t.Error(diff)
	}
	if left := h.Windows(at(60 * (Depth + 1))); len(left) != 1 || !left[0].Start.Equal(at(60)) {
		t.Errorf("the windows kept are %v", left)
	}
}

func BenchmarkAdd(b *testing.B) {
	c, paths := NewCounter(), uniquePaths(1<<16)
	b.ReportAllocs()
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for i := 0; pb.Next(); i++ {
			c.Add(paths[uint16(i)])
		}
	})
}
