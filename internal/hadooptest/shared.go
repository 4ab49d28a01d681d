package hadooptest

import (
	"fmt"
	"os"
	"sync"
	"testing"
)

var shared struct {
	once sync.Once
	jvm  *JVM
	err  error
}

// Run runs a package's tests, then closes the shared JVM. Call it from TestMain.
func Run(m *testing.M) int {
	code := m.Run()
	if shared.jvm != nil {
		if err := shared.jvm.Close(); err != nil {
			fmt.Fprintln(os.Stderr, "closing the JVM:", err)
		}
	}
	return code
}

// Shared returns the JVM that a package's tests share, starting it if need be.
func Shared(t testing.TB) *JVM {
	t.Helper()
	b := mustBuild(t)
	shared.once.Do(func() { shared.jvm, shared.err = b.start(Options{}) })
	must(t, "starting Java", shared.err)
	return shared.jvm
}

// Start starts a JVM that ends with the test.
func Start(t testing.TB, options Options) *JVM {
	t.Helper()
	j, err := mustBuild(t).start(options)
	must(t, "starting Java", err)
	t.Cleanup(func() { must(t, "closing the JVM", j.Close()) })
	return j
}

func (b build) start(options Options) (*JVM, error) {
	return start(b, options, b.archiveFlag())
}

func (b build) archiveFlag() string { return "-XX:SharedArchiveFile=" + b.archive }

func mustBuild(t testing.TB) build {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves out the tests that need Hadoop")
	}
	b, err := built()
	must(t, "preparing Hadoop", err)
	return b
}

func must(t testing.TB, doing string, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%s: %v", doing, err)
	}
}
