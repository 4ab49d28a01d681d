package plan

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/watershed-fs/watershed/rebalancer/plan/internal/milp"
)

var searchOnly = Options{SearchOnly: true, TimeLimit: patient}

// federation has the given number of subclusters, sc0 and on, with a capacity of 1000
// bytes and watermarks of 800 bytes and 100 calls/s, and an empty root on sc0.
func federation(subclusters int, folders ...Folder) *Problem {
	p := &Problem{Watermarks: Watermarks{Load: 100}, Folders: append(folders, Folder{Path: "/", Subcluster: "sc0"})}
	for s := range subclusters {
		p.Subclusters = append(p.Subclusters, Subcluster{Name: fmt.Sprint("sc", s), Capacity: 1000})
	}
	return p
}

func folder(path string, s int, bytes int64, load float64, hold ...Hold) Folder {
	return Folder{Path: path, Subcluster: fmt.Sprint("sc", s), Own: Usage{Bytes: bytes, Load: load, Files: 1}, Hold: append(hold, "")[0]}
}

func with(p *Problem, change func(*Problem)) *Problem {
	change(p)
	return p
}

func summary(pl *Plan) string {
	var words []string
	for _, m := range pl.Moves {
		words = append(words, m.Path+">"+m.To)
	}
	return strings.Join(words, " ")
}

// figure2 is the DH-HDFS paper's example, with the space watermark at 1.25 TB.
func figure2() *Problem {
	const gb = 1e9
	return with(federation(4,
		folder("/tmp", 0, 500*gb, 0), folder("/logs", 2, 100*gb, 0), folder("/app", 3, 200*gb, 0),
		folder("/user", 1, 1000*gb, 0),
		folder("/user/user1", 1, 0, 0), folder("/user/user1/a", 1, 500*gb, 0), folder("/user/user1/b", 1, 500*gb, 0),
		folder("/user/user2", 1, 0, 0), folder("/user/user2/a", 1, 500*gb, 0), folder("/user/user2/b", 1, 500*gb, 0),
	), func(p *Problem) {
		p.Watermarks.Space = 0.25
		for s := range p.Subclusters {
			p.Subclusters[s].Capacity = 5000 * gb
		}
	})
}

func TestFigure2(t *testing.T) {
	check := func(t *testing.T, o Options) *Plan {
		pl := mustSolve(t, figure2(), o)
		if got := summary(pl); got != "/user/user2>sc3 /user/user1>sc2" && got != "/user/user2>sc2 /user/user1>sc3" {
			t.Errorf("the moves are %s", got)
		}
		var after []int64
		for _, o := range pl.Subclusters {
			after = append(after, o.After.Bytes/1e9)
		}
		if !pl.Met || !slices.Equal(after, []int64{500, 1000, 1100, 1200}) || !strings.Contains(pl.Moves[0].Reason, "sc1 is over its space watermark") {
			t.Errorf("%+v", pl)
		}
		return pl
	}
	t.Run("search", func(t *testing.T) { check(t, searchOnly) })
	t.Run("cbc", func(t *testing.T) {
		needCBC(t)
		if pl := check(t, Options{TimeLimit: patient}); !pl.Optimal || pl.Gap != 0 {
			t.Errorf("gap %v: %s", pl.Gap, pl.Note)
		}
	})
}

