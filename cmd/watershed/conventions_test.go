package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func everyCommand(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, sub := range cmd.Commands() {
		everyCommand(sub, visit)
	}
}

// executed returns what a command line prints, or its error.
func executed(args ...string) (string, error) {
	var out strings.Builder
	root := newRoot()
	root.SetArgs(args)
	root.SetOut(&out)
	err := root.Execute()
	return out.String(), err
}

func TestEveryGroupRefusesAnUnknownWord(t *testing.T) {
	everyCommand(newRoot(), func(cmd *cobra.Command) {
		if !cmd.HasSubCommands() {
			return
		}
		if _, err := executed(append(strings.Fields(cmd.CommandPath())[1:], "nonsense")...); err == nil || !strings.Contains(err.Error(), `"nonsense"`) {
			t.Errorf("%s nonsense: %v", cmd.CommandPath(), err)
		}
	})
}

func TestMistakesOnTheCommandLine(t *testing.T) {
	for line, want := range map[string]string{
		"mount ad /a --read-only": `unknown command "ad" (did you mean "add"?)`,
		"mount add /a":            "missing SUBCLUSTER:PATH[,...]; usage: watershed mount add PATH",
		"mount ls /a /b":          `unexpected argument "/b"`,
		"mount add --readonly":    `did you mean "--read-only"`,
		"up --grace 5":            `--grace: "5" is not a length of time`,
		"up --routers 0":          "--routers is from 1",
		"up --log-level loud":     "debug, info, warn or error",
		"status --admin here":     "HOST:PORT",
	} {
		if _, err := executed(strings.Fields(line)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}

func TestOnlyServersRefuseOtherCommandsKeys(t *testing.T) {
	path := filepath.Join(t.TempDir(), "up.yaml")
	if err := os.WriteFile(path, []byte("datanodes: 4\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := executed("version", "--config", path); err != nil {
		t.Error(err)
	}
	if _, err := executed("router", "--config", path); err == nil || !strings.Contains(err.Error(), `no setting "datanodes"`) {
		t.Errorf("the router said %v", err)
	}
}

func TestTheManualHasEveryCommandAndOnlyRealFlags(t *testing.T) {
	manual, err := os.ReadFile("../../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	flags := map[string]bool{"--help": true}
	everyCommand(newRoot(), func(cmd *cobra.Command) {
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) { flags["--"+f.Name] = true })
		words := strings.Fields(cmd.CommandPath())
		name := strings.Join(words[1:min(len(words), 3)], " ")
		if !strings.HasPrefix(name, "completion ") && !strings.Contains(string(manual), name) {
			t.Errorf("docs/commands.md does not name `%s`", name)
		}
	})
	for _, flag := range regexp.MustCompile(`--[a-z][a-z0-9-]*`).FindAllString(string(manual), -1) {
		if !flags[flag] {
			t.Errorf("docs/commands.md names %s, which no command has", flag)
		}
	}
}

func TestParseDestinations(t *testing.T) {
	for list, want := range map[string]string{
		"a:/x/":            "a:/x",
		"a:/x, b:/y":       "a:/x b:/y",
		"a:/x,y,b:/y":      "a:/x,y b:/y",
		"a,b:/x":           "each subcluster needs its own path",
		"/x":               "not of the form SUBCLUSTER:PATH",
		"hdfs://nn:8020/x": "is a URL",
	} {
		destinations, err := parseDestinations(list)
		var got []string
		for _, d := range destinations {
			got = append(got, formatLocations(d))
		}
		if err == nil && strings.Join(got, " ") != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %q, %v; want %q", list, got, err, want)
		}
	}
}

func TestTablesQuoteControlCharacters(t *testing.T) {
	var out strings.Builder
	printTable(&out, [][]string{{"PATH", "ON"}, {"/a\tb\x1b[2J", "sc0"}})
	if want := "PATH            ON\n\"/a\\tb\\x1b[2J\"  sc0\n"; out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}

func TestMeterRedrawsOnATerminalAndIsSparingElsewhere(t *testing.T) {
	for width, lines := range map[int]int{0: 1 + lineShares, 80: 1} {
		var out strings.Builder
		m := newMeter(&out)
		m.width = width
		for done := range int64(1001) {
			m.progress("moving", "copy", done, 1000)
		}
		text := out.String()
		if strings.Count(text, "\n") != lines || strings.Contains(text, "\r") != (width > 0) || !strings.Contains(text, "#] 100%") {
			t.Errorf("at width %d: %.300q", width, text)
		}
	}
}
