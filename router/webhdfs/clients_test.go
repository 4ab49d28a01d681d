package webhdfs

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/rebalancer"
)

// plant makes a local tree with awkward names and sizes.
func plant(t *testing.T) string {
	root, random := filepath.Join(t.TempDir(), "tree"), rand.NewChaCha8([32]byte{1})
	for name, size := range map[string]int{
		"empty": 0, "one": 1, "a/b/c/deep": 513, "a/large": 5<<20 + 7, "day=1/a b+c&d;e.txt": 100, "ünï/日本語": 70_000, "100%/page.html": 9,
	} {
		content := make([]byte, size)
		_, _ = random.Read(content)
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o755))
		must(t, os.WriteFile(filepath.Join(root, name), content, 0o644))
	}
	must(t, os.Mkdir(filepath.Join(root, "hollow"), 0o755))
	return root
}

// digests describes a local tree.
func digests(t *testing.T, root string) map[string]string {
	found := map[string]string{}
	must(t, fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		if found[name] = "folder"; err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(filepath.Join(root, name))
		found[name] = fmt.Sprintf("%x", sha256.Sum256(content))
		return err
	}))
	return found
}

func run(t *testing.T, name string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Env = append(os.Environ(), "no_proxy=127.0.0.1,localhost,"+os.Getenv("no_proxy"))
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", name, args, err, out)
	}
	return string(out)
}

// python returns the interpreter of a virtual environment that has fsspec, and makes that on first use.
func python(t *testing.T) string {
	const requirements = "testdata/requirements.txt"
	wanted, err := os.ReadFile(requirements)
	must(t, err)
	cache, err := os.UserCacheDir()
	must(t, err)
	dir := filepath.Join(cache, "watershed", fmt.Sprintf("fsspec-%.6x", sha256.Sum256(append(wanted, run(t, "python3", "--version")...))))
	if _, err := os.Stat(dir); err != nil {
		must(t, os.MkdirAll(filepath.Dir(dir), 0o755))
		draft, err := os.MkdirTemp(filepath.Dir(dir), "draft")
		must(t, err)
		defer os.RemoveAll(draft)
		run(t, "python3", "-m", "venv", draft)
		run(t, filepath.Join(draft, "bin", "python"), "-m", "pip", "install", "--quiet", "-r", requirements)
		_ = os.Rename(draft, dir) // If another test got there first, its own serves.
	}
	return filepath.Join(dir, "bin", "python")
}

func TestClientsRoundTripATree(t *testing.T) {
	t.Parallel()
	jvm, interpreter := hadooptest.Shared(t), python(t)
	f, source := start(t), plant(t)
	f.addStock(t)
	f.Mount("/stock", "stock:/clients")
	mover, err := rebalancer.Start(t.Context(), rebalancer.Config{Store: f.Open(f.Etcd), Superuser: hadooptest.Superuser(), Logger: f.Logger})
	must(t, err)
	t.Cleanup(mover.Close)

	// Neither client resends, so any request that a move failed would show.
	java := hadooptest.At(f.addr).With("fs.defaultFS", "webhdfs://"+f.addr).With("dfs.blocksize", "2m").With("dfs.replication", "1").As("alice")
	for client, copyThereAndBack := range map[string]func(t *testing.T, folder, target string){
		"hadoop": func(t *testing.T, folder, target string) {
			jvm.Shell(t, java, "-put", source, folder).Must(t)
			jvm.Shell(t, java, "-get", folder, target).Must(t)
		},
		"fsspec": func(t *testing.T, folder, target string) {
			run(t, interpreter, "testdata/roundtrip.py", f.addr, "alice", source, folder, target)
		},
	} {
		roundTrip := func(t *testing.T, folder string) {
			target := filepath.Join(t.TempDir(), "back")
			copyThereAndBack(t, folder, target)
			if diff := cmp.Diff(digests(t, source), digests(t, target)); diff != "" {
				t.Fatalf("%s came back changed:\n%s", folder, diff)
			}
		}
		t.Run(client+" at rest", func(t *testing.T) {
			roundTrip(t, "/builtin/"+client)
			roundTrip(t, "/stock/"+client)
		})
		t.Run(client+" during migrations", func(t *testing.T) {
			folder, alice := "/builtin/moving-"+client, f.Client(0, "alice")
			must(t, alice.Mkdirs(t.Context(), folder, 0o755))
			shuttle := movetest.StartShuttle(t, f.Store, folder, "stock", "sc0")
			for cutOvers, trips := 0, 0; cutOvers < 3 && !t.Failed(); trips++ {
				before := shuttle.Moves()
				roundTrip(t, folder+"/tree")
				cutOvers += shuttle.Moves() - before
				_, err := alice.Delete(t.Context(), folder+"/tree", true)
				must(t, err)
				t.Logf("%d cut-overs in %d round trips", cutOvers, trips+1)
			}
		})
	}
}

func TestCurl(t *testing.T) {
	if testing.Short() {
		t.Skip("-short leaves out the tests that need curl")
	}
	t.Parallel()
	f, source := start(t), filepath.Join(plant(t), "a", "large")
	curl := func(args ...string) string { return run(t, "curl", append([]string{"-fsSL"}, args...)...) }
	curl("-T", source, f.url("/builtin/file?op=CREATE&user.name=alice"))
	curl("--data-binary", "tail", f.url("/builtin/file?op=APPEND&user.name=alice"))
	content, err := os.ReadFile(source)
	must(t, err)
	if got := curl(f.url("/builtin/file?op=OPEN&user.name=alice")); got != string(content)+"tail" {
		t.Errorf("%d bytes and a tail came back as %d others", len(content), len(got))
	}
}