func TestMoves(t *testing.T) {
	for name, c := range map[string]struct {
		p               *Problem
		moves, obstacle string
	}{
		"imbalance under the watermarks": {p: federation(2, folder("/a", 0, 400, 50), folder("/b", 0, 400, 50))},
		"the small hot folder": {
			p:     federation(2, folder("/big", 0, 700, 60), folder("/hot", 0, 5, 50)),
			moves: "/hot>sc1",
		},
		"to the emptiest": {
			p:     federation(4, folder("/a", 0, 790, 0), folder("/b", 0, 100, 0), folder("/c", 1, 600, 0), folder("/d", 3, 500, 0)),
			moves: "/b>sc2",
		},
		"a subcluster's own file watermark": {
			p:     with(federation(2, folder("/a", 0, 9, 0), folder("/b", 0, 8, 0)), func(p *Problem) { p.Subclusters[0].Watermarks.Files = 1 }),
			moves: "/b>sc1",
		},
		"fixed use counts": {
			p:     with(federation(2, folder("/a", 0, 60, 0)), func(p *Problem) { p.Subclusters[0].Use.Bytes = 850 }),
			moves: "/a>sc1",
		},
		"a pinned child is kept first": {
			p:     federation(2, folder("/a", 0, 300, 0), folder("/a/p", 0, 0, 0, Pinned), folder("/a/p/q", 0, 600, 0)),
			moves: "/a/p>sc0 /a>sc1",
		},
		"room is made first": {
			p:     federation(3, folder("/x", 0, 500, 0, Pinned), folder("/z", 0, 500, 0), folder("/a", 1, 300, 0), folder("/b", 1, 290, 0, Pinned), folder("/c", 2, 450, 0, Pinned)),
			moves: "/a>sc2 /z>sc1",
		},
		"a swap passes a watermark but no capacity": {
			p:     federation(2, folder("/x", 0, 600, 0, Pinned), folder("/a", 0, 300, 0), folder("/y", 1, 500, 0, Pinned), folder("/b", 1, 150, 0)),
			moves: "/a>sc1 /b>sc0",
		},
		"a swap with no room for it": {
			p:        federation(2, folder("/x", 0, 300, 0, Pinned), folder("/a", 0, 600, 0), folder("/y", 1, 200, 0, Pinned), folder("/b", 1, 450, 0)),
			obstacle: "/a (600 B, 0 calls/s) fits under no other",
		},
		"a drain takes empty and recent folders too": {
			p:     with(federation(2, folder("/a", 1, 0, 0), folder("/b", 1, 9, 0, RecentlyMoved)), func(p *Problem) { p.Subclusters[1].Draining = true }),
			moves: "/b>sc0 /a>sc0",
		},
		"the root cannot be drained": {
			p:     with(federation(2, folder("/a", 0, 9, 0)), func(p *Problem) { p.Subclusters[0].Draining = true }),
			moves: "/a>sc1", obstacle: "sc0 is not drained: / is a root",
		},
		"an excluded child holds its parent": {
			p:        federation(2, folder("/a", 0, 500, 0), folder("/a/x", 0, 400, 0, Excluded)),
			obstacle: "sc0 stays 100 B over its space watermark: /a/x is excluded",
		},
		"nothing under an uncarriable folder": {
			p:        federation(2, folder("/a", 0, 500, 0, Uncarriable), folder("/a/x", 0, 400, 0)),
			obstacle: "/a is uncarriable",
		},
		"no bouncing": {
			p:        federation(2, folder("/a", 1, 1, 70, RecentlyMoved), folder("/a/x", 1, 1, 60)),
			obstacle: "/a is recently moved",
		},
		"the cap": {
			p:     with(federation(2, folder("/x", 0, 750, 0, Pinned), folder("/a", 0, 100, 0), folder("/b", 0, 90, 0)), func(p *Problem) { p.MaxBytes = 150 }),
			moves: "/a>sc1", obstacle: "the cap of 150 B a round leaves too little for /b",
		},
		"everything is full": {
			p:     federation(2, folder("/a", 0, 500, 0), folder("/b", 0, 400, 0), folder("/c", 0, 20, 0), folder("/d", 1, 770, 0, Pinned)),
			moves: "/c>sc1", obstacle: "have room for only 10 B more",
		},
		"one folder is too hot for any subcluster": {
			p:        federation(3, folder("/a", 0, 5, 150)),
			obstacle: "/a (5 B, 150 calls/s) fits under no other",
		},
		"the other subcluster is down": {
			p:        with(federation(2, folder("/a", 0, 450, 0), folder("/b", 0, 450, 0)), func(p *Problem) { p.Subclusters[1].Unavailable = true }),
			obstacle: "no other subcluster can receive",
		},
	} {
		t.Run(name, func(t *testing.T) {
			pl := mustSolve(t, c.p, searchOnly)
			if got := summary(pl); got != c.moves {
				t.Errorf("the moves are %q, want %q", got, c.moves)
			}
			if pl.Met != (c.obstacle == "") || !strings.Contains(fmt.Sprint(pl.Obstacles), c.obstacle) {
				t.Errorf("the obstacles are %v, want %q", pl.Obstacles, c.obstacle)
			}
		})
	}
}

