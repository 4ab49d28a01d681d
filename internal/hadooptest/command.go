package hadooptest

import "testing"

// JavaCommand returns the command that runs one of Hadoop's main classes in a process of its own.
func JavaCommand(t testing.TB, options Options, mainClass string) []string {
	t.Helper()
	argv, err := javaCommand(mustBuild(t), t.TempDir(), options)
	must(t, "preparing "+mainClass, err)
	return append(argv, mainClass)
}
