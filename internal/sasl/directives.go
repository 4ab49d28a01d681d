package sasl

import (
	"errors"
	"strings"
)

// maxDirectives is the RFC's limit on a response, in bytes.
const maxDirectives = 4096

var errDirectives = errors.New("the DIGEST-MD5 message is malformed")

// directives are a DIGEST-MD5 message: name=value or name="value", with commas between.
type directives map[string]string

func parseDirectives(message []byte) (directives, error) {
	if len(message) > maxDirectives {
		return nil, errors.New("the DIGEST-MD5 message is over 4096 bytes")
	}
	const space = " \t\r\n"
	d := directives{}
	for rest := string(message); ; {
		if rest = strings.TrimLeft(rest, space+","); rest == "" {
			return d, nil
		}
		name, after, found := strings.Cut(rest, "=")
		if !found {
			return nil, errDirectives
		}
		var value string
		if after = strings.TrimLeft(after, space); strings.HasPrefix(after, `"`) {
			if value, rest, found = unquote(after[1:]); !found {
				return nil, errDirectives
			}
		} else {
			value, rest, _ = strings.Cut(after, ",")
			value = strings.TrimRight(value, space)
		}
		name = strings.ToLower(strings.TrimRight(name, space))
		if _, twice := d[name]; !twice {
			d[name] = value
		} else if name != "realm" { // A server may offer several.
			return nil, errDirectives
		}
	}
}

// unquote reads up to the closing quotation mark.
func unquote(s string) (value, rest string, closed bool) {
	var b strings.Builder
	for i := 0; i < len(s); i++ {
		if s[i] == '"' {
			return b.String(), s[i+1:], true
		}
		if s[i] == '\\' && i+1 < len(s) {
			i++
		}
		b.WriteByte(s[i])
	}
	return "", "", false
}

var escape = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func (d directives) quoted(names ...string) string {
	parts := make([]string, len(names))
	for i, name := range names {
		parts[i] = name + `="` + escape.Replace(d[name]) + `"`
	}
	return strings.Join(parts, ",")
}

// list splits a value at its commas. It never returns an empty list.
func (d directives) list(name, fallback string) []string {
	if items := strings.FieldsFunc(d[name], func(r rune) bool { return r == ',' || r <= ' ' }); len(items) > 0 {
		return items
	}
	return []string{fallback}
}
