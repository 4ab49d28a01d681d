package plan

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path"
	"slices"
	"testing"
	"time"
)

const tib = 1 << 40

// zipfProblem makes a federation of equal subclusters that bear, overall, 70% of their
// capacity and 70% of their load watermark. A quarter of them (rounded) are over a
// watermark, in turn for space (85-95% full) and for load (105-130% of the watermark).
//
// The k-th largest folder has a size proportional to 1/k, but at most a fifth of a
// subcluster; loads likewise, in an independent order. Each subcluster has four
// top-level folders, and the rest of its folders hang under random earlier ones.
func zipfProblem(seed uint64, folders, subclusters int) *Problem {
	const capacity, watermark = 1000 * tib, 40_000
	rng := rand.New(rand.NewPCG(seed, uint64(folders)))
	over := (subclusters + 2) / 4
	// targets gives each subcluster's share, with those that it does not pick making up 70%.
	targets := func(turn int, low, high float64) []float64 {
		share, rest, others := make([]float64, subclusters), 0.7*float64(subclusters), subclusters
		for s := turn; s < over; s += 2 {
			share[s] = low + (high-low)*rng.Float64()
			rest, others = rest-share[s], others-1
		}
		for s := range share {
			if share[s] == 0 {
				share[s] = rest / float64(others)
			}
		}
		return share
	}
	values := zipf(folders-1, 0.7*float64(subclusters), 0.2)
	// deal gives each value, largest first, to a subcluster drawn by what it still lacks.
	deal := func(lacks []float64, weight func(s int) float64, give func(s int, v float64)) {
		for _, v := range values {
			best, earliest := none, math.Inf(1)
			for s, lack := range lacks {
				if lack < v {
					lack = 1e-9 * math.Exp(100*lack)
				}
				if t := rng.ExpFloat64() / (lack * weight(s)); t < earliest {
					best, earliest = s, t
				}
			}
			lacks[best] -= v
			give(best, v)
		}
	}
	own := make([][]Usage, subclusters)
	deal(targets(0, 0.85, 0.95), func(int) float64 { return 1 }, func(s int, v float64) {
		own[s] = append(own[s], Usage{Bytes: int64(v * capacity), Files: int64(v * 1e7)})
	})
	shuffle := func(list []Usage) { rng.Shuffle(len(list), func(a, b int) { list[a], list[b] = list[b], list[a] }) }
	for _, list := range own {
		shuffle(list)
	}
	loads, dealt, loaded := targets(1, 1.05, 1.3), make([]float64, subclusters), make([]int, subclusters)
	deal(slices.Clone(loads), func(s int) float64 { return float64(min(len(own[s])-loaded[s], 1)) }, func(s int, v float64) {
		own[s][loaded[s]].Load = v
		dealt[s] += v
		loaded[s]++
	})
	for s, list := range own {
		for k := range list { // A subcluster may have run out of folders short of its load.
			list[k].Load *= loads[s] / dealt[s] * watermark
		}
	}

	p := &Problem{Folders: []Folder{{Path: "/", Subcluster: "sc0"}}}
	for s, list := range own {
		name, first := fmt.Sprint("sc", s), len(p.Folders)
		p.Subclusters = append(p.Subclusters, Subcluster{Name: name, Capacity: capacity})
		shuffle(list)
		for k, u := range list {
			parent := "/"
			if k >= 4 {
				parent = p.Folders[first+rng.IntN(k)].Path
			}
			p.Folders = append(p.Folders, Folder{Path: path.Join(parent, fmt.Sprint("d", len(p.Folders))), Subcluster: name, Own: u})
		}
	}
	return p
}

// zipf returns n values, proportional to 1/rank but at most limit, that add up to total.
func zipf(n int, total, limit float64) []float64 {
	values := make([]float64, n)
	for low, high := 0.0, total*float64(n); high-low > 1e-9; {
		mid, sum := (low+high)/2, 0.0
		for k := range values {
			values[k] = min(mid/float64(k+1), limit)
			sum += values[k]
		}
		if sum < total {
			low = mid
		} else {
			high = mid
		}
	}
	return values
}

const instances = 20

// spreadOf reports the median and the worst of a figure over the instances.
func spreadOf(b *testing.B, unit string, values []float64) {
	b.Helper()
	slices.Sort(values)
	b.ReportMetric((values[(len(values)-1)/2]+values[len(values)/2])/2, "median-"+unit)
	b.ReportMetric(values[len(values)-1], "max-"+unit)
}

// benchmark plans each instance once per iteration. With a reference time limit, it
// also solves each at leisure, and compares with the bound that this proves.
func benchmark(b *testing.B, folders, subclusters int, o Options, reference time.Duration) {
	needCBC(b)
	var millis, gaps, ofGreedy, overOptimum []float64
	for b.Loop() {
		for seed := range uint64(instances) {
			p := zipfProblem(seed, folders, subclusters)
			pl := mustSolve(b, p, o)
			baseline, err := Greedy(p)
			if err != nil {
				b.Fatal(err)
			}
			if baseline.Met && !pl.Met || pl.Objective > baseline.Objective+1e-9 {
				b.Errorf("seed %d: objective %v, greedy has %v", seed, pl.Objective, baseline.Objective)
			}
			if !pl.Met {
				b.Logf("seed %d: %v", seed, pl.Obstacles)
			}
			millis = append(millis, pl.Elapsed.Seconds()*1000)
			gaps = append(gaps, 100*pl.Gap)
			ofGreedy = append(ofGreedy, pl.Objective/baseline.Objective)
			if reference > 0 {
				best := mustSolve(b, p, Options{TimeLimit: reference})
				if !best.Optimal {
					b.Logf("seed %d: compared with a bound, %.2f%% under the best plan known", seed, 100*best.Gap)
				}
				overOptimum = append(overOptimum, 100*(pl.Objective/best.Bound-1))
			}
		}
	}
	b.ReportMetric(0, "ns/op")
	spreadOf(b, "ms", millis)
	spreadOf(b, "gap-%", gaps)
	spreadOf(b, "of-greedy", ofGreedy)
	if reference > 0 {
		spreadOf(b, "over-optimum-%", overOptimum)
	}
}

func BenchmarkPlan100On6(b *testing.B) {
	benchmark(b, 100, 6, Options{TimeLimit: 80 * time.Millisecond}, 6*time.Second)
}

func BenchmarkPlan10000On50(b *testing.B) { benchmark(b, 10_000, 50, Options{}, 0) }

// The benchmark is only fair if its instances are what its description says.
func TestZipfProblemsAreAsDescribed(t *testing.T) {
	for _, size := range []struct{ folders, subclusters, over, seeds int }{{100, 6, 2, instances}, {10_000, 50, 13, 2}} {
		for seed := range uint64(size.seeds) {
			m := mustCompile(t, zipfProblem(seed, size.folders, size.subclusters))
			over, full := 0, 0.0
			for _, s := range m.sites {
				if s.before.over(&s.limit) {
					over++
				}
				full += float64(s.before[space]) / float64(s.Capacity) / float64(len(m.sites))
			}
			if len(m.tree) != size.folders || over != size.over || !near(full, 0.7) {
				t.Errorf("%+v, seed %d: %d folders, %d subclusters over, %v full", size, seed, len(m.tree), over, full)
			}
		}
	}
}
