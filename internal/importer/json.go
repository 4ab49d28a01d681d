package importer

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/watershed-fs/watershed/internal/textfile"
)

// A jsonValue is valid JSON that knows its line. Decoding a whole file at once
// would lose the lines, and let a repeated key pass.
type jsonValue struct {
	line int
	text string
}

func parseJSON(text string) (*jsonValue, error) {
	var raw json.RawMessage
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal([]byte(text), &raw)); ok {
		line := 1 + strings.Count(text[:max(syntax.Offset-1, 0)], "\n")
		return nil, textfile.Errorf(line, "the JSON is malformed (it allows no comments and no comma after a last item): %w", syntax)
	}
	start := strings.IndexByte(text, '{')
	return &jsonValue{1 + strings.Count(text[:start], "\n"), text[start:]}, nil
}

// walk visits the members of an object, or the items of an array with empty keys.
func (v *jsonValue) walk(visit func(key string, child *jsonValue) error) error {
	d := json.NewDecoder(strings.NewReader(v.text))
	if _, err := d.Token(); err != nil {
		return err
	}
	for line, counted := v.line, 0; d.More(); {
		var key string
		if v.text[0] == '{' {
			token, err := d.Token()
			if err != nil {
				return err
			}
			key, _ = token.(string)
		}
		var raw json.RawMessage
		if err := d.Decode(&raw); err != nil {
			return err
		}
		end := int(d.InputOffset())
		start := end - len(raw)
		line, counted = line+strings.Count(v.text[counted:start], "\n"), start
		if err := visit(key, &jsonValue{line, v.text[start:end]}); err != nil {
			return err
		}
	}
	return nil
}

// each visits the items of an array. A nil value has none.
func (v *jsonValue) each(visit func(*jsonValue) error) error {
	if v == nil {
		return nil
	}
	if v.text[0] != '[' {
		return textfile.Errorf(v.line, "expected a list in [ ]")
	}
	return v.walk(func(_ string, item *jsonValue) error { return visit(item) })
}

// decode fills all the targets that it can from an object's members, and
// returns the first fault. Keys match in any letter case, and null is the same
// as leaving a member out.
func (v *jsonValue) decode(targets map[string]any) (first error) {
	if v.text[0] != '{' {
		return textfile.Errorf(v.line, "expected an object in { }")
	}
	names := slices.Sorted(maps.Keys(targets))
	seen := make([]bool, len(names))
	member := func(key string, value *jsonValue) error {
		i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, key) })
		switch {
		case i < 0:
			return textfile.Errorf(value.line, "the key %.40q is unknown here: expected one of %s", key, strings.Join(names, ", "))
		case seen[i]:
			return textfile.Errorf(value.line, "the key %q is given twice", key)
		}
		seen[i] = true
		return value.store(key, targets[names[i]])
	}
	err := v.walk(func(key string, value *jsonValue) error {
		if err := member(key, value); first == nil {
			first = err
		}
		return nil
	})
	return errors.Join(first, err)
}

func (v *jsonValue) store(key string, target any) error {
	want := "a whole number, without quotes"
	switch target := target.(type) {
	case **jsonValue:
		if v.text != "null" {
			*target = v
		}
		return nil
	case *string:
		want = "a string in quotes"
	case *[]string:
		want = "a list of strings in [ ]"
	case *bool:
		want = "true or false, without quotes"
	}
	if json.Unmarshal([]byte(v.text), target) != nil {
		return textfile.Errorf(v.line, "%q must be %s, not %.40s", key, want, v.text)
	}
	return nil
}
