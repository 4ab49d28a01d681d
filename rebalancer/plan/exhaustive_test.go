package plan

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"
	"time"
)

// patient is a time limit that no small problem reaches, however busy the machine.
const patient = time.Minute

func needCBC(tb testing.TB) {
	tb.Helper()
	if testing.Short() {
		tb.Skip("needs CBC")
	}
	if _, err := exec.LookPath("cbc"); err != nil {
		tb.Fatal("cbc is not installed; run: apt-get install coinor-cbc")
	}
}

// smallProblem uses every feature, and is often too tight to solve.
func smallProblem(seed uint64) *Problem {
	rng := rand.New(rand.NewPCG(seed, 7))
	p := &Problem{Watermarks: Watermarks{Load: 100, Files: 120}}
	for s := range 2 + rng.IntN(3) {
		p.Subclusters = append(p.Subclusters, Subcluster{
			Name: fmt.Sprint("sc", s), Capacity: 700 + rng.Int64N(600), Use: Usage{Bytes: rng.Int64N(300)},
			Draining: rng.IntN(12) == 0, Unavailable: rng.IntN(30) == 0,
		})
	}
	if rng.IntN(4) == 0 {
		p.Weights = Weights{Load: rng.Float64(), Space: rng.Float64(), Moved: rng.Float64(), Entries: rng.Float64()}
	}
	if rng.IntN(5) == 0 {
		p.MaxBytes = 100 + rng.Int64N(500)
	}
	p.Folders = []Folder{{Path: "/", Subcluster: "sc0"}}
	for i := range 5 + rng.IntN(3) {
		parent := p.Folders[rng.IntN(len(p.Folders))]
		f := Folder{
			Path: path.Join(parent.Path, fmt.Sprint("d", i)), Subcluster: parent.Subcluster, Entry: rng.IntN(8) == 0,
			Own: Usage{Bytes: rng.Int64N(450), Load: float64(rng.IntN(50)), Files: rng.Int64N(45)},
		}
		if rng.IntN(3) == 0 {
			f.Subcluster = p.Subclusters[rng.IntN(len(p.Subclusters))].Name
		}
		if holds := []Hold{Pinned, Excluded, Uncarriable, RecentlyMoved, Anchored}; rng.IntN(12) == 0 {
			f.Hold = holds[rng.IntN(len(holds))]
		}
		p.Folders = append(p.Folders, f)
	}
	return p
}

// everyPlacement calls visit with each placement that breaks no rule.
func everyPlacement(m *model, visit func(at []int, sc score)) {
	at := m.homes()
	var try func(i int)
	try = func(i int) {
		if i == len(at) {
			t := m.total(at)
			if sc, ok := m.score(&t); ok {
				visit(at, sc)
			}
			return
		}
		for s := range m.sites {
			if n := &m.tree[i]; s == n.home || !n.fixed() && m.sites[s].open {
				at[i] = s
				try(i + 1)
			}
		}
	}
	try(0)
}

// exhaustive returns the best score of all, and that of the placements that can be ordered.
func exhaustive(m *model) (best, ordered score) {
	best, ordered = m.stay().score, m.stay().score
	everyPlacement(m, func(at []int, sc score) {
		if sc.beats(best, 0) {
			best = sc
		}
		if sc.beats(ordered, 0) {
			if _, ok := m.order(at); ok {
				ordered = sc
			}
		}
	})
	return best, ordered
}

// stressed calls visit with the first n small problems in which something should move.
func stressed(t *testing.T, n int, visit func(t *testing.T, p *Problem, m *model)) {
	t.Helper()
	for seed := uint64(0); n > 0; seed++ {
		p := smallProblem(seed)
		if m := mustCompile(t, p); m.excess != (amount{}) {
			n--
			t.Run(fmt.Sprint("seed", seed), func(t *testing.T) { visit(t, p, m) })
		}
	}
}

func mustCompile(tb testing.TB, p *Problem) *model {
	tb.Helper()
	m, err := compile(p)
	if err != nil {
		tb.Fatal(err)
	}
	return m
}

func mustSolve(tb testing.TB, p *Problem, o Options) *Plan {
	tb.Helper()
	pl, err := Solve(tb.Context(), p, o)
	if err != nil {
		tb.Fatal(err)
	}
	checkMoves(tb, p, pl)
	return pl
}

func near(a, b float64) bool { return math.Abs(a-b) <= 2*tolerance*max(1, a, b) }

func TestEqualsExhaustiveSearch(t *testing.T) {
	needCBC(t)
	stressed(t, 150, func(t *testing.T, p *Problem, m *model) {
		best, ordered := exhaustive(m)
		pl := mustSolve(t, p, Options{TimeLimit: patient})
		if !near(pl.Objective, ordered.objective) {
			t.Errorf("objective %v by %s, exhaustive search gives %v (%s)", pl.Objective, pl.Method, ordered.objective, pl.Note)
		}
		if best == ordered && !pl.Optimal {
			t.Errorf("%s (objective %v, bound %v)", pl.Note, pl.Objective, pl.Bound)
		}
	})
}

func TestSearchAloneIsValidAndNoWorseThanGreedy(t *testing.T) {
	stressed(t, 150, func(t *testing.T, p *Problem, m *model) {
		pl := mustSolve(t, p, Options{TimeLimit: patient, SearchOnly: true})
		baseline, err := Greedy(p)
		if err != nil {
			t.Fatal(err)
		}
		checkMoves(t, p, baseline)
		if baseline.Met && !pl.Met || baseline.Met == pl.Met && pl.Objective > baseline.Objective+1e-9 {
			t.Errorf("objective %v (met: %v), greedy has %v (%v)", pl.Objective, pl.Met, baseline.Objective, baseline.Met)
		}
		if best, _ := exhaustive(m); pl.Bound > best.objective && !near(pl.Bound, best.objective) {
			t.Errorf("the bound %v is over the optimum %v", pl.Bound, best.objective)
		}
	})
}

