package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/watershed-fs/watershed/rebalancer/plan/internal/milp"
)

// DefaultTimeLimit is how long Solve may take, unless told otherwise.
const DefaultTimeLimit = 4 * time.Second

// tolerance is the gap, as a share of the objective, under which a plan is optimal.
const tolerance = 1e-6

const tooSlow = "the time limit was reached; a longer one may narrow the gap"

// Options says how hard Solve tries. The zero value is the default.
type Options struct {
	// TimeLimit covers the search, the bound and the solver. Solve returns sooner
	// if it proves its plan optimal. A tree near MaxFolders can overrun it.
	TimeLimit time.Duration
	// CBC is the solver's executable: "cbc", from the PATH, if empty.
	CBC string
	// SearchOnly leaves the solver out.
	SearchOnly bool
}

// Solve plans one round. If no subcluster is over a watermark or draining, nothing
// moves. It fails only if p is invalid or ctx ends: trouble with the solver is
// reported in the plan's Note.
func Solve(ctx context.Context, p *Problem, o Options) (*Plan, error) {
	var solver milp.Solver
	if !o.SearchOnly {
		solver = milp.CBC{Path: cmp.Or(o.CBC, "cbc")}
	}
	return solve(ctx, p, solver, cmp.Or(o.TimeLimit, DefaultTimeLimit))
}

// proof is what is known of how good the best candidate is.
type proof struct {
	bound float64
	// unmeetable says that no placement is within the limits.
	unmeetable bool
	// note says why the solver proved no more.
	note string
}

func (pr proof) settles(sc score) bool {
	return (sc.met || pr.unmeetable) && sc.objective-pr.bound <= tolerance*max(sc.objective, 1)
}

// round is one call of Solve.
type round struct {
	*model
	proof
	solver milp.Solver
	best   *candidate
}

func solve(ctx context.Context, p *Problem, solver milp.Solver, limit time.Duration) (*Plan, error) {
	start := time.Now()
	if limit < 0 {
		return nil, fmt.Errorf("the planner's time limit is negative (%v)", limit)
	}
	m, err := compile(p)
	if err != nil {
		return nil, err
	}
	if m.excess == (amount{}) {
		return m.idle(start), nil
	}
	timed, cancel := context.WithDeadline(ctx, start.Add(limit))
	defer cancel()

	r := &round{model: m, solver: solver, best: m.stay()}
	r.unmeetable = m.hopeless()
	r.search(timed)
	if !r.best.met && !r.unmeetable && solver != nil {
		r.seekLimits(timed)
	}
	r.prove(timed)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return m.report(r.best, r.proof, start), nil
}

// portion returns a context that ends after the given share of ctx's remaining time.
func portion(ctx context.Context, share float64) (context.Context, context.CancelFunc) {
	deadline, _ := ctx.Deadline()
	return context.WithTimeout(ctx, time.Duration(share*float64(time.Until(deadline))))
}

// offer makes a placement the best, if it is valid and better.
func (r *round) offer(at []int, method string) error {
	c, err := r.verify(at, method)
	if err == nil && c.beats(r.best.score, 1e-9) {
		r.best = c
	}
	return err
}

func (r *round) search(ctx context.Context) {
	_ = r.offer(greedy(r.model), "greedy") // The search does not need it.
	for _, cautious := range []bool{false, true} {
		part, cancel := portion(ctx, 0.6)
		at := improve(part, r.model, r.best.at, cautious)
		cancel()
		if c, err := r.verify(at, "search"); err == nil {
			if !r.best.beats(c.score, 0) {
				r.best = c
			}
			return
		}
	}
}

// seekLimits asks the solver for any placement within the limits, when the search
// found none and counting does not rule one out.
func (r *round) seekLimits(ctx context.Context) {
	ctx, cancel := portion(ctx, 0.5)
	defer cancel()
	x := newRelaxation(r.model, true)
	if math.IsInf(x.leastPeak[space], 1) {
		r.unmeetable = true // Some node has nowhere to lie.
		return
	}
	choices, dropped := r.reduce(x.pairBounds(x.ascend(ctx, r.best.objective)), r.best.at, math.Inf(1))
	answer, ok := r.consult(ctx, newProgram(r.model, choices, r.best.at, true))
	r.unmeetable = ok && answer.Infeasible && math.IsInf(dropped, 1)
}

// prove bounds the best candidate, and lets the solver close the gap from either side.
func (r *round) prove(ctx context.Context) {
	strict := r.best.met
	x := newRelaxation(r.model, strict)
	part, cancel := portion(ctx, 0.5)
	r.bound = x.ascend(part, r.best.objective)
	cancel()
	if r.settles(r.best.score) {
		return
	}
	if r.solver == nil {
		r.note = "the solver was not used"
		return
	}
	if ctx.Err() != nil {
		r.note = tooSlow
		return
	}
	choices, dropped := r.reduce(x.pairBounds(r.bound), r.best.at, r.best.objective)
	p := newProgram(r.model, choices, r.best.at, strict)
	p.Warm = true
	answer, ok := r.consult(ctx, p)
	switch {
	case !ok:
	case r.best.met != strict:
		// The bounds were for placements that may pass the limits, so they hold for this one.
		r.note = "the plan that meets the watermarks was found last, with no time to prove it"
	case answer.Infeasible || math.IsNaN(answer.Bound) || answer.Bound > r.best.objective+10*tolerance*max(r.best.objective, 1):
		r.note = "the solver's bound was discarded, because a checked plan contradicts it"
	default:
		r.bound = max(r.bound, min(answer.Bound, dropped))
		if answer.Optimal && dropped < answer.Bound {
			r.note = "the tree is too large to give the solver every choice"
		}
	}
}

// consult runs the solver and offers its placement. It returns false, and leaves a
// note, if there is no answer to believe.
func (r *round) consult(ctx context.Context, p *program) (milp.Answer, bool) {
	answer, err := r.solver.Solve(ctx, &p.Program)
	switch {
	case errors.Is(err, milp.ErrMissing):
		r.note = fmt.Sprintf("%v; install COIN-OR CBC (apt-get install coinor-cbc, dnf install coin-or-Cbc or brew install cbc)", err)
		return answer, false
	case errors.Is(err, context.DeadlineExceeded):
		r.note = tooSlow
		return answer, false
	case err != nil:
		r.note = fmt.Sprintf("the solver failed: %v", err)
		return answer, false
	case !answer.Optimal && !answer.Infeasible:
		r.note = tooSlow
	}
	if answer.Values == nil {
		return answer, true
	}
	at, err := p.placement(answer.Values)
	if err == nil {
		err = r.offer(at, "cbc")
	}
	if err != nil {
		r.note = fmt.Sprintf("the solver's answer was discarded, because %v", err)
	}
	return answer, err == nil
}
