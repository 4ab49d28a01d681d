package integration

import (
	"testing"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/mount"
)

// overStock starts routers in front of the shared stock clusters "a" and "b".
func overStock(t testing.TB, options fedtest.Options) *fedtest.Federation {
	f := fedtest.Start(t, options)
	for _, name := range []string{"a", "b"} {
		f.AddSubcluster(name, stockCluster(t, name).Addr())
	}
	return f
}

func TestContractThroughARouter(t *testing.T) {
	for name, c := range map[string]struct {
		entry        mount.Entry
		destinations string
		excused      map[string]string
	}{
		"plain": {mount.Entry{Path: "/"}, "a:/contract/plain", nil},
		"HASH_ALL": {mount.Entry{Path: "/", Order: mount.HashAll}, "a:/contract/spread,b:/contract/spread", map[string]string{
			"Concat.testConcatFileOnFile": "HASH_ALL puts the two files in different subclusters",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			f := overStock(t, fedtest.Options{Routers: 1})
			f.MountEntry(c.entry, c.destinations)
			passed := hadooptest.Shared(t).CheckContract(t, hadooptest.Contract{
				Target: hadooptest.At(f.Addrs[0]), Dir: "/test", Tests: append(hadooptest.Suites(), hadooptest.RootSuite), Excused: c.excused,
			})
			if passed <= 130 {
				t.Errorf("only %d contract tests ran", passed)
			}
		})
	}
}
