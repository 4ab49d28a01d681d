package router_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/router"
	"github.com/watershed-fs/watershed/subcluster"
	"github.com/watershed-fs/watershed/subcluster/namenode"
)

// scatter makes empty files in a folder, and returns how many each subcluster got.
func (f *fixture) scatter(dir string, files int) map[string]int {
	f.Helper()
	f.mkdirs(dir)
	got := map[string]int{}
	for i := range files {
		path := fmt.Sprintf("%s/f%02d", dir, i)
		f.ok(f.fs.WriteFile(f.Context(), path, nil, hdfsclient.CreateOptions{}))
		got[f.liesOn(path)]++
	}
	return got
}

func TestOrdersPlaceNewFiles(t *testing.T) {
	f := start(t, fedtest.Options{BuiltIn: 2, Capacity: 1 << 30})
	big, err := subcluster.Start(subcluster.Config{Name: "big", Dir: t.TempDir(), DataNodes: 1, Capacity: 2 << 30})
	f.ok(err)
	t.Cleanup(func() { _ = big.Close() })
	f.AddSubcluster("big", big.Addr())
	span := func(order mount.Order, subclusters ...string) string {
		path := "/" + string(order)
		f.MountEntry(mount.Entry{Path: path, Order: order}, subclusters[0]+":"+path+","+subclusters[1]+":"+path)
		return path
	}
	for order, spreads := range map[mount.Order]bool{mount.Hash: false, mount.HashAll: true, mount.Random: true} {
		dir := span(order, "sc0", "sc1")
		if got := f.scatter(dir+"/d", 30); len(got) == 2 != spreads {
			t.Errorf("%s put one folder's files on %v", order, got)
		}
		if got := f.scatter(dir, 30); len(got) != 2 {
			t.Errorf("%s put top-level files on %v", order, got)
		}
		f.counts(dir, 60, 2)
	}
	if got := f.scatter(span(mount.LeaderFollower, "sc1", "sc0"), 5); got["sc1"] != 5 {
		t.Errorf("LEADER_FOLLOWER put files on %v", got)
	}
	dir := span(mount.Space, "sc0", "big")
	fedtest.Eventually(t, "the router to measure space", func() bool { return f.liesOn(dir+"/new") == "big" })
	if got := f.scatter(dir, 5); got["big"] != 5 {
		t.Errorf("SPACE put files on %v", got)
	}

	// Only sc1 has a DataNode on the client's address.
	bare, err := namenode.Start(namenode.Config{Dir: t.TempDir()})
	f.ok(err)
	t.Cleanup(func() { _ = bare.Close() })
	f.AddSubcluster("far", bare.Addr())
	if got := f.scatter(span(mount.Local, "far", "sc1"), 12); got["sc1"] != 12 {
		t.Errorf("LOCAL put files on %v", got)
	}
}

func TestHashingIsConsistent(t *testing.T) {
	f := start(t, fedtest.Options{BuiltIn: 3})
	f.MountEntry(mount.Entry{Path: "/two", Order: mount.HashAll}, "sc0:/h,sc1:/h")
	f.MountEntry(mount.Entry{Path: "/three", Order: mount.HashAll}, "sc2:/h,sc1:/h,sc0:/h")
	var moved int
	for i := range 300 {
		before, after := f.liesOn(fmt.Sprint("/two/f", i)), f.liesOn(fmt.Sprint("/three/f", i))
		if after == "sc2" {
			moved++
		} else if after != before {
			t.Fatalf("f%d went from %s to %s", i, before, after)
		}
	}
	if moved < 70 || moved > 130 {
		t.Errorf("the new destination took %d of 300 names", moved)
	}
}

func TestOutageIsNeverAPartialAnswer(t *testing.T) {
	f := start(t, fedtest.Options{BuiltIn: 2, Router: router.Config{FailoverHold: 200 * time.Millisecond}})
	f.MountEntry(mount.Entry{Path: "/strict", Order: mount.HashAll}, "sc0:/d,sc1:/d")
	f.MountEntry(mount.Entry{Path: "/tolerant", Order: mount.HashAll, FaultTolerant: true}, "sc0:/d,sc1:/d")
	f.MountEntry(mount.Entry{Path: "/follower", Order: mount.LeaderFollower}, "sc1:/e,sc0:/e")
	before := f.scatter("/strict", 12)
	f.relay("sc1").Cut()

	f.fails(f.fs.Call(f.Context(), "getListing", &hdfspb.GetListingRequest{Src: new("/strict")}, nil), hadooprpc.IO, "subcluster sc1 is unavailable")
	f.fails(errOf(f.fs.Summary(f.Context(), "/strict")), hadooprpc.IO, "subcluster sc1 is unavailable")
	if got := f.names(f.fs, "/tolerant"); len(got) != before["sc0"] {
		t.Errorf("listed %v, want the %d on sc0", got, before["sc0"])
	}
	for _, dir := range []string{"/tolerant/new", "/follower"} {
		if got := f.scatter(dir, 8); got["sc0"] != 8 {
			t.Errorf("%s put files on %v", dir, got)
		}
	}
}

func TestSpreadFolderIsRenamedWholeOrNotAtAll(t *testing.T) {
	f := start(t, two, "/one sc0:/one")
	f.MountEntry(mount.Entry{Path: "/all", Order: mount.HashAll}, "sc0:/all,sc1:/all")
	f.scatter("/all/d", 10)
	f.fails(f.fs.Rename(f.Context(), "/all/d", "/one/d", false), hadooprpc.IO, "spread over several subclusters")
	f.lists("/one")
	f.counts("/all/d", 10, 1)

	// The second part is refused, so the first must be put back.
	f.mkdirs("/all/full")
	f.ok(f.Direct("sc1").SetQuota(f.Context(), "/all/full", hdfsclient.Quota{}, hdfsclient.Quota{Names: hdfsclient.Limit{Set: true, Max: 1}}))
	f.fails(f.fs.Rename(f.Context(), "/all/d", "/all/full/d", false), hadooprpc.NSQuotaExceeded)
	f.lists("/all/full")
	f.counts("/all/d", 10, 1)

	f.ok(f.fs.Rename(f.Context(), "/all/d", "/all/e", false))
	f.lists("/all", "e", "full")
	f.counts("/all/e", 10, 1)
	f.CheckTidy()
}
