//go:build packaging

package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// run is runCommand in a folder, with time to compile everything.
func run(t *testing.T, dir string, argv ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), argv[0], argv[1:]...)
	cmd.Dir, cmd.SysProcAttr = dir, dieWithParent()
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%q: %v\n%s", argv, err, out)
	}
	return string(out)
}

func wantDemo(t *testing.T, binary string) {
	t.Helper()
	wantPhrases(t, runCommand(t, nil, binary, "demo").must(t), "Every byte matches", "Everything held")
}

func TestPackagingTheDebAndTheArchive(t *testing.T) {
	dist, root := t.TempDir(), t.TempDir()
	// Without -trimpath, the build cache serves.
	run(t, repository(t), "make", "dist", "DIST="+dist, "PLATFORMS=linux/"+runtime.GOARCH, "DISTFLAGS=")
	run(t, dist, "sha256sum", "--check", "SHA256SUMS")
	wantPhrases(t, run(t, root, "sh", "-c", `tar -xzf "$0"/*.tar.gz && ./watershed-*/watershed version`, dist), "linux/"+runtime.GOARCH)

	debs, _ := filepath.Glob(filepath.Join(dist, "*.deb"))
	if len(debs) != 1 {
		t.Fatalf("the packages are %q", debs)
	}
	wantPhrases(t, run(t, root, "dpkg-deb", "--field", debs[0]), "Recommends: coinor-cbc")
	run(t, root, "dpkg", "--validate-version", strings.TrimSpace(run(t, root, "dpkg-deb", "--field", debs[0], "Version")))
	run(t, root, "dpkg-deb", "--raw-extract", debs[0], "deb")
	root = filepath.Join(root, "deb")
	wantPhrases(t, readFile(t, filepath.Join(root, "DEBIAN/conffiles")), "/etc/watershed/router.yaml")
	run(t, root, "sh", "-ec", "sh -n DEBIAN/postinst; sh -n DEBIAN/prerm; bash -n usr/share/bash-completion/completions/watershed")
	binary := filepath.Join(root, "usr/bin/watershed")
	wantDemo(t, binary)

	// systemd wants each program to be there, so the units are pointed at the unpacked one.
	units := t.TempDir()
	for _, name := range []string{"watershed@.service", "watershed-backup.service", "watershed-backup.timer"} {
		unit := strings.ReplaceAll(readFile(t, filepath.Join(root, "lib/systemd/system", name)), "/usr/bin/watershed", binary)
		if err := os.WriteFile(filepath.Join(units, name), []byte(unit), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if complaints := run(t, units, "systemd-analyze", "verify", "./watershed@.service", "./watershed-backup.service", "./watershed-backup.timer"); strings.Contains(complaints, "watershed") {
		t.Errorf("systemd says:\n%s", complaints)
	}
}

func TestPackagingFromAGitURL(t *testing.T) {
	dir := t.TempDir()
	run(t, dir, "git", "clone", "--quiet", "file://"+repository(t), "clone")
	run(t, filepath.Join(dir, "clone"), "make", "install", "PREFIX="+filepath.Join(dir, "prefix"))
	run(t, dir, "rm", "-rf", "clone")
	wantDemo(t, filepath.Join(dir, "prefix/bin/watershed"))
}

func TestPackagingFilesPassTheirCheckers(t *testing.T) {
	deploy := filepath.Join(repository(t), "deploy")
	run(t, deploy, "haproxy", "-c", "-f", "haproxy.cfg")
	run(t, deploy, "hadolint", "Dockerfile")
	compose := []string{"docker", "compose"}
	if _, err := exec.LookPath("docker-compose"); err == nil {
		compose = []string{"docker-compose"}
	}
	for line := range strings.Lines(run(t, deploy, append(compose, "-f", "compose.yaml", "config")...)) {
		if file, _, mounted := strings.Cut(strings.TrimSpace(line), ":"); mounted && strings.HasPrefix(file, "- "+deploy) {
			readFile(t, file[2:])
		}
	}
	validated := run(t, deploy, "sh", "-c", "cd kubernetes && kubernetes-validate --strict -k 1.32 $(sed -n 's/^resources: \\[\\(.*\\)\\]/\\1/p' kustomization.yaml | tr -d ,)")
	if n := strings.Count(validated, "INFO"); n != 6 {
		t.Errorf("%d of 6 resources were validated:\n%s", n, validated)
	}
}
