package importer

import (
	"encoding/xml"
	"errors"
	"io"
	"regexp"
	"strings"

	"github.com/watershed-fs/watershed/internal/textfile"
)

// Hadoop allows this many substitutions in one value.
const maxSubstitutions = 20

// settings are the properties of one of Hadoop's XML files.
type settings struct {
	file   *File
	all    []*property
	byName map[string]*property
	// spelt maps a name in lower case to a property, to catch one that Hadoop would miss.
	spelt map[string]*property
	// budget is how many more bytes substitutions may write.
	budget int
}

type property struct {
	line        int
	name, value string
	final       bool
	// rival is the line of a setting of the same name, and another value, that lost to this one.
	rival int
}

func readSettings(text string, f *File) (*settings, error) {
	s := &settings{file: f, byName: map[string]*property{}, spelt: map[string]*property{}, budget: 1<<20 + 16*len(text)}
	d := xml.NewDecoder(strings.NewReader(text))
	d.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	for depth := 0; ; {
		line, _ := d.InputPos()
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return s, nil
		}
		switch t := token.(type) {
		case xml.EndElement:
			depth--
		case xml.StartElement:
			switch t.Name.Local {
			case "configuration":
				if depth++; depth > maxNesting {
					err = textfile.Errorf(line, "<configuration> is nested more than %d deep", maxNesting)
				}
			case "property":
				err = s.readProperty(d, t, line)
			case "include":
				err = textfile.Errorf(line, "this includes another file, %q, which is not followed: import that file itself, or put its properties in place of this line", attribute(t, "href"))
			default:
				err = textfile.Errorf(line, "<%s> is not part of a Hadoop configuration, which has <property> elements inside <configuration>", t.Name.Local)
			}
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return nil, textfile.Errorf(syntax.Line, "the XML is malformed: %s", syntax.Msg)
		} else if _, placed := errors.AsType[*textfile.Error](err); placed {
			return nil, err
		} else if err != nil {
			return nil, &textfile.Error{Line: line, Err: err}
		}
	}
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// readProperty reads the rest of a property, whose parts are attributes or elements.
func (s *settings) readProperty(d *xml.Decoder, start xml.StartElement, line int) error {
	parts := map[string]*strings.Builder{}
	for _, a := range start.Attr {
		parts[a.Name.Local] = &strings.Builder{}
		parts[a.Name.Local].WriteString(a.Value)
	}
	var part string
	for depth := 1; depth > 0; {
		token, err := d.Token()
		if err != nil {
			return err
		}
		switch t := token.(type) {
		case xml.StartElement:
			at, _ := d.InputPos()
			if depth++; depth == 2 {
				part = t.Name.Local
			}
			matters := part == "name" || part == "value" || part == "property"
			if depth > maxNesting || matters && (depth > 2 || parts[part] != nil || part == "property") {
				return textfile.Errorf(at, "the property that starts on line %d has a stray <%s>", line, t.Name.Local)
			}
			parts[part] = &strings.Builder{}
		case xml.EndElement:
			depth--
		case xml.CharData:
			if depth == 2 {
				parts[part].Write(t)
			}
		}
	}
	text := func(part string) string {
		if parts[part] == nil {
			return ""
		}
		return strings.TrimSpace(parts[part].String())
	}
	if text("name") == "" && len(parts) > 0 {
		return textfile.Errorf(line, "this property has no <name>")
	}
	s.set(&property{line: line, name: text("name"), value: text("value"), final: text("final") == "true"})
	return nil
}

// set follows Hadoop: the last setting wins, unless an earlier one is final.
func (s *settings) set(p *property) {
	switch earlier := s.byName[p.name]; {
	case earlier == nil:
		s.byName[p.name], s.spelt[strings.ToLower(p.name)], s.all = p, p, append(s.all, p)
	case earlier.value == p.value:
		earlier.final = earlier.final || p.final
	case earlier.final || p.value == "":
		earlier.rival = p.line
	default:
		p.rival = earlier.line
		*earlier = *p
	}
}

var variable = regexp.MustCompile(`\$\{[^${}\s]+\}`)

// get returns a setting with its variables replaced, and its line. The line is 0 if it is not set.
func (s *settings) get(name string) (value string, line int, err error) {
	p := s.byName[name]
	if p == nil {
		if near := s.spelt[strings.ToLower(name)]; near != nil {
			return "", 0, textfile.Errorf(near.line, "%s must be spelt %s: Hadoop's names are case-sensitive", near.name, name)
		}
		return "", 0, nil
	}
	if p.rival != 0 {
		s.file.warn(p.line, "%s is also set on line %d; as in Hadoop, this value is the one that counts", name, p.rival)
		p.rival = 0
	}
	value = p.value
	for range maxSubstitutions + 1 {
		at := variable.FindStringIndex(value)
		if at == nil {
			return strings.TrimSpace(value), p.line, nil
		}
		source := s.byName[value[at[0]+2:at[1]-1]]
		if source == nil {
			return "", 0, textfile.Errorf(p.line, "%s uses %s, which this file does not set: put its value there", name, value[at[0]:at[1]])
		}
		if s.budget -= len(value) + len(source.value); s.budget < 0 {
			return "", 0, textfile.Errorf(p.line, "the variables up to %s expand to too much text", name)
		}
		value = value[:at[0]] + source.value + value[at[1]:]
	}
	return "", 0, textfile.Errorf(p.line, "%s takes more than %d substitutions: does a variable refer to itself?", name, maxSubstitutions)
}

// first returns the first of the settings that has a value.
func (s *settings) first(names ...string) (value string, line int, err error) {
	for _, name := range names {
		if value, line, err = s.get(name); value != "" || err != nil {
			return value, line, err
		}
	}
	return "", 0, nil
}

// list splits at commas, and drops blanks and repeats as Hadoop does.
func list(value string) (items []string) {
	seen := map[string]bool{"": true}
	for item := range strings.SplitSeq(value, ",") {
		if item = strings.TrimSpace(item); !seen[item] {
			seen[item], items = true, append(items, item)
		}
	}
	return items
}