func TestObjectiveIsThePapers(t *testing.T) {
	p := federation(2, folder("/a", 0, 700, 20), folder("/b", 0, 200, 30), folder("/c", 1, 100, 40))
	p.Weights = Weights{Load: 1, Space: 2, Moved: 3, Entries: 0.5}
	p.Folders[2].Hold = Pinned
	// /b moves: 200 bytes where 100 had to, leaving 3 entries for 3 top-level folders.
	if pl, want := mustSolve(t, p, searchOnly), 1*0.7+2*700.0/800+3*2+0.5*1; !near(pl.Objective, want) {
		t.Errorf("the objective of %s is %v, want %v", summary(pl), pl.Objective, want)
	}
}

func TestGreedyTakesTheBusiestFolderToTheIdlestSubcluster(t *testing.T) {
	pl, err := Greedy(federation(3,
		folder("/a", 0, 400, 0), folder("/a/x", 0, 50, 0), folder("/b", 0, 300, 0), folder("/c", 0, 100, 0), folder("/d", 1, 10, 0)))
	if err != nil || summary(pl) != "/a>sc2" || pl.Optimal {
		t.Errorf("%+v, %v", pl, err)
	}
}

type solverFunc func(context.Context, *milp.Program) (milp.Answer, error)

func (f solverFunc) Solve(ctx context.Context, p *milp.Program) (milp.Answer, error) {
	return f(ctx, p)
}

