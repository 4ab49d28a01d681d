// Package hopreport sums up and draws the benchmark of proxies before a NameNode.
package hopreport

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

// A Measure is one of the things taken in each run.
type Measure int

// The measures.
const (
	Rate Measure = iota
	P50
	P99
	CPU
	Memory
	measures
)

func (m Measure) String() string {
	return [measures]string{"Calls/s", "p50, µs", "p99, µs", "Proxy CPU per call, µs", "Resident memory, MB"}[m]
}

// A Sample is one run. A measure that does not apply is zero.
type Sample [measures]float64

// A Report is samples by case and column, each in the order of its first sample.
type Report struct {
	cases, columns []string
	samples        map[[2]string][]Sample
}

// Add records a run.
func (r *Report) Add(name, column string, s Sample) {
	if r.samples == nil {
		r.samples = map[[2]string][]Sample{}
	}
	if !slices.Contains(r.cases, name) {
		r.cases = append(r.cases, name)
	}
	if !slices.Contains(r.columns, column) {
		r.columns = append(r.columns, column)
	}
	r.samples[[2]string{name, column}] = append(r.samples[[2]string{name, column}], s)
}

// Spread returns the least, the median and the most of a cell; zeros if it is empty.
func (r *Report) Spread(name, column string, m Measure) (least, median, most float64) {
	var values []float64
	for _, s := range r.samples[[2]string{name, column}] {
		values = append(values, s[m])
	}
	if len(values) == 0 {
		return 0, 0, 0
	}
	slices.Sort(values)
	n := len(values)
	return values[0], (values[(n-1)/2] + values[n/2]) / 2, values[n-1]
}

// Median returns the middle one of Spread.
func (r *Report) Median(name, column string, m Measure) float64 {
	_, median, _ := r.Spread(name, column, m)
	return median
}

// figure rounds to three digits.
func figure(v float64) string {
	var rounded float64
	_, _ = fmt.Sscan(fmt.Sprintf("%.3g", v), &rounded) // It reads back any number that it wrote.
	return humanize.Commaf(rounded)
}

var cellText = strings.NewReplacer("|", `\|`, "<", "&lt;", "\n", " ")

// Markdown returns a table for each measure. A cell is the median, and half the range as a share of that.
func (r *Report) Markdown() string {
	var b strings.Builder
	for m := range measures {
		fmt.Fprintf(&b, "| %s |", m)
		for _, column := range r.columns {
			fmt.Fprintf(&b, " %s |", cellText.Replace(column))
		}
		b.WriteString("\n|" + strings.Repeat("---|", len(r.columns)+1) + "\n")
		for _, name := range r.cases {
			fmt.Fprintf(&b, "| %s |", name)
			for _, column := range r.columns {
				if least, median, most := r.Spread(name, column, m); median > 0 {
					fmt.Fprintf(&b, " %s ±%.0f%%", figure(median), 50*(most-least)/median)
				}
				b.WriteString(" |")
			}
			b.WriteString("\n")
		}
		b.WriteString("\n")
	}
	return b.String()
}
