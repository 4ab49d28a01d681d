package hadooptest

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
)

// A build is the compiled Maven module. Its files are named for a hash of the
// sources, so a rebuild does not disturb JVMs that are running.
type build struct {
	classPath string
	archive   string // class data shared between JVMs, to shorten their start-up
}

var built = sync.OnceValues(buildModule)

// ModuleRoot returns the folder that holds the project's go.mod.
func ModuleRoot() (string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir, nil
		}
	}
	return "", errors.New("no go.mod above the working directory")
}

func buildModule() (build, error) {
	for _, tool := range []string{"java", "mvn"} {
		if _, err := exec.LookPath(tool); err != nil {
			return build{}, fmt.Errorf("this test needs a JDK (17 or later) and Maven, and %s is not on the PATH: run deploy/setup.sh test, or go test -short", tool)
		}
	}
	root, err := ModuleRoot()
	if err != nil {
		return build{}, err
	}
	module := filepath.Join(root, "integration", "hadoop")
	target := filepath.Join(module, "target")
	sources, err := hashFiles(module, "pom.xml", "src")
	if err != nil {
		return build{}, err
	}
	unlock, err := lock(filepath.Join(target, "lock"))
	if err != nil {
		return build{}, err
	}
	defer unlock()

	jar := filepath.Join(target, "harness-"+sources+".jar")
	if _, err := os.Stat(jar); err != nil {
		if err := runMaven(module, jar); err != nil {
			return build{}, err
		}
	}
	lib, err := fs.Glob(os.DirFS(target), "lib/*.jar")
	if err != nil {
		return build{}, err
	}
	b := build{classPath: jar, archive: strings.TrimSuffix(jar, "jar") + "jsa"}
	for _, name := range lib {
		b.classPath += string(os.PathListSeparator) + filepath.Join(target, name)
	}
	if _, err := os.Stat(b.archive); err != nil {
		err = b.writeArchive()
		return b, err
	}
	return b, nil
}

func runMaven(module, jar string) error {
	target := filepath.Dir(jar)
	pom, err := hashFiles(module, "pom.xml")
	if err != nil {
		return err
	}
	// Maven never removes the jars of dependencies that have been dropped.
	stamp := filepath.Join(target, "lib", pom)
	if _, err := os.Stat(stamp); err != nil {
		if err := os.RemoveAll(filepath.Dir(stamp)); err != nil {
			return err
		}
	}
	mvn := exec.Command("mvn", "--batch-mode", "--quiet", "process-classes")
	mvn.Dir = module
	mvn.Env = append(os.Environ(), "MAVEN_OPTS=-XX:TieredStopAtLevel=1 "+os.Getenv("MAVEN_OPTS"))
	if out, err := mvn.CombinedOutput(); err != nil {
		return fmt.Errorf("building %s (it needs a JDK, 17 or later): %w\n%s", module, err, out)
	}
	if err := os.WriteFile(stamp, nil, 0o644); err != nil {
		return err
	}
	return os.Rename(filepath.Join(target, "harness.jar"), jar)
}

// writeArchive records the classes that a cluster and the shell load.
func (b build) writeArchive() error {
	partial := b.archive + ".partial"
	j, err := start(b, Options{}, "-XX:ArchiveClassesAtExit="+partial)
	if err != nil {
		return err
	}
	cluster, err := j.startCluster(ClusterOptions{DataNodes: 1})
	if err == nil {
		_, err = j.Run(cluster.Target(), Command{Tool: "fs", Args: []string{"-put", "-", "/f"}, Stdin: []byte("x")})
	}
	if err := errors.Join(err, j.Close()); err != nil {
		return fmt.Errorf("first run of Hadoop: %w", err)
	}
	if os.Rename(partial, b.archive) != nil {
		// This JVM cannot write archives. An empty one is ignored, and saves trying again.
		return os.WriteFile(b.archive, nil, 0o644)
	}
	return nil
}

func hashFiles(dir string, roots ...string) (string, error) {
	sum, files := sha256.New(), os.DirFS(dir)
	for _, root := range roots {
		err := fs.WalkDir(files, root, func(name string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			data, err := fs.ReadFile(files, name)
			fmt.Fprintf(sum, "%s %d %s", name, len(data), data)
			return err
		})
		if err != nil {
			return "", err
		}
	}
	return fmt.Sprintf("%x", sum.Sum(nil)[:6]), nil
}

// lock keeps the test binaries of several packages from building at once.
func lock(path string) (unlock func(), err error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	f, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(f.Fd()), syscall.LOCK_EX); err != nil {
		f.Close()
		return nil, err
	}
	return func() { f.Close() }, nil
}