// The reduction is sound only if no placement is below the bound of any of its pairs.
func TestPairBoundsHold(t *testing.T) {
	stressed(t, 100, func(t *testing.T, _ *Problem, m *model) {
		best, _ := exhaustive(m)
		if best.met && m.hopeless() {
			t.Fatal("called hopeless, but the limits can be met")
		}
		x := newRelaxation(m, best.met)
		pairs := x.pairBounds(x.ascend(t.Context(), best.objective))
		everyPlacement(m, func(at []int, sc score) {
			for i, s := range at {
				if bound := pairs[i*len(m.sites)+s]; sc.met == best.met && !(bound <= sc.objective+1e-7) {
					t.Fatalf("placement %v has objective %v, under the bound %v of node %d", at, sc.objective, bound, i)
				}
			}
		})
	})
}

// Any placement at all must come out of its moves, not only those that a search likes.
func TestMovesReachEveryPlacement(t *testing.T) {
	stressed(t, 40, func(t *testing.T, p *Problem, m *model) {
		n := 0
		everyPlacement(m, func(at []int, _ score) {
			if n++; n%11 != 0 {
				return
			}
			if c, err := m.verify(at, "test"); err == nil {
				where := checkMoves(t, p, m.report(c, proof{}, time.Now()))
				for i, s := range at {
					if got := where[m.tree[i].path]; got != m.sites[s].Name {
						t.Fatalf("%s ends on %s, not %s, after %+v", m.tree[i].path, got, m.sites[s].Name, m.moves(c))
					}
				}
			}
		})
	})
}

// checkMoves plays a plan on the problem's own paths, sharing no code with the planner,
// compares the result with what the plan says, and returns where each folder ends.
func checkMoves(tb testing.TB, p *Problem, pl *Plan) map[string]string {
	tb.Helper()
	folders := slices.Clone(p.Folders)
	slices.SortFunc(folders, func(a, b Folder) int { return strings.Compare(a.Path, b.Path) })
	where, kept := map[string]string{}, map[string]bool{}
	for _, f := range folders {
		where[f.Path] = f.Subcluster
	}
	use, capacity := map[string]int64{}, map[string]int64{}
	for _, o := range pl.Subclusters {
		use[o.Name], capacity[o.Name] = o.Before.Bytes, o.Capacity
	}
	var moved int64
	for _, mv := range pl.Moves {
		if where[mv.Path] != mv.From || mv.Path == "/" || mv.Reason == "" {
			tb.Fatalf("bad move %+v: the folder is on %q", mv, where[mv.Path])
		}
		if mv.Keeps() {
			kept[mv.Path] = true
			continue
		}
		var bytes int64
		goes := map[string]bool{}
		for _, f := range folders {
			if !strings.HasPrefix(f.Path, mv.Path) {
				continue
			}
			if f.Path == mv.Path || goes[path.Dir(f.Path)] && where[f.Path] == mv.From && !f.Entry && !kept[f.Path] {
				if f.Hold != "" && f.Hold != RecentlyMoved {
					tb.Fatalf("%+v carries %s, which is %s", mv, f.Path, f.Hold)
				}
				goes[f.Path], where[f.Path] = true, mv.To
				bytes += f.Own.Bytes
			}
		}
		clear(kept) // An entry that says nothing may be tidied away at any time.
		use[mv.From] -= bytes
		use[mv.To] += bytes
		moved += bytes
		if bytes != mv.Carries.Bytes || bytes > 0 && use[mv.To] > capacity[mv.To] {
			tb.Fatalf("%+v carries %d bytes, and leaves %d of %d used", mv, bytes, use[mv.To], capacity[mv.To])
		}
	}
	if moved != pl.BytesMoved || p.MaxBytes > 0 && moved > p.MaxBytes {
		tb.Fatalf("%d bytes move; the plan says %d, and the cap is %d", moved, pl.BytesMoved, p.MaxBytes)
	}
	for _, o := range pl.Subclusters {
		if use[o.Name] != o.After.Bytes || o.After.Bytes > max(o.Before.Bytes, o.Limit.Bytes) || o.After.Load > max(o.Before.Load, o.Limit.Load) {
			tb.Fatalf("%s ends with %d bytes: %+v", o.Name, use[o.Name], o)
		}
	}
	if err := pl.Check(p); err != nil {
		tb.Fatalf("a fresh plan is refused: %v", err)
	}
	return where
}

// However many pairs are dropped, none of them has a bound under the one reported.
func TestReductionAccountsForWhatItDrops(t *testing.T) {
	for _, folders := range []int{100, 600} {
		m := mustCompile(t, zipfProblem(1, folders, 8))
		c, err := m.verify(greedy(m), "greedy")
		if err != nil {
			t.Fatal(err)
		}
		x := newRelaxation(m, c.met)
		pairs := x.pairBounds(x.ascend(t.Context(), c.objective))
		choices, dropped := m.reduce(pairs, c.at, c.objective)
		least, kept := math.Inf(1), -folders
		for pair, bound := range pairs {
			if slices.Contains(choices[pair/8], pair%8) {
				kept++
			} else {
				least = min(least, bound)
			}
		}
		if dropped != least || kept > maxPairs || (dropped < c.objective) != (folders == 600) {
			t.Errorf("%d folders: %d pairs kept; the least dropped is %v, reported as %v", folders, kept, least, dropped)
		}
	}
}
