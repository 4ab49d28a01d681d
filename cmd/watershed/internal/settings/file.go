package settings

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/watershed-fs/watershed/internal/suggest"
	"github.com/watershed-fs/watershed/internal/textfile"
)

const maxFileSize = 1 << 20

func applyFile(flags *pflag.FlagSet, path string, ignored []string) error {
	text, err := textfile.ReadFile(path, maxFileSize)
	if err != nil {
		return err
	}
	if err := applyYAML(flags, text, ignored); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func applyYAML(flags *pflag.FlagSet, text string, ignored []string) error {
	known := slices.DeleteFunc(Names(flags), func(name string) bool { return name == ConfigFlag })
	seen := map[string]int{} // the line of each key
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("%s; the file should be YAML, with one `name: value` on each line", strings.TrimPrefix(err.Error(), "yaml: "))
		}
		root := document.Content[0]
		if root.Kind != yaml.MappingNode && root.Tag != "!!null" {
			return textfile.Errorf(root.Line, "expected a setting, as `name: value`")
		}
		for pair := range slices.Chunk(root.Content, 2) {
			key, line := pair[0].Value, pair[0].Line
			name := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(key)), "_", "-")
			if first, twice := seen[name]; twice {
				return textfile.Errorf(line, "%s is already set on line %d", name, first)
			}
			seen[name] = line
			switch {
			case slices.Contains(known, name) && !flags.Changed(name):
				if err := setNode(flags.Lookup(name), pair[1]); err != nil {
					return textfile.Errorf(line, "%s: %w", name, err)
				}
			case !slices.Contains(known, name) && !slices.Contains(ignored, name):
				return textfile.Errorf(line, "this command has no setting %q%s; --help lists them", key, suggest.Hint(name, slices.Concat(known, ignored)))
			}
		}
	}
}

func setNode(f *pflag.Flag, node *yaml.Node) error {
	values := []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode {
		_, isList := f.Value.(pflag.SliceValue)
		if !isList && !strings.HasPrefix(f.Value.Type(), "stringTo") {
			return errors.New("it takes one value, not a list")
		}
		values = node.Content
	}
	for _, value := range values {
		if value.Kind == yaml.AliasNode {
			value = value.Alias
		}
		switch {
		case value.Kind != yaml.ScalarNode:
			return errors.New("it takes a plain value, with no settings nested in it")
		case value.Tag == "!!null":
			return errors.New("it has no value; give one or remove the line")
		}
		if err := set(f, strings.TrimSpace(value.Value)); err != nil {
			return err
		}
	}
	return nil
}
