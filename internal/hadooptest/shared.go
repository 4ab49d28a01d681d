package hadooptest

import (
	"fmt"
	"os"
	"sync"
	"testing"

	"github.com/watershed-fs/watershed/internal/kdctest"
)

// A sharedJVM is started by the first test that asks for it.
type sharedJVM struct {
	mu  sync.Mutex
	jvm *JVM
}

var plain, secure sharedJVM

func (s *sharedJVM) get(t testing.TB, options func() Options) *JVM {
	t.Helper()
	b := mustBuild(t)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.jvm == nil {
		j, err := b.start(options())
		must(t, "starting Java", err)
		s.jvm = j
	}
	return s.jvm
}

// Run runs a package's tests, then closes the shared JVMs. Call it from TestMain.
func Run(m *testing.M) int {
	code := m.Run()
	for _, j := range []*JVM{plain.jvm, secure.jvm} {
		if j == nil {
			continue
		}
		if err := j.Close(); err != nil {
			fmt.Fprintln(os.Stderr, "closing the JVM:", err)
		}
	}
	return code
}

// Shared returns the JVM that a package's tests share, starting it if need be.
func Shared(t testing.TB) *JVM {
	t.Helper()
	return plain.get(t, func() Options { return Options{} })
}

// Secure is Shared for a second JVM, which is in the realm of kdctest.Shared.
func Secure(t testing.TB) *JVM {
	t.Helper()
	return secure.get(t, func() Options { return Options{Kerberos: NewKerberos(t, kdctest.Shared(t))} })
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
