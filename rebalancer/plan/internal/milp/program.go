// Package milp describes mixed-integer linear programs, and solves them with
// COIN-OR CBC in a child process. Variables have numbers and no names, so no text of
// a user's can reach the solver.
package milp

import (
	"context"
	"errors"
	"fmt"
	"math"
)

// Solver minimises programs.
type Solver interface {
	// Solve returns by ctx's deadline, with the best that it has or with ctx's error.
	// It returns ErrMissing if it is not installed. An Answer is only the solver's
	// claim: it holds within the solver's tolerances at best.
	Solve(ctx context.Context, p *Program) (Answer, error)
}

// ErrMissing says that the solver is not installed.
var ErrMissing = errors.New("the solver was not found")

// Answer is what a solver found.
type Answer struct {
	// Values is indexed by Var. It is nil if no solution was found.
	Values []float64
	// Bound is a lower bound on the objective, or -Inf.
	Bound               float64
	Optimal, Infeasible bool
}

// Var is a variable of a Program. None is ever negative.
type Var int

// Sum is a linear expression, in which a variable may appear more than once.
type Sum struct {
	Constant float64
	terms    []term
}

type term struct {
	factor float64
	v      Var
}

// Add adds factor times v.
func (s *Sum) Add(factor float64, v Var) {
	if factor != 0 {
		s.terms = append(s.terms, term{factor, v})
	}
}

// Times returns a scaled copy.
func (s *Sum) Times(factor float64) Sum {
	out := Sum{Constant: s.Constant * factor}
	for _, t := range s.terms {
		out.Add(t.factor*factor, t.v)
	}
	return out
}

// Greatest is the most that the sum can be if no variable is over 1.
func (s *Sum) Greatest() float64 {
	most := s.Constant
	for _, t := range s.terms {
		most += max(t.factor, 0)
	}
	return most
}

// Program is a minimisation. The zero value is an empty one.
type Program struct {
	// Offset is the objective's constant.
	Offset float64
	// Warm says that the binaries' start values are a solution.
	Warm bool

	columns []column
	rows    []row
}

type column struct {
	cost, upper   float64
	binary, start bool
}

type row struct {
	terms    []term
	relation string
	side     float64
}

// Binary adds a variable that is 0 or 1.
func (p *Program) Binary(start bool) Var {
	p.columns = append(p.columns, column{upper: 1, binary: true, start: start})
	return Var(len(p.columns) - 1)
}

// Continuous adds a variable from 0 to upper, which may be infinite.
func (p *Program) Continuous(upper float64) Var {
	p.columns = append(p.columns, column{upper: upper})
	return Var(len(p.columns) - 1)
}

// Minimise adds s to the objective.
func (p *Program) Minimise(s Sum) {
	p.Offset += s.Constant
	for _, t := range s.terms {
		p.columns[t.v].cost += t.factor
	}
}

// AtMost requires s <= side. No variable may appear twice in s.
func (p *Program) AtMost(s Sum, side float64) {
	p.rows = append(p.rows, row{s.terms, "<=", side - s.Constant})
}

// Equal requires s == side. No variable may appear twice in s.
func (p *Program) Equal(s Sum, side float64) {
	p.rows = append(p.rows, row{s.terms, "=", side - s.Constant})
}

// lp writes the program, without its Offset, in the CPLEX LP format. Every variable
// is in the objective, so that the solver numbers them as the program does.
func (p *Program) lp() []byte {
	b := []byte("Minimize\nobj:")
	for v, c := range p.columns {
		b = fmt.Appendf(b, " %+g x%d\n", c.cost, v)
	}
	b = append(b, "Subject To\n"...)
	for k, r := range p.rows {
		b = fmt.Appendf(b, "r%d:", k)
		if len(r.terms) == 0 {
			b = append(b, " 0 x0"...)
		}
		for _, t := range r.terms {
			b = fmt.Appendf(b, " %+g x%d\n", t.factor, t.v)
		}
		b = fmt.Appendf(b, " %s %g\n", r.relation, r.side)
	}
	b = append(b, "Bounds\n"...)
	for v, c := range p.columns {
		if !c.binary && !math.IsInf(c.upper, 1) {
			b = fmt.Appendf(b, " 0 <= x%d <= %g\n", v, c.upper)
		}
	}
	b = append(b, "Binaries\n"...)
	for v, c := range p.columns {
		if c.binary {
			b = fmt.Appendf(b, " x%d\n", v)
		}
	}
	return append(b, "End\n"...)
}
