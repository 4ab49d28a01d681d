package integration

import (
	"bytes"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/hadooptest"
)

// A fileShell is somebody else's HDFS command line. It takes hadoop fs's verbs, without the dash.
type fileShell struct {
	name string
	run  func(addr, verb string, args ...string) string
}

func bothShells(t *testing.T) []fileShell {
	java, goShell := hadooptest.Shared(t), program(t, "github.com/colinmarc/hdfs/v2/cmd/hdfs")
	return []fileShell{
		{"java", func(addr, verb string, args ...string) string {
			t.Helper()
			if verb == "put" || verb == "get" {
				args = append([]string{"-t", "8"}, args...)
			}
			return java.Shell(t, hadooptest.At(addr), append([]string{"-" + verb}, args...)...).Must(t)
		}},
		{"go", func(addr, verb string, args ...string) string {
			t.Helper()
			env := []string{"HADOOP_NAMENODE=" + addr, "HADOOP_USER_NAME=" + hadooptest.Superuser(), "HADOOP_CONF_DIR=" + t.TempDir()}
			return runCommand(t, env, goShell, append([]string{verb}, args...)...).must(t)
		}},
	}
}

// A plantedTree is a real source tree in a federation, and what it should hold by now.
type plantedTree struct {
	root  string
	files map[string][]byte // by path under root
}

func goSource(t *testing.T, dir string) string {
	return filepath.Join(strings.TrimSpace(runCommand(t, nil, "go", "env", "GOROOT").must(t)), "src", dir)
}

func readLocalTree(t *testing.T, dir string) map[string][]byte {
	t.Helper()
	files := map[string][]byte{}
	err := fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[path], err = os.ReadFile(filepath.Join(dir, path))
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

// plantTree puts Go's net package at root, and then lists, reads, appends to, renames and removes parts of it.
func plantTree(t *testing.T, shell fileShell, addr, root string) plantedTree {
	t.Helper()
	source := goSource(t, "net")
	files := readLocalTree(t, source)
	shell.run(addr, "put", source, root)

	listing := shell.run(addr, "ls", root)
	for path := range files {
		top, _, _ := strings.Cut(path, "/")
		wantPhrases(t, listing, top+"\n")
	}
	if got := shell.run(addr, "cat", root+"/http/server.go"); got != string(files["http/server.go"]) {
		t.Errorf("%s: cat gave %d bytes that are not the file's", shell.name, len(got))
	}
	shell.run(addr, "appendToFile", filepath.Join(source, "dial.go"), root+"/net.go")
	files["net.go"] = slices.Concat(files["net.go"], files["dial.go"])
	shell.run(addr, "mv", root+"/url", root+"/http/renamed")
	shell.run(addr, "rm", "-r", root+"/rpc")
	for _, path := range slices.Collect(maps.Keys(files)) {
		if rest, ok := strings.CutPrefix(path, "url/"); ok {
			files["http/renamed/"+rest] = files[path]
		}
		if strings.HasPrefix(path, "url/") || strings.HasPrefix(path, "rpc/") {
			delete(files, path)
		}
	}
	return plantedTree{root, files}
}

// check fetches the tree, and compares it byte for byte.
func (tree plantedTree) check(t *testing.T, shell fileShell, addr string) {
	t.Helper()
	local := filepath.Join(t.TempDir(), "fetched")
	shell.run(addr, "get", tree.root, local)
	got := readLocalTree(t, local)
	for path, want := range tree.files {
		if data, ok := got[path]; !ok || !bytes.Equal(data, want) {
			t.Fatalf("%s: %s/%s has %d bytes (found: %v) that are not the %d written", shell.name, tree.root, path, len(data), ok, len(want))
		}
	}
	if len(got) != len(tree.files) || len(got) < 100 {
		t.Fatalf("%s: %s has %d files, and should have %d", shell.name, tree.root, len(got), len(tree.files))
	}
}
