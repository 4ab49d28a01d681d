package importer

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/watershed-fs/watershed/internal/textfile"
)

// A field is one line of protobuf's text format as Java prints it, with the
// lines inside it if it opens a message. The prototext package needs the
// schema, and cannot say on which line a value stood.
type field struct {
	line   int
	name   string
	value  string // unquoted
	fields []*field
}

const maxNesting = 16

var (
	scalarLine  = regexp.MustCompile(`^(\w+)\s*:\s*(".*"|[\w.+-]+)$`)
	messageLine = regexp.MustCompile(`^(\w+)\s*:?\s*\{$`)
	// Java escapes single quotes, which Go's syntax does not allow here.
	singleQuotes = strings.NewReplacer(`\\`, `\\`, `\'`, `'`)
)

// A recordBuilder holds the messages that are open, the record itself first.
type recordBuilder []*field

func (b *recordBuilder) add(n int, line string) error {
	open := *b
	if line == "}" && len(open) > 1 {
		*b = open[:len(open)-1]
		return nil
	}
	f := &field{line: n}
	if match := scalarLine.FindStringSubmatch(line); match != nil {
		if f.name, f.value = match[1], match[2]; f.value[0] == '"' {
			var err error
			if f.value, err = strconv.Unquote(singleQuotes.Replace(f.value)); err != nil {
				return textfile.Errorf(n, "the string %.60s has a bad escape or a stray quote", match[2])
			}
		}
	} else if match := messageLine.FindStringSubmatch(line); match == nil {
		return textfile.Errorf(n, `%.60q is not of the form "name: value": was the line cut or wrapped?`, line)
	} else if len(open) > maxNesting {
		return textfile.Errorf(n, "the record is nested more than %d deep", maxNesting)
	} else {
		f.name, *b = match[1], append(open, f)
	}
	parent := open[len(open)-1]
	parent.fields = append(parent.fields, f)
	return nil
}

// scan fills targets, by field name, from a message's fields. A target is a
// *string, *bool or *int64, or a func(*field) error for what may repeat. It
// returns the fields that have no target.
func (m *field) scan(targets map[string]any) (unknown []*field, err error) {
	seen := map[string]int{}
	for _, f := range m.fields {
		var valid bool
		switch target := targets[f.name].(type) {
		case nil:
			unknown = append(unknown, f)
			continue
		case func(*field) error:
			if err := target(f); err != nil {
				return nil, err
			}
			continue
		case *string:
			*target, valid = f.value, f.fields == nil
		case *bool:
			*target, valid = strings.EqualFold(f.value, "true"), strings.EqualFold(f.value, "true") || strings.EqualFold(f.value, "false")
		case *int64:
			*target, valid = parseInt64(f.value)
		}
		if first := seen[f.name]; first != 0 {
			return nil, textfile.Errorf(f.line, "%s was already given on line %d: is a record's first line missing?", f.name, first)
		} else if !valid {
			return nil, textfile.Errorf(f.line, "%q is not a valid value for %s", f.value, f.name)
		}
		seen[f.name] = f.line
	}
	return unknown, nil
}

// parseInt64 also reads a negative number that was printed as unsigned. It
// refuses a leading zero, which could mean octal.
func parseInt64(s string) (int64, bool) {
	if n, err := strconv.ParseInt(s, 10, 64); err == nil {
		return n, s == strconv.FormatInt(n, 10)
	}
	n, err := strconv.ParseUint(s, 10, 64)
	return int64(n), err == nil
}

func ignore(*field) error { return nil }
