package difftest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/watershed-fs/watershed/internal/hadooptest"
)

func TestMain(m *testing.M) { os.Exit(hadooptest.Run(m)) }

var runs atomic.Int32

// stockPair compares two stock clusters that page their listings differently.
func stockPair(t *testing.T, seed uint64, steps int) (Config, *hadooptest.Client) {
	jvm := hadooptest.Shared(t)
	reference := jvm.SharedCluster(t, "reference", hadooptest.ClusterOptions{DataNodes: 1})
	subject := jvm.SharedCluster(t, "subject", hadooptest.ClusterOptions{DataNodes: 1, Conf: map[string]string{"dfs.ls.limit": "2"}})
	root := fmt.Sprintf("/run%d/root", runs.Add(1))
	return Config{
		Reference: Side{reference.Addr(), root}, Subject: Side{subject.Addr(), "/elsewhere" + root},
		Seed: seed, Steps: steps,
	}, jvm.Client(t, subject.Target())
}

func TestStockEqualsStock(t *testing.T) {
	config, _ := stockPair(t, 1, 1200)
	stats := Check(t, config)
	failing := 0
	for method, count := range stats {
		if count.Succeeded == 0 {
			t.Errorf("%s never succeeded: %+v", method, count)
		}
		failing += min(count.Failed, 1)
	}
	if len(stats) < 36 || failing < 30 {
		t.Errorf("%d methods were tried, and %d made to fail: %v", len(stats), failing, stats)
	}
}

func TestPlantedDifferencesAreFound(t *testing.T) {
	for name, plant := range map[string]func(c *hadooptest.Client, file string) error{
		"bytes": func(c *hadooptest.Client, file string) error { return c.WriteFile(file, []byte("dato")) },
		"mode":  func(c *hadooptest.Client, file string) error { return c.Invoke(nil, "setPermission", file, 0o600) },
		"time":  func(c *hadooptest.Client, file string) error { return c.Invoke(nil, "setTimes", file, 1, -1) },
		"acl": func(c *hadooptest.Client, file string) error {
			return c.Invoke(nil, "modifyAclEntries", file, "user:bob:r--")
		},
		"xattr": func(c *hadooptest.Client, file string) error {
			return c.Invoke(nil, "setXAttr", file, "user.x", []byte("1"))
		},
		"extra": func(c *hadooptest.Client, file string) error { return c.Mkdirs(file + "2") },
	} {
		t.Run(name, func(t *testing.T) {
			config, subject := stockPair(t, 2, 1)
			reference := hadooptest.Shared(t).Client(t, hadooptest.At(config.Reference.Addr))
			config.Between = func(int, []string) error {
				file := config.Subject.Root + "/planted"
				return errors.Join(reference.WriteFile(config.Reference.Root+"/planted", []byte("data")), subject.WriteFile(file, []byte("data")), plant(subject, file))
			}
			config.Skip = func(Op) bool { return true }
			if _, err := Run(t.Context(), config); !errors.Is(err, ErrDiffer) || !strings.Contains(err.Error(), "/planted") {
				t.Errorf("error: %v", err)
			}
		})
	}
}

func TestDifferentExceptionIsFoundOrExcused(t *testing.T) {
	for _, excuse := range []bool{false, true} {
		config, subject := stockPair(t, 3, 200)
		config.Between = func(step int, _ []string) error {
			if step > 1 {
				return nil
			}
			return subject.Invoke(nil, "setPermission", path.Dir(config.Subject.Root), 0o700)
		}
		config.Path = func(*rand.Rand, string) string { return "/missing" }
		config.Skip = func(op Op) bool { return op.Method != "checkAccess" }
		config.Excuse = func(op Op, _, got Outcome) bool {
			return excuse && slices.Equal(op.Paths, []string{"/missing"}) && strings.HasSuffix(got.Class, "AccessControlException")
		}
		stats, err := Run(t.Context(), config)
		if excuse && (err != nil || stats["checkAccess"].Excused == 0) {
			t.Errorf("with an excuse: %v, %+v", err, stats["checkAccess"])
		}
		if !excuse && (!errors.Is(err, ErrDiffer) || !strings.Contains(err.Error(), "DIFFTEST_SEED=3")) {
			t.Errorf("without an excuse: %v", err)
		}
	}
}
