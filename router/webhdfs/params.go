package webhdfs

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
)

// params reads a query string. A value that is wrong reads as zero and sets
// err, which must be looked at before anything is done.
type params struct {
	values url.Values // with names in lower case
	err    error
}

func parseParams(query string) params {
	p := params{values: url.Values{}}
	// Hadoop's client leaves a semicolon as it is, and Go would take it for a separator.
	values, err := url.ParseQuery(strings.ReplaceAll(query, ";", "%3B"))
	if err != nil {
		p.err = hadooprpc.Errorf(hadooprpc.IllegalArgument, "The query string is malformed: %v", err)
	}
	for name, given := range values {
		name = strings.ToLower(name)
		p.values[name] = append(p.values[name], given...)
	}
	return p
}

func (p *params) reject(name, format string, args ...any) {
	if p.err == nil {
		p.err = hadooprpc.Errorf(hadooprpc.IllegalArgument, "Invalid value for webhdfs parameter %q: %s", name, fmt.Sprintf(format, args...))
	}
}

func (p *params) text(name string) string { return p.values.Get(name) }

func (p *params) required(name string) string {
	if p.text(name) == "" {
		p.reject(name, "it is missing")
	}
	return p.text(name)
}

// absent also holds for "null", which is how Hadoop's client writes a number that is not set.
func (p *params) absent(name string) bool { return p.text(name) == "" || p.text(name) == "null" }

func (p *params) flag(name string, fallback bool) bool {
	switch text := strings.ToLower(p.text(name)); text {
	case "":
		return fallback
	case "true", "false":
		return text == "true"
	}
	p.reject(name, "%q is not true or false", p.text(name))
	return false
}

func (p *params) number(name string, fallback, least, most int64) int64 {
	if p.absent(name) {
		return fallback
	}
	n, err := strconv.ParseInt(p.text(name), 10, 64)
	if err != nil || n < least || n > most {
		p.reject(name, "%q is not a whole number from %d to %d", p.text(name), least, most)
		return 0
	}
	return n
}

// mode reads permissions, and returns nil if there are none.
func (p *params) mode(name string) *uint32 {
	if p.absent(name) {
		return nil
	}
	mode, err := strconv.ParseUint(p.text(name), 8, 32)
	if err != nil || mode > 0o1777 {
		p.reject(name, "%q is not an octal mode from 0 to 1777", p.text(name))
	}
	return new(uint32(mode))
}

// options reads a list of known words, in any letter case, and returns the union of their bits.
func (p *params) options(name string, known map[string]uint32) (bits uint32) {
	for word := range strings.FieldsFuncSeq(p.text(name), isComma) {
		bit, ok := known[strings.ToUpper(strings.TrimSpace(word))]
		if !ok {
			p.reject(name, "there is no option %q", word)
		}
		bits |= bit
	}
	return bits
}

func isComma(r rune) bool { return r == ',' }
