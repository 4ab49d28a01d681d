package router_test

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
)

func (f *fixture) rename(src, dst string) {
	f.Helper()
	f.ok(f.fs.Rename(f.Context(), src, dst, false))
}

func TestRenameAcrossSubclustersMovesNoData(t *testing.T) {
	f := start(t, two, "/tmp sc0:/tmp", "/warehouse sc1:/warehouse", "/alias sc1:/warehouse")
	f.write("/tmp/s/f")
	before := f.stat("/tmp/s/f")
	open, err := f.fs.Create(f.Context(), "/tmp/s/open", hdfsclient.CreateOptions{})
	f.ok(err)
	f.rename("/tmp/s", "/warehouse/t")

	f.ok(errOf(open.Write([]byte("written after the rename"))))
	f.ok(open.Close())
	f.lists("/tmp")
	f.lists("/warehouse", "t")
	f.holds("/alias/t/f", "/tmp/s/f")
	f.holds("/warehouse/t/open", "written after the rename")
	f.counts("/warehouse", 2, 2)
	if after := f.stat("/warehouse/t/f"); after.ID != before.ID || after.ModTime != before.ModTime || f.liesOn("/warehouse/t") != "sc0" {
		t.Errorf("was %+v, is %+v", before, after)
	}
	f.fails(errOf(f.fs.Delete(f.Context(), "/warehouse/t", false)), hadooprpc.PathIsNotEmptyDir, "/warehouse/t")

	f.rename("/warehouse/t", "/tmp/back")
	f.holds("/tmp/back/f", "/tmp/s/f")
	f.lists("/warehouse")
	f.CheckTidy()
}

func TestTrashAcrossSubclusters(t *testing.T) {
	f := start(t, two, "/ sc0:/", "/data sc1:/data", "/data/unrelated sc0:/u")
	const trash = "/user/root/.Trash"
	remove := func(path string) { // as Hadoop's default policy does
		f.mkdirs(trash + "/Current" + mount.Parent(path))
		f.rename(path, trash+"/Current"+path)
	}
	f.write("/data/f", "/data/g", "/own")
	remove("/data/f")
	if f.liesOn(trash+"/Current/data/f") != "sc1" {
		t.Error("the data moved")
	}
	f.lists(trash+"/Current/data", "f")
	f.rename(trash+"/Current/data/f", "/data/f")
	f.holds("/data/f", "/data/f")

	remove("/data/f")
	remove("/data/g")
	remove("/own")
	f.rename(trash+"/Current", trash+"/261220000000")
	f.lists(trash, "261220000000")
	f.lists(trash+"/261220000000", "data", "own")
	f.lists(trash+"/261220000000/data", "f", "g")
	f.holds(trash+"/261220000000/data/g", "/data/g")
	f.lists("/", "data", "u", "user")
	f.counts("/", 3, 9)

	f.ok(errOf(f.fs.Delete(f.Context(), trash+"/261220000000", true)))
	f.lists(trash)
	f.lists("/data", "unrelated")
	f.CheckTidy()
}

func TestResentCallRunsOnce(t *testing.T) {
	f := start(t, two, "/a sc0:/a", "/b sc1:/b")
	f.MountEntry(mount.Entry{Path: "/span", Order: mount.HashAll}, "sc0:/s,sc1:/s")
	for i, c := range []struct{ src, dst string }{{"/a/1", "/a/2"}, {"/a/3", "/b/4"}, {"/b/4", "/b/5"}, {"/span/1", "/span/2"}, {"/b/5", ""}} {
		if i != 2 && i != 4 {
			f.write(c.src)
		}
		id := hadooprpc.NewClientID()
		for try := range 2 { // the second through another router
			method, header := "rename", hadooprpc.Header{ClientID: id[:], CallID: 7, RetryCount: int32(try)}
			var request proto.Message = &hdfspb.RenameRequest{Src: &c.src, Dst: &c.dst}
			if c.dst == "" {
				method, request = "delete", &hdfspb.DeleteRequest{Src: &c.src, Recursive: new(false)}
			}
			reply, err := f.raw(f.Addrs[try], header, method, request)
			if err != nil || string(reply) != "\x08\x01" {
				t.Fatalf("%s %v, try %d: %q, %v", method, c, try, reply, err)
			}
			if try == 0 && i != 3 {
				f.write(c.src) // Running again would take this one too.
			}
		}
		if i != 3 {
			f.holds(c.src, c.src)
			f.ok(errOf(f.fs.Delete(f.Context(), c.src, false)))
		}
	}
}

