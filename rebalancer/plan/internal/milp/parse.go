package milp

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// parse reads CBC's solution file, and its log for the bound.
//
//	Optimal - objective value 1.25000000
//	      0 x0        1        0.5
//	**    7 x7      1.2          0
//
// A line has a column's number, name, value and cost; "**" marks a value out of
// bounds. Columns that are left out are zero.
func parse(solution, log string, columns int) (Answer, error) {
	head, body, _ := strings.Cut(solution, "\n")
	status, objective, _ := strings.Cut(head, " - objective value ")
	answer := Answer{Bound: math.Inf(-1)}
	switch {
	case status == "Optimal":
		bound, ok := number(objective)
		if !ok {
			return Answer{}, fmt.Errorf("its objective value %.40q is not a number", objective)
		}
		answer.Optimal, answer.Bound = true, bound
	case status == "Infeasible" || status == "Integer infeasible":
		answer.Infeasible = true
		return answer, nil
	case strings.HasPrefix(status, "Stopped on "):
		if _, rest, found := strings.Cut(log, "\nLower bound:"); found {
			text, _, _ := strings.Cut(rest, "\n")
			if bound, ok := number(text); ok {
				answer.Bound = bound - 0.0005 // It is rounded to three places.
			}
		}
		if strings.Contains(status, "no integer solution") {
			return answer, nil
		}
	default:
		return Answer{}, fmt.Errorf("its answer starts with %.60q", head)
	}

	answer.Values = make([]float64, columns)
	for line := range strings.Lines(body) {
		fields := strings.Fields(strings.TrimPrefix(strings.TrimSpace(line), "**"))
		if len(fields) == 0 {
			continue
		}
		if len(fields) < 3 {
			return Answer{}, fmt.Errorf("its answer has the short line %.60q", line)
		}
		name, named := strings.CutPrefix(fields[1], "x")
		v, err := strconv.Atoi(name)
		value, ok := number(fields[2])
		if !named || err != nil || v < 0 || v >= columns || !ok {
			return Answer{}, fmt.Errorf("its answer has the line %.60q, which gives no variable a value", line)
		}
		answer.Values[v] = value
	}
	return answer, nil
}

func number(text string) (float64, bool) {
	v, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	return v, err == nil && !math.IsNaN(v) && !math.IsInf(v, 0)
}
