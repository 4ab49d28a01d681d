package integration

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// builtinCommand runs the binary, and returns all that it printed.
func builtinCommand(t *testing.T, wantExit int, args ...string) string {
	t.Helper()
	p := startProcess(t, append([]string{watershedBinary(t)}, args...)...)
	if exit := p.Wait(); exit != wantExit {
		t.Fatalf("watershed %v exited with %d", args, exit)
	}
	return p.Stdout() + p.Stderr()
}

func TestBuiltinBackupRestoreAndFsckCommands(t *testing.T) {
	dir, addr := t.TempDir(), freeAddr(t)
	at, backup := "--namenode="+addr, filepath.Join(dir, "backup")
	nameNode := func(folder string) *process {
		return startReady(t, watershedBinary(t), "namenode", "--dir", filepath.Join(dir, folder), "--listen", addr, "--heartbeat", "100ms")
	}
	dataNode := func() *process {
		return startReady(t, watershedBinary(t), "datanode", "--dir", filepath.Join(dir, "blocks"), at)
	}
	expect := func(want string, exit int, args ...string) {
		t.Helper()
		if got := builtinCommand(t, exit, args...); !strings.Contains(got, want) {
			t.Errorf("watershed %v printed %q, want %q", args, got, want)
		}
	}
	first, node := nameNode("first"), dataNode()
	client := hdfsclient.New(hdfsclient.Options{Addrs: []string{addr}, User: hadooptest.Superuser()})
	defer client.Close()
	if err := client.WriteFile(t.Context(), "/only copy", []byte("precious"), hdfsclient.CreateOptions{Replication: 1}); err != nil {
		t.Fatal(err)
	}
	expect("Healthy", 0, "namenode", "fsck", at)
	expect("only the superuser", 1, "namenode", "backup", backup, at, "--user", "alice")
	expect("Saved and verified", 0, "namenode", "backup", backup, at)
	node.Kill()
	first.Kill()

	expect("not empty", 1, "namenode", "restore", backup, "--dir", filepath.Join(dir, "first"))
	expect("Restored", 0, "namenode", "restore", backup, "--dir", filepath.Join(dir, "second"))
	second := nameNode("second")
	expect("Safe mode is on", 0, "namenode", "safemode", "get", at)
	expect("/only copy", 1, "namenode", "fsck", at)
	dataNode()
	expect("Safe mode is off", 0, "namenode", "safemode", "get", at)
	if got, err := client.ReadFile(t.Context(), "/only copy"); string(got) != "precious" {
		t.Errorf("read %q, %v", got, err)
	}
	if exit := second.Stop(); exit != 0 {
		t.Errorf("the NameNode exited with %d", exit)
	}
	expect("connection refused", 1, "namenode", "fsck", at)
}

func TestFsckOfBothKindsOfSubcluster(t *testing.T) {
	stock, admin := stockCluster(t, "a"), freeAddr(t)
	up := startReady(t, watershedBinary(t), "up", "--dir", t.TempDir(), "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--admin", admin, "--subclusters", "1", "--datanodes", "3")
	builtinCommand(t, 0, "subcluster", "add", "stock", stock.Addr(), "--admin", admin)
	_, router, _ := strings.Cut(up.Ready, "listen=")
	for name, addr := range map[string]string{"sc0": strings.Fields(router)[0], "stock": stock.Addr()} {
		client := hdfsclient.New(hdfsclient.Options{Addrs: []string{addr}, User: hadooptest.Superuser()})
		defer client.Close()
		for file, replication := range map[string]int{"/fsck/whole": 1, "/fsck/sub/short": 4} {
			if err := client.WriteFile(t.Context(), file, make([]byte, 1500), hdfsclient.CreateOptions{Replication: replication, BlockSize: 1024, Parents: true, Overwrite: true}); err != nil {
				t.Fatal(err)
			}
		}
		var report struct {
			Directories, Files, Blocks, Bytes, UnderReplicatedBlocks, LiveNodes int
			Affected                                                            []struct{ Path string }
		}
		out := builtinCommand(t, 0, "subcluster", "fsck", name, "/fsck", "--json", "--admin", admin)
		if err := json.Unmarshal([]byte(out), &report); err != nil {
			t.Fatalf("%v in %s", err, out)
		}
		if r := report; r.Directories != 2 || r.Files != 2 || r.Blocks != 4 || r.Bytes != 3000 || r.UnderReplicatedBlocks != 2 || r.LiveNodes != 3 ||
			len(r.Affected) != 1 || r.Affected[0].Path != "/fsck/sub/short" {
			t.Errorf("fsck of %s gave %s", name, out)
		}
		if _, err := client.Delete(t.Context(), "/fsck", true); err != nil {
			t.Error(err)
		}
	}
	if out := builtinCommand(t, 1, "subcluster", "fsck", "stok", "--admin", admin); !strings.Contains(out, "stock") {
		t.Errorf("a mistyped name gave %q", out)
	}
}
