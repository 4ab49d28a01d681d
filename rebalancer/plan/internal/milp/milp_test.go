package milp

import (
	"math"
	"slices"
	"testing"
)

func TestCBC(t *testing.T) {
	if testing.Short() {
		t.Skip("needs CBC")
	}
	var p Program
	var value, weight Sum
	for _, item := range [][2]float64{{10, 5}, {7, 4}, {6, 3}} {
		v := p.Binary(false)
		value.Add(-item[0], v)
		weight.Add(item[1], v)
	}
	value.Constant = 100
	p.Minimise(value)
	p.AtMost(weight, 7)
	a, err := CBC{Path: "cbc"}.Solve(t.Context(), &p)
	if err != nil || !a.Optimal || a.Bound != 87 || !slices.Equal(a.Values, []float64{0, 1, 1}) {
		t.Errorf("%+v, %v", a, err)
	}
	p.Equal(weight, 6)
	if a, err := (CBC{Path: "cbc"}).Solve(t.Context(), &p); err != nil || !a.Infeasible {
		t.Errorf("%+v, %v", a, err)
	}
}

const (
	stopped    = "Stopped on time - objective value 1.29000000\n      0 x0    1    0.25\n**    2 x2    1.5    0\n"
	stoppedLog = "Result - Stopped on time limit\n\nObjective value:  1.29000000\nLower bound:      1.281\nGap: 0.01\n"
)

func TestParseAnUnfinishedRun(t *testing.T) {
	a, err := parse(stopped, stoppedLog, 3)
	if err != nil || a.Optimal || math.Abs(a.Bound-1.2805) > 1e-9 || !slices.Equal(a.Values, []float64{1, 0, 1.5}) {
		t.Errorf("%+v, %v", a, err)
	}
	a, err = parse("Stopped on time (no integer solution - continuous used) - objective value 1.2\n 0 x0 0.5 0\n", "", 3)
	if err != nil || a.Values != nil || !math.IsInf(a.Bound, -1) {
		t.Errorf("%+v, %v", a, err)
	}
	if _, err := parse(stopped, "", 2); err == nil {
		t.Error("a variable that the program lacks is accepted")
	}
}

func FuzzParse(f *testing.F) {
	f.Add(stopped, stoppedLog)
	f.Add("Optimal - objective value nan\n 0 x-1 inf\n", "")
	f.Add("Integer infeasible - objective value 0\n", "")
	f.Fuzz(func(t *testing.T, solution, log string) {
		a, err := parse(solution, log, 3)
		if err != nil {
			return
		}
		finite := func(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }
		if a.Values != nil && len(a.Values) != 3 || a.Optimal && (a.Infeasible || a.Values == nil) || !finite(a.Bound) && !math.IsInf(a.Bound, -1) ||
			slices.ContainsFunc(a.Values, func(v float64) bool { return !finite(v) }) {
			t.Errorf("%+v", a)
		}
	})
}
