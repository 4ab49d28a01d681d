package subcluster

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/colinmarc/hdfs/v2"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// run starts a subcluster, uses it through a client that we did not write, and stops it.
func run(t *testing.T, cfg Config, use func(*hdfs.Client)) {
	t.Helper()
	cfg.Superuser = "boss"
	c, err := Start(cfg)
	check(t, err)
	defer func() { check(t, c.Close()) }()
	client, err := hdfs.NewClient(hdfs.ClientOptions{Addresses: []string{c.Addr()}, User: "boss"})
	check(t, err)
	defer client.Close()
	use(client)
}

func TestDataOutlivesRestartsAndGrowth(t *testing.T) {
	cfg := Config{Dir: t.TempDir(), DataNodes: 3, Capacity: 8 << 20}
	data := bytes.Repeat([]byte("watershed"), 30_000)
	write := func(w io.WriteCloser, err error) {
		t.Helper()
		check(t, err)
		_, err = w.Write(data)
		check(t, err)
		check(t, w.Close())
	}
	run(t, cfg, func(client *hdfs.Client) {
		write(client.CreateFile("/f", 3, 64<<10, 0o644))
		if s, err := client.StatFs(); err != nil || s.Capacity != 3*8<<20 || s.Used < uint64(3*len(data)) {
			t.Errorf("right after the write, the stats are %+v, %v", s, err)
		}
	})
	run(t, cfg, func(client *hdfs.Client) { write(client.Append("/f")) })
	cfg.DataNodes = 4
	run(t, cfg, func(client *hdfs.Client) {
		if got, err := client.ReadFile("/f"); err != nil || !bytes.Equal(got, append(data, data...)) {
			t.Errorf("read %d bytes, %v", len(got), err)
		}
	})

	cfg.DataNodes = 2
	if _, err := Start(cfg); err == nil || !strings.Contains(err.Error(), "ask for at least 4") {
		t.Errorf("fewer DataNodes gave %v", err)
	}
	cfg.DataNodes = 4
	check(t, os.RemoveAll(filepath.Join(cfg.Dir, "namenode")))
	if _, err := Start(cfg); err == nil || !strings.Contains(err.Error(), "block pool") {
		t.Errorf("lost metadata gave %v", err)
	}
}

func TestStartsWritableThoughANodeLostItsDisk(t *testing.T) {
	cfg := Config{Dir: t.TempDir(), DataNodes: 1}
	put := func(name string) func(*hdfs.Client) {
		return func(client *hdfs.Client) { check(t, client.CopyToRemote("subcluster.go", name)) }
	}
	run(t, cfg, put("/before"))
	check(t, os.RemoveAll(filepath.Join(cfg.Dir, "datanode-0")))
	run(t, cfg, put("/after"))
}
