package stock

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestJoiningLeavesOthersFilesAlone(t *testing.T) {
	dir := t.TempDir()
	if _, err := OpenStorage([]string{filepath.Join(dir, "misspelt")}); err == nil {
		t.Error("a missing folder passed for an empty one")
	}
	site := filepath.Join(dir, "site.xml")
	for _, nameNodes := range [][]string{{"a:1"}, {"b:1", "<c>:1"}} {
		if err := WriteSite(site, "east.1", nameNodes); err != nil {
			t.Fatal(err)
		}
	}
	written, _ := os.ReadFile(site)
	for _, want := range []string{"dfs.namenode.rpc-address.east-1.nn2", "&lt;c&gt;:1", "nn1,nn2"} {
		if !strings.Contains(string(written), want) {
			t.Errorf("%q is missing from:\n%s", want, written)
		}
	}
	if err := os.WriteFile(site, []byte("<configuration/>"), 0o600); err != nil {
		t.Fatal(err)
	}
	err := WriteSite(site, "east", []string{"a:1"})
	if kept, _ := os.ReadFile(site); err == nil || string(kept) != "<configuration/>" {
		t.Errorf("another's file became %q: %v", kept, err)
	}
}
