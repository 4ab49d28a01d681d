package integration

import (
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/difftest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/subcluster"
)

// builtinForConformance starts a built-in subcluster that knows the test users.
func builtinForConformance(t *testing.T, dir string, dataNodes int) *subcluster.Cluster {
	t.Helper()
	c, err := subcluster.Start(subcluster.Config{Dir: dir, DataNodes: dataNodes, Groups: hadooptest.Groups()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := c.Close(); err != nil {
			t.Error(err)
		}
	})
	return c
}

func TestBuiltinPassesContract(t *testing.T) {
	c := builtinForConformance(t, t.TempDir(), 3)
	jvm := hadooptest.Shared(t)
	passed := jvm.CheckContract(t, hadooptest.Contract{
		Target: hadooptest.At(c.Addr()), Dir: "/test", Tests: append(hadooptest.Suites(), hadooptest.RootSuite),
	})
	if passed < 130 {
		t.Errorf("only %d contract tests ran", passed)
	}
	if report := jvm.DFSAdmin(t, hadooptest.At(c.Addr()), "-report").Must(t); !strings.Contains(report, "Live datanodes (3)") {
		t.Errorf("dfsadmin -report printed:\n%s", report)
	}
}

// The second run starts from what the first left, after a restart, so it also
// shows that everything was saved.
func TestBuiltinMatchesStock(t *testing.T) {
	stock := hadooptest.Shared(t).StartCluster(t, hadooptest.ClusterOptions{DataNodes: 1})
	dir := t.TempDir()
	for seed := range uint64(2) {
		c := builtinForConformance(t, dir, 1)
		difftest.Check(t, difftest.Config{
			Reference: difftest.Side{Addr: stock.Addr(), Root: "/r"}, Subject: difftest.Side{Addr: c.Addr(), Root: "/r"},
			Seed: seed + 1, Steps: 1000, CompareEvery: 500,
		})
		if err := c.Close(); err != nil {
			t.Fatal(err)
		}
	}
}
