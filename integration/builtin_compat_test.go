package integration

import (
	"path"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/difftest"
	"github.com/watershed-fs/watershed/internal/fedtest"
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

// eachWayIn runs a test directly and through a router. via turns a NameNode's address into the client's.
func eachWayIn(t *testing.T, test func(t *testing.T, via func(nameNode string) string)) {
	t.Run("direct", func(t *testing.T) { test(t, func(nameNode string) string { return nameNode }) })
	t.Run("routed", func(t *testing.T) {
		f := fedtest.Start(t, fedtest.Options{Routers: 1})
		test(t, func(nameNode string) string {
			f.AddSubcluster("sc", nameNode)
			f.Mount("/", "sc:/")
			return f.Addrs[0]
		})
	})
}

func TestBuiltinPassesContract(t *testing.T) {
	eachWayIn(t, func(t *testing.T, via func(string) string) {
		target := hadooptest.At(via(builtinForConformance(t, t.TempDir(), 3).Addr()))
		jvm := hadooptest.Shared(t)
		passed := jvm.CheckContract(t, hadooptest.Contract{Target: target, Dir: "/test", Tests: append(hadooptest.Suites(), hadooptest.RootSuite)})
		if passed < 130 {
			t.Errorf("only %d contract tests ran", passed)
		}
		if report := jvm.DFSAdmin(t, target, "-report").Must(t); !strings.Contains(report, "Live datanodes (3)") {
			t.Errorf("dfsadmin -report printed:\n%s", report)
		}
	})
}

// The second run starts from what the first left, after a restart, so it also
// shows that everything was saved.
func TestBuiltinMatchesStock(t *testing.T) {
	eachWayIn(t, func(t *testing.T, via func(string) string) {
		stock, dir, root := loneStock(t, "reference"), t.TempDir(), "/"+path.Base(t.Name())
		for seed := range uint64(2) {
			c := builtinForConformance(t, dir, 1)
			difftest.Check(t, difftest.Config{
				Reference: difftest.Side{Addr: stock.Addr(), Root: root}, Subject: difftest.Side{Addr: via(c.Addr()), Root: root},
				Seed: seed + 1, Steps: 1000, CompareEvery: 500,
			})
			if err := c.Close(); err != nil {
				t.Fatal(err)
			}
		}
	})
}