func TestAncestorsGuardWhatLiesElsewhere(t *testing.T) {
	f := start(t, two, "/a sc0:/a", "/b sc1:/b")
	f.write("/a/d/f")
	f.mkdirs("/b/private/in")
	f.ok(f.fs.SetMode(f.Context(), "/b/private", 0o700))
	f.rename("/a/d", "/b/private/in/d")
	readable := func(path string, want map[string]bool) {
		t.Helper()
		for user, want := range want {
			_, err := f.Client(1, user).ReadFile(f.Context(), path)
			if want {
				f.ok(err)
			} else {
				f.fails(err, hadooprpc.AccessControl, `inode="/b/`)
			}
		}
	}
	readable("/b/private/in/d/f", map[string]bool{"alice": false, "bob": false})

	f.ok(f.fs.SetOwner(f.Context(), "/b/private", "alice", ""))
	readable("/b/private/in/d/f", map[string]bool{"alice": true, "bob": false})
	f.ok(f.fs.SetMode(f.Context(), "/b/private", 0o755))
	readable("/b/private/in/d/f", map[string]bool{"alice": true, "bob": true})
	f.ok(f.fs.Call(f.Context(), "modifyAclEntries", &hdfspb.AclRequest{Src: new("/b/private"), Entries: []*hdfspb.AclEntry{
		{Type: hdfspb.AclType_ACL_USER.Enum(), Scope: hdfspb.AclScope_ACL_ACCESS.Enum(), Name: new("bob"), Permissions: new(uint32(0))},
	}}, nil))
	readable("/b/private/in/d/f", map[string]bool{"carol": true, "bob": false})

	// Renaming an ancestor swaps the guards above it.
	f.mkdirs("/b/carol")
	f.ok(f.fs.SetOwner(f.Context(), "/b/carol", "carol", ""))
	f.ok(f.fs.SetMode(f.Context(), "/b/carol", 0o700))
	f.rename("/b/private/in", "/b/carol/in")
	readable("/b/carol/in/d/f", map[string]bool{"carol": true, "alice": false})

	// A recursive delete needs the right to empty the part that lies elsewhere too.
	f.ok(f.fs.SetMode(f.Context(), "/b/carol/in/d", 0o755))
	f.fails(errOf(f.Client(1, "carol").Delete(f.Context(), "/b/carol/in", true)), hadooprpc.AccessControl)
	f.holds("/b/carol/in/d/f", "/a/d/f")
}

func TestRefusedRenameLeavesNothingBehind(t *testing.T) {
	f := start(t, two, "/a sc0:/a", "/b sc1:/b")
	f.write("/a/locked/f", "/a/f", "/b/full/f")
	f.mkdirs("/a/d", "/b/locked")
	f.ok(f.fs.SetMode(f.Context(), "/a/locked", 0o755))
	f.ok(f.fs.SetMode(f.Context(), "/b/locked", 0o755))
	f.ok(f.fs.SetTimes(f.Context(), "/b", 1000, -1))
	alice := f.Client(0, "alice")
	f.fails(alice.Rename(f.Context(), "/a/locked/f", "/b/g", false), hadooprpc.AccessControl, `"/a/locked"`)
	f.fails(alice.Rename(f.Context(), "/a/f", "/b/locked/f", false), hadooprpc.AccessControl, `"/b/locked"`)
	f.fails(alice.Rename(f.Context(), "/a/none", "/b/g", false), hadooprpc.FileNotFound, "/a/none")
	f.fails(alice.Rename(f.Context(), "/a/f", "/b/none/g", false), hadooprpc.FileNotFound, "/b/none")
	f.fails(alice.Rename(f.Context(), "/a/f", "/b/full/f", false), hadooprpc.FileAlreadyExists, "/b/full/f")
	f.fails(alice.Rename(f.Context(), "/a/d", "/b/full", true), hadooprpc.IO, "not empty")
	f.lists("/b", "full", "locked")
	if got := f.stat("/b").ModTime; got != 1000 {
		t.Errorf("the target folder's time became %d", got)
	}
	f.CheckTidy()
}

// While a file is renamed to and fro, a folder above both names has it exactly once.
func TestRenameAcrossIsAtomicOnEveryRouter(t *testing.T) {
	f := start(t, two, "/p/a sc0:/a", "/p/b sc1:/b")
	f.write("/p/a/f")
	var stop atomic.Bool
	var readers sync.WaitGroup
	var reads atomic.Int32
	for i := range f.Addrs {
		c := f.Client(i, "")
		readers.Go(func() {
			for !stop.Load() {
				if s, err := c.Summary(f.Context(), "/p"); err != nil || s.GetFileCount() != 1 || s.GetDirectoryCount() != 3 {
					t.Errorf("counted %v, %v", s, err)
					return
				}
				reads.Add(1)
			}
		})
	}
	for range 15 {
		f.rename("/p/a/f", "/p/b/f")
		f.holds("/p/b/f", "/p/a/f")
		f.rename("/p/b/f", "/p/a/f")
	}
	stop.Store(true)
	if readers.Wait(); reads.Load() == 0 {
		t.Error("no read got through")
	}
	f.CheckTidy()
}

func TestOpposingRenamesMakeNoCycle(t *testing.T) {
	f := start(t, two, "/a sc0:/a", "/b sc1:/b")
	clients := []*hdfsclient.Client{f.Client(0, ""), f.Client(1, "")}
	const rounds = 8
	for i := range rounds {
		dirs := []string{fmt.Sprint("/a/x", i), fmt.Sprint("/b/y", i)}
		f.write(dirs[0]+"/f", dirs[1]+"/f")
		var won atomic.Int32
		var wg sync.WaitGroup
		for j, c := range clients {
			wg.Go(func() {
				if c.Rename(f.Context(), dirs[j], dirs[1-j]+"/in", false) == nil {
					won.Add(1)
				}
			})
		}
		if wg.Wait(); won.Load() != 1 {
			t.Fatalf("%d of two opposing renames succeeded", won.Load())
		}
	}
	f.counts("/", 2*rounds, 3+2*rounds)
}

func TestDataElsewhereCountsTowardItsAncestorsQuota(t *testing.T) {
	f := start(t, two, "/a sc0:/a", "/b sc1:/b")
	f.write("/a/d/f")
	f.mkdirs("/b/q")
	f.rename("/a/d", "/b/q/d")
	f.ok(f.fs.SetQuota(f.Context(), "/b/q", hdfsclient.Quota{}, hdfsclient.Quota{Names: hdfsclient.Limit{Set: true, Max: 5}}))
	var made int
	fedtest.Eventually(t, "the ancestor's quota to be enforced", func() bool {
		made++
		return hadooprpc.Class(f.fs.Mkdirs(f.Context(), fmt.Sprint("/b/q/d/", made), 0o755)) == hadooprpc.NSQuotaExceeded
	})
}
