package controller

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/textfile"
)

// Limits on an inventory.
const (
	MaxInventory = 32 << 20 // bytes, also of a saved plan
	maxHosts     = 500_000
	MaxRacks     = 15_000
	maxName      = 255
	// maxPreamble is how many lines with text may stand above a header.
	maxPreamble = 20
)

// The columns of a CSV inventory.
const (
	hostColumn = iota
	rackColumn
	tenantColumn
)

var columnNames = [...]string{"host", "rack", "tenant"}

// headings are in lower case, with only their letters.
var headings = map[string]int{
	"host": hostColumn, "hostname": hostColumn, "hosts": hostColumn,
	"rack": rackColumn, "rackname": rackColumn, "rackid": rackColumn, "racks": rackColumn,
	"tenant": tenantColumn, "primarytenant": tenantColumn, "tenantname": tenantColumn, "tenants": tenantColumn,
}

// ReadInventory reads a CSV file with the columns host, rack and perhaps tenant,
// or else Hadoop's topology table, whose lines are a host and its rack's path.
// The text is as package textfile decodes it.
func ReadInventory(text string) ([]state.Host, error) {
	c := newCensus()
	t, err := findHeader(text)
	switch {
	case err != nil:
	case t != nil:
		err = t.read(c)
	default:
		err = readTopology(text, c)
	}
	if err == nil && len(c.hosts) == 0 {
		err = errors.New("it lists no host")
	}
	if err != nil {
		return nil, err
	}
	return c.hosts, nil
}

// CheckInventory returns hosts as ReadInventory would, and the number on each rack.
func CheckInventory(hosts []state.Host) ([]state.Host, map[string]int, error) {
	c := newCensus()
	for _, h := range hosts {
		if err := c.add(h); err != nil {
			return nil, nil, err
		}
	}
	return c.hosts, c.servers, nil
}

// table is a CSV inventory whose header has been found.
type table struct {
	body    string // from the header on
	above   int    // lines
	comma   rune
	header  []string
	columns [len(columnNames)]int // -1 for none
}

func (t *table) reader(text string) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = t.comma, -1, t.comma != '\t'
	return r
}

func heading(cell string) (column int, ok bool) {
	column, ok = headings[strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, cell)]
	return column, ok
}

// findHeader returns nil if none of the first lines is one.
func findHeader(text string) (*table, error) {
	t, tried := &table{body: text}, 0
	for line := range strings.Lines(text) {
		if strings.Trim(line, " \t\n,;") != "" {
			if tried++; tried > maxPreamble {
				break
			}
			for _, t.comma = range ",;\t|" {
				if found, err := t.tryHeader(line); found || err != nil {
					return t, err
				}
			}
		}
		t.body, t.above = t.body[len(line):], t.above+1
	}
	return nil, nil
}

func (t *table) tryHeader(line string) (found bool, err error) {
	if t.comma == '\t' && strings.HasPrefix(line, "#") { // Topology tables have such comments.
		return false, nil
	}
	t.header, _ = t.reader(line).Read() // What is not CSV is no header.
	t.columns = [...]int{-1, -1, -1}
	for i, cell := range t.header {
		if column, ok := heading(cell); ok && t.columns[column] < 0 {
			t.columns[column] = i
		} else if ok {
			err = textfile.Errorf(t.above+1, "both %.40q and %.40q could be the %s column; rename one", t.header[t.columns[column]], cell, columnNames[column])
		}
	}
	if t.columns[hostColumn] < 0 || t.columns[rackColumn] < 0 {
		return false, nil
	}
	return true, err
}

func (t *table) read(c *census) error {
	r := t.reader(t.body)
	r.ReuseRecord = true
	for {
		row, err := r.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			return textfile.Errorf(t.above+syntax.StartLine, "%w", syntax.Err)
		} else if err != nil {
			return err
		}
		if err := t.add(row, c); err != nil {
			line, _ := r.FieldPos(0)
			return &textfile.Error{Line: t.above + line, Err: err}
		}
	}
}

func (t *table) add(row []string, c *census) error {
	var cells [len(columnNames)]string
	for column, i := range t.columns {
		if i >= 0 && i < len(row) {
			cells[column] = trim(row[i])
		}
	}
	filled := func(cell string) bool { return trim(cell) != "" }
	switch {
	case !slices.ContainsFunc(row, filled), strings.HasPrefix(trim(row[0]), "#"):
		return nil
	case slices.EqualFunc(row, t.header, func(a, b string) bool { return strings.EqualFold(trim(a), trim(b)) }):
		return nil
	case slices.ContainsFunc(row[min(len(t.header), len(row)):], filled):
		return fmt.Errorf("it has %d cells, and the header %d; put quotes around a value with %q in it", len(row), len(t.header), t.comma)
	}
	return c.add(state.Host{Name: cells[hostColumn], Rack: cells[rackColumn], Tenant: cells[tenantColumn]})
}

func trim(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}

func readTopology(text string, c *census) error {
	number := 0
	for line := range strings.Lines(text) {
		number++
		line, _, _ = strings.Cut(line, "#")
		words := strings.Fields(trim(line))
		switch {
		case len(words) == 0, len(words) == 2 && strings.EqualFold(words[0]+" "+words[1], "host rack"):
		case len(words) == 2 && strings.HasPrefix(words[1], "/") && !strings.ContainsAny(words[0], ",;"):
			if err := c.add(state.Host{Name: words[0], Rack: words[1]}); err != nil {
				return &textfile.Error{Line: number, Err: err}
			}
		case len(c.hosts) == 0:
			return textfile.Errorf(number, "%.60q is neither a CSV header with the columns host and rack, nor a topology table's HOST /RACK", trim(line))
		default:
			return textfile.Errorf(number, "a topology table's lines are HOST /RACK, not %.60q", trim(line))
		}
	}
	return nil
}
