package settings

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"
)

func sampleFlags() *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.String(ConfigFlag, "", "")
	flags.Int("routers", 2, "")
	flags.Duration("hold-budget", time.Second, "")
	flags.StringSlice("etcd", []string{"default"}, "")
	flags.Bool("json", false, "")
	flags.Bool("dry-run", false, "")
	SizeVar(flags, new(int64), "capacity", "")
	OneOff(flags, "dry-run")
	return flags
}

// apply returns the flags that were set, or else the error.
func apply(t *testing.T, yaml string, args ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "settings.yaml")
	if err := os.WriteFile(path, []byte(yaml), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("WATERSHED_CONFIG", path)
	flags := sampleFlags()
	if err := flags.Parse(args); err != nil {
		t.Fatal(err)
	}
	if err := Apply(flags, []string{"listen"}); err != nil {
		return strings.TrimPrefix(err.Error(), path+": ")
	}
	var set []string
	flags.VisitAll(func(f *pflag.Flag) {
		if f.Changed && f.Name != ConfigFlag {
			set = append(set, fmt.Sprint(f.Name, "=", f.Value))
		}
	})
	return strings.Join(set, " ")
}

func TestFlagBeatsVariableBeatsFile(t *testing.T) {
	t.Setenv("WATERSHED_ROUTERS", "4")
	t.Setenv("WATERSHED_HOLD_BUDGET", "4s")
	t.Setenv("WATERSHED_ETCD", "a,b")
	t.Setenv("WATERSHED_DRY_RUN", "true")
	got := apply(t, "routers: 5\nhold-budget: 5s\netcd: [c]\ncapacity: 5MiB\n", "--routers=3")
	if want := "capacity=5.0MiB etcd=[a,b] hold-budget=4s routers=3"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	t.Setenv("WATERSHED_HOLD_BUDGET", "4")
	if got := apply(t, ""); !strings.HasPrefix(got, `WATERSHED_HOLD_BUDGET: "4" is not a length of time`) {
		t.Error(got)
	}
}

func TestFile(t *testing.T) {
	for yaml, want := range map[string]string{
		"# nothing\n": "",
		"\ufeffRouters: 3\r\nHOLD_BUDGET: 2s\r\n": "hold-budget=2s routers=3",
		"---\nrouters: 3\n---\njson: yes\n---\n":  "json=true routers=3",
		"etcd:\n  - a:1\n  - b:2\nlisten: x\n":    "etcd=[a:1,b:2]",
		"routers: 010\n":                          "routers=10",
		"json: true\nrouterz: 3\n":                `line 2: this command has no setting "routerz" (did you mean "routers"?); --help lists them`,
		"dry-run: true\n":                         `line 1: this command has no setting "dry-run"; --help lists them`,
		"routers: 3\nRouters: 4\n":                "line 2: routers is already set on line 1",
		"routers:\n":                              "line 1: routers: it has no value; give one or remove the line",
		"routers: [1, 2]\n":                       "line 1: routers: it takes one value, not a list",
		"routers:\n  count: 2\n":                  "line 1: routers: it takes a plain value, with no settings nested in it",
		"routers: many\n":                         `line 1: routers: "many" is not a whole number`,
		"routers=3\n":                             "line 1: expected a setting, as `name: value`",
	} {
		if got := apply(t, yaml); got != want {
			t.Errorf("%q gave %q, want %q", yaml, got, want)
		}
	}
}

func TestParseSize(t *testing.T) {
	for text, want := range map[string]int64{
		"0": 0, "512": 512, "512B": 512, "64MiB": 64 << 20, "64 mib": 64 << 20, "10GB": 10e9, "1.5kB": 1500, "2g": 2 << 30, "1Ti": 1 << 40,
		"9223372036854775807": 1<<63 - 1,
		"9223372036854775808": -1, "8EiB": -1, "": -1, "-1": -1, "1,500GB": -1, "1.500": -1, "1e3": -1, "10 apples": -1, "MiB": -1,
	} {
		if got, err := ParseSize(text); (err != nil) != (want < 0) || err == nil && got != want {
			t.Errorf("ParseSize(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
}

func FuzzFile(f *testing.F) {
	f.Add("routers: &n 3\ncapacity: *n\netcd: [a, b]\n---\njson: on\n")
	f.Fuzz(func(t *testing.T, text string) {
		flags := sampleFlags()
		err := applyYAML(flags, text, nil)
		if flags.Changed("dry-run") || err == nil && strings.HasPrefix(flags.Lookup("capacity").Value.String(), "-") {
			t.Errorf("%q set a one-off flag or a negative size", text)
		}
	})
}
