package hadooptest

import (
	"slices"
	"strings"
	"testing"
)

// RootSuite is the suite of contract tests that DELETES EVERYTHING under "/".
const RootSuite = "RootDirectory"

// Suites returns the suites of contract tests that keep to their test folder.
func Suites() []string {
	return []string{
		"Append", "Concat", "ContentSummary", "Create", "Delete", "GetFileStatus",
		"Mkdir", "Open", "Rename", "Seek", "SetTimes",
	}
}

// A Contract is a run of Hadoop's file system contract tests. The server must
// accept blocks of 1024 bytes.
type Contract struct {
	Target Target
	// Dir is the test folder. It is deleted after each test.
	Dir string
	// Tests names suites ("Rename") or tests ("Rename.testRenameNewFileSameDir").
	// The default is Suites, without RootSuite.
	Tests []string
	// Excused names the tests that are known to fail or be skipped, each with
	// its reason. CheckContract fails if one of them passes.
	Excused map[string]string
}

// An Outcome is the result of one contract test.
type Outcome struct {
	Name   string // Suite.testName
	Status string // passed, failed or skipped
	Detail string // the exception, with its stack
}

// RunContract runs contract tests and returns each one's outcome.
func (j *JVM) RunContract(c Contract) (outcomes []Outcome, err error) {
	if c.Tests == nil {
		c.Tests = Suites()
	}
	err = j.call("contract", map[string]any{"target": c.Target, "dir": c.Dir, "tests": c.Tests}, &outcomes)
	return outcomes, err
}

// CheckContract runs contract tests, fails t for each that fails or is
// skipped without an excuse, and returns the number that passed.
func (j *JVM) CheckContract(t testing.TB, c Contract) (passed int) {
	t.Helper()
	outcomes, err := j.RunContract(c)
	must(t, "running the contract tests", err)
	if len(outcomes) == 0 {
		t.Fatalf("no contract test matches %q", c.Tests)
	}
	for _, o := range outcomes {
		excuse, excused := c.Excused[o.Name]
		switch {
		case o.Status == "passed" && excused:
			t.Errorf("%s passed, so drop its excuse: %s", o.Name, excuse)
		case o.Status == "passed":
			passed++
		case !excused:
			t.Errorf("%s %s: %s", o.Name, o.Status, withoutFramework(o.Detail))
		}
	}
	t.Logf("%d of %d contract tests passed", passed, len(outcomes))
	return passed
}

// withoutFramework drops the stack frames that are not Hadoop's.
func withoutFramework(stack string) string {
	return strings.Join(slices.DeleteFunc(strings.Split(stack, "\n"), func(line string) bool {
		return strings.HasPrefix(line, "\tat ") && !strings.Contains(line, "org.apache.hadoop.fs.") && !strings.Contains(line, "org.apache.hadoop.hdfs.")
	}), "\n")
}