func script(t *testing.T, body string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "cbc")
	if err := os.WriteFile(path, []byte("#!/bin/sh\n"+body+"\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestSolverTroubleNeverStopsARound(t *testing.T) {
	for note, o := range map[string]Options{
		"apt-get install coinor-cbc": {CBC: filepath.Join(t.TempDir(), "absent"), TimeLimit: patient},
		"failed":                     {CBC: script(t, "kill -KILL $$"), TimeLimit: patient},
		"wrote no answer":            {CBC: script(t, "true"), TimeLimit: patient},
		"starts with":                {CBC: script(t, "echo nonsense > answer.txt"), TimeLimit: patient},
		"each folder on one":         {CBC: script(t, "echo 'Optimal - objective value 0' > answer.txt"), TimeLimit: patient},
		"contradicts":                {CBC: script(t, "echo 'Infeasible - objective value 0' > answer.txt"), TimeLimit: patient},
		"time limit":                 {CBC: script(t, "exec sleep 600"), TimeLimit: 300 * time.Millisecond},
	} {
		if pl := mustSolve(t, figure2(), o); !pl.Met || pl.Optimal || !strings.Contains(pl.Note, note) {
			t.Errorf("met: %v, note: %q, want %q", pl.Met, pl.Note, note)
		}
	}
}

func TestSolverSeesNoUserText(t *testing.T) {
	seen := filepath.Join(t.TempDir(), "seen")
	p := figure2()
	p.Folders = append(p.Folders, folder("/user/secret\nEnd", 1, 1e9, 0))
	mustSolve(t, p, Options{CBC: script(t, "{ echo \"$@\"; cat *; } > '"+seen+"'"), TimeLimit: patient})
	text, err := os.ReadFile(seen)
	if s := string(text); err != nil || !strings.Contains(s, "Subject To") || strings.Contains(s, "secret") || strings.Contains(s, "sc1") {
		t.Errorf("%v: %s", err, text)
	}
}

// The search alone is rarely beaten on a small problem, so here it is left out.
func TestCBCAloneFindsTheOptimum(t *testing.T) {
	needCBC(t)
	stressed(t, 60, func(t *testing.T, _ *Problem, m *model) {
		ctx, cancel := context.WithTimeout(t.Context(), patient)
		defer cancel()
		r := &round{model: m, solver: milp.CBC{Path: "cbc"}, best: m.stay()}
		r.seekLimits(ctx)
		r.prove(ctx)
		if best, ordered := exhaustive(m); best == ordered && (!near(r.best.objective, best.objective) || !r.settles(r.best.score)) {
			t.Errorf("got %+v with %+v, want %+v", r.best.score, r.proof, best)
		}
	})
}

// Whatever a solver answers, the plan is sound and no worse than the search's.
func FuzzSolverAnswer(f *testing.F) {
	f.Add(uint64(3), []byte{1, 0, 0, 1, 0, 1, 1, 0}, 1.0, true, false)
	f.Add(uint64(16), []byte{}, math.NaN(), true, false)
	f.Add(uint64(7), []byte{1}, math.Inf(1), false, true)
	f.Fuzz(func(t *testing.T, seed uint64, raw []byte, bound float64, optimal, infeasible bool) {
		answer := milp.Answer{Bound: bound, Optimal: optimal, Infeasible: infeasible}
		for _, b := range raw {
			answer.Values = append(answer.Values, float64(b%2))
		}
		p := smallProblem(seed)
		pl, err := solve(t.Context(), p, solverFunc(func(context.Context, *milp.Program) (milp.Answer, error) { return answer, nil }), patient)
		if err != nil {
			t.Fatal(err)
		}
		checkMoves(t, p, pl)
		own := mustSolve(t, p, searchOnly)
		if sound := pl.Bound <= pl.Objective && pl.Gap >= 0; !sound || own.Met && (!pl.Met || pl.Objective > own.Objective) {
			t.Errorf("%+v, and without the solver %+v", pl, own)
		}
	})
}

func TestPlansAreRepeatable(t *testing.T) {
	p := zipfProblem(1, 100, 6)
	first := mustSolve(t, p, searchOnly)
	slices.Reverse(p.Folders)
	if diff := cmp.Diff(first.Moves, mustSolve(t, p, searchOnly).Moves); diff != "" {
		t.Error(diff)
	}
}

func TestCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Solve(ctx, figure2(), searchOnly); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestInvalidProblems(t *testing.T) {
	for want, change := range map[string]func(*Problem){
		"no subclusters":        func(p *Problem) { p.Subclusters = nil },
		"empty or listed twice": func(p *Problem) { p.Subclusters[1].Name = "sc0" },
		"write 80% as 0.8":      func(p *Problem) { p.Subclusters[1].Watermarks.Space = 80 },
		"the weight NaN":        func(p *Problem) { p.Weights.Load = math.NaN() },
		"not a clean absolute":  func(p *Problem) { p.Folders[0].Path = "/a/../b" },
		`"/" is listed twice`:   func(p *Problem) { p.Folders[0].Path = "/" },
		"unknown subcluster":    func(p *Problem) { p.Folders[0].Subcluster = "x" },
		"unknown hold":          func(p *Problem) { p.Folders[0].Hold = "x" },
		"negative or too large": func(p *Problem) { p.Folders[0].Own.Bytes = math.MaxInt64 },
		"prune the tree":        func(p *Problem) { p.Folders = make([]Folder, MaxFolders+1) },
	} {
		if _, err := Solve(t.Context(), with(figure2(), change), searchOnly); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
