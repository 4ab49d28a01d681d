// Package settings gives every setting one name as a flag (--hold-budget), an
// environment variable (WATERSHED_HOLD_BUDGET) and a YAML key (hold-budget).
// The flag wins over the variable, and the variable over the file.
package settings

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
)

// ConfigFlag names the flag that names the YAML file.
const ConfigFlag = "config"

const oneOffMark = "watershed-one-off"

// OneOff marks flags that describe a single action, such as --dry-run. They are
// not settings: a variable or a file left lying about never sets them.
func OneOff(flags *pflag.FlagSet, names ...string) {
	for _, name := range names {
		flags.Lookup(name).Annotations = map[string][]string{oneOffMark: nil}
	}
}

// Names returns the settings among flags.
func Names(flags *pflag.FlagSet) (names []string) {
	flags.VisitAll(func(f *pflag.Flag) {
		if _, oneOff := f.Annotations[oneOffMark]; !oneOff && f.Name != "help" {
			names = append(names, f.Name)
		}
	})
	return names
}

// Variable returns the environment variable for a setting.
func Variable(name string) string {
	return "WATERSHED_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
}

// Apply fills in the flags that the command line left out. The file may also
// have the keys in ignored, which are those of other commands.
func Apply(flags *pflag.FlagSet, ignored []string) error {
	for _, name := range Names(flags) {
		if value := os.Getenv(Variable(name)); value != "" && !flags.Changed(name) {
			if err := set(flags.Lookup(name), value); err != nil {
				return fmt.Errorf("%s: %w", Variable(name), err)
			}
		}
	}
	if config := flags.Lookup(ConfigFlag); config != nil && config.Value.String() != "" {
		return applyFile(flags, config.Value.String(), ignored)
	}
	return nil
}

func set(f *pflag.Flag, value string) error {
	if f.Value.Type() == "bool" {
		switch value = strings.ToLower(value); value {
		case "yes", "on":
			value = "true"
		case "no", "off":
			value = "false"
		}
	}
	if n, err := strconv.ParseInt(value, 10, 64); err == nil && strings.HasPrefix(f.Value.Type(), "int") {
		value = strconv.FormatInt(n, 10) // A leading zero would make it octal.
	}
	if err := f.Value.Set(value); err != nil {
		return Explain(f, value, err)
	}
	f.Changed = true
	return nil
}

// Explain puts a flag's refusal of a value in a user's words.
func Explain(f *pflag.Flag, value string, err error) error {
	switch f.Value.Type() {
	case "bool":
		return fmt.Errorf("%q is neither true nor false", value)
	case "int", "int32", "int64", "uint", "uint32", "uint64":
		return fmt.Errorf("%q is not a whole number", value)
	case "float64":
		return fmt.Errorf("%q is not a number such as 0.8", value)
	case "duration":
		return fmt.Errorf("%q is not a length of time such as 500ms, 30s or 1h", value)
	}
	return err
}
