package hadooptest

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"
)

func TestMain(m *testing.M) { os.Exit(Run(m)) }

func stock(t *testing.T) (*JVM, *Cluster) {
	j := Shared(t)
	return j, j.SharedCluster(t, "stock", ClusterOptions{Racks: []string{"/r1", "/r2"}, Audit: true, Keys: []string{"key"}})
}

func TestMethods(t *testing.T) {
	methods := map[string]Method{}
	for _, m := range Shared(t).Methods(t) {
		methods[m.Name] = m
	}
	if len(methods) < 111 {
		t.Errorf("%d methods, want at least 111", len(methods))
	}
	if m := methods["rename2"]; !m.AtMostOnce || m.ReadOnly || m.Request.Fields().ByNumber(2).Name() != "dst" {
		t.Errorf("rename2 = %+v", m)
	}
	if m := methods["getFileInfo"]; !m.ReadOnly || !m.Idempotent || !m.Coordinated || m.ActiveOnly {
		t.Errorf("getFileInfo = %+v", m)
	}
}

func TestShell(t *testing.T) {
	j, cluster := stock(t)
	root := cluster.Target()
	data := []byte("\x00\xff binary\n")
	put, err := j.Run(root, Command{Tool: "fs", Args: []string{"-put", "-", "/naïve"}, Stdin: data})
	must(t, "put", err)
	put.Must(t)
	if got := j.Shell(t, root, "-cat", "/naïve").Must(t); got != string(data) {
		t.Errorf("cat = %q, want %q", got, data)
	}
	if r := j.Shell(t, root.As("alice"), "-rm", "/naïve"); r.Exit != 1 || !strings.Contains(r.Stderr, "Permission denied: user=alice") {
		t.Errorf("rm as alice = %+v", r)
	}
	if !slices.ContainsFunc(cluster.AuditLog(t), func(e AuditEvent) bool {
		return e.Cmd == "delete" && e.User == "alice" && e.Src == "/naïve" && !e.Allowed
	}) {
		t.Errorf("the refused delete is not in the audit log: %+v", cluster.AuditLog(t))
	}
	if report := j.DFSAdmin(t, root, "-report").Must(t); !strings.Contains(report, "Rack: /r2") {
		t.Errorf("report lacks a rack:\n%s", report)
	}
}

func TestClient(t *testing.T) {
	j, cluster := stock(t)
	c := j.Client(t, cluster.Target().With("dfs.blocksize", "1024"))
	data := bytes.Repeat([]byte("0123456789"), 300)
	var writers errgroup.Group
	for i := range 4 {
		writers.Go(func() error { return c.WriteFile(fmt.Sprint("/client/f", i), data) })
	}
	must(t, "write", writers.Wait())

	w, err := c.Append("/client/f0")
	must(t, "append", err)
	_, err = w.Write([]byte("tail"))
	must(t, "write", err)
	must(t, "hsync", w.HsyncLength())
	if nodes, err := w.Pipeline(); len(nodes) != 2 || !slices.Contains(cluster.DataNodes, nodes[0]) {
		t.Errorf("pipeline = %v, %v; the cluster has %v", nodes, err, cluster.DataNodes)
	}
	r, err := c.Open("/client/f0")
	must(t, "open", err)
	must(t, "seek", r.SeekTo(2998))
	if got, err := io.ReadAll(r); string(got) != "89tail" {
		t.Errorf("read %q, %v", got, err)
	}
	must(t, "close", w.Close())

	if blocks, err := c.Blocks("/client/f1"); len(blocks) != 3 {
		t.Errorf("blocks = %v, %v", blocks, err)
	}
	if sum, err := c.Checksum("/client/f1"); !strings.HasPrefix(sum, "MD5-of-") {
		t.Errorf("checksum = %q, %v", sum, err)
	}
	if err := c.Rename2("/client/f1", "/client/f2", false); ClassOf(err) != "FileAlreadyExistsException" {
		t.Errorf("rename onto a file: %v", err)
	}
	must(t, "rename", c.Rename2("/client/f1", "/client/f2", true))
	must(t, "setfacl", c.Invoke(nil, "modifyAclEntries", "/client/f0", "user:bob:r--"))
	must(t, "chmod", c.Invoke(nil, "setPermission", "/client/f0", 0o640))
	if list, err := c.List("/client"); len(list) != 3 || !list[0].HasACL || list[0].Mode != 0o640 || list[0].Length != 3004 {
		t.Errorf("list = %+v, %v", list, err)
	}
	if sum, err := c.Summary("/client"); sum.Files != 3 || sum.Length != 9004 {
		t.Errorf("summary = %+v, %v", sum, err)
	}
}

func TestEncryptionZone(t *testing.T) {
	j, cluster := stock(t)
	c := j.Client(t, cluster.Target())
	must(t, "mkdirs", c.Mkdirs("/zone"))
	must(t, "create zone", c.Invoke(nil, "createEncryptionZone", "/zone", "key"))
	must(t, "write", c.WriteFile("/zone/f", []byte("secret")))
	plain, err := c.ReadFile("/zone/f")
	must(t, "read", err)
	raw, err := c.ReadFile("/.reserved/raw/zone/f")
	must(t, "raw read", err)
	if string(plain) != "secret" || len(raw) != len(plain) || bytes.Equal(raw, plain) {
		t.Errorf("read %q, stored as %q", plain, raw)
	}
}

func TestContractOutcomes(t *testing.T) {
	j, cluster := stock(t)
	run := Contract{Target: cluster.Target(), Dir: "/contract", Tests: []string{"Mkdir.testMkDirRmDir"}}
	if passed := j.CheckContract(t, run); passed != 1 {
		t.Errorf("%d passed, want 1", passed)
	}
	run.Target = run.Target.As("carol")
	if outcomes, err := j.RunContract(run); len(outcomes) != 1 || outcomes[0].Status != "failed" {
		t.Errorf("without the right to write: %+v, %v", outcomes, err)
	}
}
