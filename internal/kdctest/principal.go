package kdctest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Principal returns a name, such as "alice" or "hdfs/localhost", with the realm.
func Principal(name string) string { return strings.TrimSuffix(name, "@"+Realm) + "@" + Realm }

// Keytab returns the path of a new keytab with the keys of the principals,
// which are created if need be. Keys never change, so earlier keytabs stay good.
func (k *KDC) Keytab(t testing.TB, names ...string) string {
	t.Helper()
	k.mu.Lock()
	defer k.mu.Unlock()
	path := k.newFile("keytab")
	export := []string{"ktadd", "-k", path, "-norandkey"}
	for _, name := range names {
		name = Principal(name)
		if !k.known[name] {
			must(t, "creating "+name, k.run("kadmin.local", "addprinc", "-randkey", name))
			k.known[name] = true
		}
		export = append(export, name)
	}
	must(t, "writing a keytab", k.run("kadmin.local", export...))
	return path
}

// Cache returns the path of a new credential cache with the principal's
// ticket, as kinit leaves it. The principal is created if need be.
func (k *KDC) Cache(t testing.TB, name string) string {
	t.Helper()
	keytab := k.Keytab(t, name)
	k.mu.Lock()
	path := k.newFile("cache")
	k.mu.Unlock()
	must(t, "logging in as "+name, k.run("kinit", "-k", "-t", keytab, "-c", "FILE:"+path, Principal(name)))
	return path
}

func (k *KDC) newFile(kind string) string {
	k.files++
	return filepath.Join(k.dir, fmt.Sprint(k.files, ".", kind))
}

func (k *KDC) run(tool string, args ...string) error {
	path, err := find(tool)
	if err != nil {
		return err
	}
	cmd := exec.Command(path, args...)
	cmd.Env = k.toolEnv()
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", tool, err, out)
	}
	return nil
}

func (k *KDC) toolEnv() []string {
	return append(append(os.Environ(), k.Env()...),
		"KRB5_KDC_PROFILE="+k.Conf(), "KRB5CCNAME=MEMORY:", "KRB5RCACHETYPE=none")
}

// find also looks in /usr/sbin, which is off an ordinary user's PATH.
func find(tool string) (string, error) {
	for _, name := range []string{tool, "/usr/sbin/" + tool} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("this test needs MIT Kerberos, and %s is not on the PATH: run deploy/setup.sh test, or go test -short", tool)
}
