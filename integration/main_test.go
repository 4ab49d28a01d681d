package integration

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/watershed-fs/watershed/internal/hadooptest"
)

// binDir holds the programs that the tests build.
var binDir string

func TestMain(m *testing.M) {
	flag.Parse()
	if testing.Short() {
		return
	}
	var err error
	if binDir, err = os.MkdirTemp("", "watershed-bin"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := hadooptest.Run(m)
	_ = os.RemoveAll(binDir)
	os.Exit(code)
}

// stockCluster returns the shared Apache HDFS cluster of that name, starting
// it on first use. It has three DataNodes, an audit log, and an encryption key
// named "key". Keep to a folder of your own, and leave its nodes running.
func stockCluster(t testing.TB, name string) *hadooptest.Cluster {
	t.Helper()
	return hadooptest.Shared(t).SharedCluster(t, name, hadooptest.ClusterOptions{Audit: true, Keys: []string{"key"}})
}

// watershedBinary returns the path of the program under test. For benchmarks, make names the one that it ships.
func watershedBinary(t testing.TB) string {
	t.Helper()
	if shipped := os.Getenv("WATERSHED_TEST_BINARY"); shipped != "" {
		return shipped
	}
	return program(t, "github.com/watershed-fs/watershed/cmd/watershed")
}

var programs sync.Map // import path -> func() (string, error)

// program builds a main package, once, and returns the executable's path.
func program(t testing.TB, pkg string) string {
	t.Helper()
	build, _ := programs.LoadOrStore(pkg, sync.OnceValues(func() (string, error) {
		path := filepath.Join(binDir, filepath.Base(pkg))
		cmd := exec.Command("go", "build", "-o", path, pkg)
		cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
		if out, err := cmd.CombinedOutput(); err != nil {
			return "", fmt.Errorf("go build %s: %w\n%s", pkg, err, out)
		}
		return path, statSources(pkg)
	}))
	path, err := build.(func() (string, error))()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// statSources shows go test the folders that a program is built from, so that
// a cached result is not reused after they change.
func statSources(pkg string) error {
	dirs, err := exec.Command("go", "list", "-deps", "-f", "{{if and .Module .Module.Main}}{{.Dir}}{{end}}", pkg).Output()
	for dir := range strings.Lines(string(dirs)) {
		if _, err := os.ReadDir(strings.TrimSuffix(dir, "\n")); err != nil {
			return err
		}
	}
	return err
}
