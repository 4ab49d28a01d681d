// Package coflow reads the shuffle traces of Coflow-Benchmark.
package coflow

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/watershed-fs/watershed/internal/textfile"
)

// Limits on a trace.
const (
	maxRacks     = 1000
	maxCoflows   = 100_000
	maxArrival   = 24 * time.Hour
	maxMegabytes = 1e9
)

// A Trace is a line with the numbers of racks and of coflows, and then a line for each coflow:
//
//	id, arrival in ms, number of mappers, their racks, number of reducers, RACK:MEGABYTES for each
type Trace struct {
	Racks   int
	Coflows []Coflow // in order of arrival
}

// A Coflow is one shuffle. Each reducer gets equal parts from all the mappers.
type Coflow struct {
	Arrival  time.Duration
	Mappers  []int // racks, from 0
	Reducers []Reducer
}

// A Reducer stands for all those of a coflow in one rack.
type Reducer struct {
	Rack  int
	Bytes float64
}

// Parse takes spaces, or the tabs, commas or semicolons of a spreadsheet, and passes over a title.
func Parse(text string) (*Trace, error) {
	var t *Trace
	var promised int64
	number := 0
	for line := range strings.Lines(text) {
		number++
		c := split(line)
		var err error
		switch {
		case len(c) == 0 || strings.HasPrefix(c[0], "#") || t == nil && !textfile.StartsWithDigit(c[0]):
		case t == nil:
			t = new(Trace)
			t.Racks, promised, err = c.header()
		case int64(len(t.Coflows)) == promised:
			err = fmt.Errorf("the first line promises %d coflows, and this is one more", promised)
		default:
			var coflow Coflow
			coflow, err = c.coflow(t.Racks)
			t.Coflows = append(t.Coflows, coflow)
		}
		if err != nil {
			return nil, textfile.Errorf(number, "%w", err)
		}
	}
	if t == nil {
		return nil, errors.New("there are no coflows in it; a coflow trace begins with its numbers of racks and of coflows")
	}
	if int64(len(t.Coflows)) < promised {
		return nil, fmt.Errorf("it has %d of the %d coflows that its first line promises; if it was cut short on purpose, change that line", len(t.Coflows), promised)
	}
	slices.SortStableFunc(t.Coflows, func(a, b Coflow) int { return cmp.Compare(a.Arrival, b.Arrival) })
	return t, nil
}

// cells is what is left of a line.
type cells []string

// split keeps a comma between digits if the line has other separators, as it is then part of a number.
func split(line string) cells {
	separates := func(r rune) bool { return unicode.IsSpace(r) || r == ';' || r == '"' }
	line = strings.ReplaceAll(strings.Trim(strings.TrimSpace(line), `",`), `","`, " ")
	if !strings.ContainsFunc(line, separates) || strings.Contains(line, ", ") || strings.Contains(line, " ,") {
		line = strings.ReplaceAll(line, ",", " ")
	}
	return strings.FieldsFunc(line, separates)
}

func (c *cells) next(what string) (string, error) {
	if len(*c) == 0 {
		return "", fmt.Errorf("the line ends before %s", what)
	}
	cell := (*c)[0]
	*c = (*c)[1:]
	return cell, nil
}

func (c *cells) number(what string, least, most int64) (int64, error) {
	cell, err := c.next(what)
	if err != nil {
		return 0, err
	}
	n, err := textfile.WholeNumber(cell, 1<<62)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", what, err)
	} else if n < least || n > most {
		return 0, fmt.Errorf("%s is from %d to %d, not %d", what, least, most, n)
	}
	return n, nil
}

func (c cells) header() (racks int, coflows int64, err error) {
	if len(c) != 2 {
		return 0, 0, fmt.Errorf("a coflow trace begins with two numbers, of racks and of coflows, and this line has %d values", len(c))
	}
	n, err := c.number("the number of racks", 1, maxRacks)
	if err == nil {
		coflows, err = c.number("the number of coflows", 1, maxCoflows)
	}
	return int(n), coflows, err
}

func (c cells) coflow(racks int) (f Coflow, err error) {
	if _, err := c.number("the coflow's id", 0, 1<<62); err != nil {
		return f, err
	}
	ms, err := c.number("the arrival in milliseconds", 0, maxArrival.Milliseconds())
	if err != nil {
		return f, err
	}
	f.Arrival = time.Duration(ms) * time.Millisecond
	count, err := c.number("the number of mappers", 1, maxRacks)
	for ; err == nil && count > 0; count-- {
		var rack int64
		rack, err = c.number("a mapper's rack", 0, int64(racks-1))
		f.Mappers = append(f.Mappers, int(rack))
	}
	if err == nil {
		count, err = c.number("the number of reducers", 1, maxRacks)
	}
	for ; err == nil && count > 0; count-- {
		var r Reducer
		r, err = c.reducer(racks)
		f.Reducers = append(f.Reducers, r)
	}
	if err == nil && len(c) > 0 {
		err = fmt.Errorf("%.40q follows the last of %d reducers", c[0], len(f.Reducers))
	}
	return f, err
}

func (c *cells) reducer(racks int) (Reducer, error) {
	cell, err := c.next("its last reducer")
	if err != nil {
		return Reducer{}, err
	}
	name, size, _ := strings.Cut(cell, ":")
	if textfile.Grouped(size) {
		return Reducer{}, fmt.Errorf("the comma in %.40q could mark thousands or decimals; write the megabytes as 1234.5", cell)
	}
	megabytes, err := strconv.ParseFloat(strings.Replace(size, ",", ".", 1), 64)
	if err != nil || !(megabytes >= 0 && megabytes <= maxMegabytes) {
		return Reducer{}, fmt.Errorf("a reducer is RACK:MEGABYTES, with at most %.0f of them, not %.40q", maxMegabytes, cell)
	}
	rack, err := (&cells{name}).number("a reducer's rack", 0, int64(racks-1))
	return Reducer{int(rack), megabytes * 1e6}, err
}
