package router_test

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/state"
)

func TestLongListingMergesMountsInOrder(t *testing.T) {
	f := start(t, two, "/p sc0:/p", "/target sc1:/target")
	var want []string
	var g errgroup.Group
	g.SetLimit(64)
	for i := range 2100 {
		name := fmt.Sprintf("%s%04d", []string{"é", "f", "日"}[i%3], i)
		want = append(want, name)
		g.Go(func() error { return f.fs.Mkdirs(f.Context(), "/p/"+name, 0o755) })
	}
	f.ok(g.Wait())
	mounts := []string{"¡first", "f0001", "f1000x", "é2097+", "~last"} // f0001 covers a real one
	for i := range 1200 {
		mounts = append(mounts, fmt.Sprintf("g%04d", i))
	}
	f.Edit(func(s *state.State, e *state.Edit) (err error) {
		for _, name := range mounts {
			err = errors.Join(err, e.PutMounts(s, &mount.Entry{Path: "/p/" + name, Destinations: []mount.Location{{Subcluster: "sc1", Path: "/target"}}}))
		}
		return err
	})
	want = append(want, mounts...)
	slices.SortFunc(want, mount.CompareNames)
	f.lists("/p", slices.Compact(want)...)
}

func TestMountCoversARealChild(t *testing.T) {
	f := start(t, two, "/p sc0:/p")
	f.write("/p/s/covered")
	f.Mount("/p/s", "sc0:/other")
	f.ok(f.fs.SetOwner(f.Context(), "/p/s", "bob", ""))
	f.lists("/p", "s")
	for listed, err := range f.fs.List(f.Context(), "/p") {
		f.ok(err)
		own := f.stat("/p/s")
		if own.Name = listed.Name; *own != *listed || own.Owner != "bob" {
			t.Errorf("listed as %+v, but its status is %+v", listed, own)
		}
	}
	f.counts("/p", 0, 2)
}

func TestVirtualParents(t *testing.T) {
	f := start(t, two, "/user/a sc0:/a", "/user/b sc1:/b")
	f.write("/user/a/f", "/user/b/g")
	alice := f.Client(0, "alice")
	var response hdfspb.FileStatusResponse
	f.ok(alice.Call(f.Context(), "getFileInfo", &hdfspb.PathRequest{Src: new("/user")}, &response))
	if status := response.GetStatus(); status.GetFileType() != hdfspb.FileType_DIRECTORY || status.Path == nil || len(status.Path) != 0 {
		t.Errorf("status %v", status)
	}
	f.lists("/", "user")
	f.lists("/user", "a", "b")
	f.counts("/user", 2, 3)
	f.counts("/", 2, 4)
	access := func(mode uint32) error {
		return alice.Call(f.Context(), "checkAccess", &hdfspb.CheckAccessRequest{Path: new("/user"), Mode: &mode}, nil)
	}
	f.ok(access(5))
	f.fails(access(2), hadooprpc.AccessControl)
	f.ok(errOf(alice.ACL(f.Context(), "/user")))
	f.ok(errOf(alice.XAttrs(f.Context(), "/user")))
	f.ok(alice.Mkdirs(f.Context(), "/user", 0o755))
	f.fails(f.fs.Mkdirs(f.Context(), "/user/c", 0o755), hadooprpc.AccessControl, "no mount covers /user/c")
	if _, err := f.fs.Stat(f.Context(), "/user/c"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("stat of an unmounted path: %v", err)
	}
}

func TestVirtualFolderInsideAMountTakesWrites(t *testing.T) {
	f := start(t, two, "/ sc0:/", "/x/m sc1:/m", "/y/m sc1:/m", "/z/m sc1:/m")
	f.ok(f.fs.WriteFile(f.Context(), "/x/f", nil, hdfsclient.CreateOptions{})) // which makes no parents
	f.rename("/x/f", "/y/f")
	f.lists("/y", "f", "m")
	f.fails(f.Client(0, "alice").SetMode(f.Context(), "/z", 0o777), hadooprpc.AccessControl)
	if f.ok(f.fs.SetMode(f.Context(), "/z", 0o750)); f.stat("/z").Mode != 0o750 {
		t.Errorf("the mode is %o", f.stat("/z").Mode)
	}
}

func TestNestedMountsCountOnce(t *testing.T) {
	f := start(t, two, "/a/b sc0:/a/b", "/a/b/c sc0:/a/b/c", "/a/b/c/d sc1:/a/b/c/d")
	f.write("/a/b/c/f", "/a/b/c/d/g")
	f.counts("/a", 2, 4)
}

func TestMountPointsStayPut(t *testing.T) {
	f := start(t, two, "/ sc0:/", "/x/y sc1:/y")
	f.mkdirs("/d")
	f.fails(errOf(f.fs.Delete(f.Context(), "/x/y", true)), hadooprpc.AccessControl, "is a mount point")
	f.fails(errOf(f.fs.Delete(f.Context(), "/x", true)), hadooprpc.AccessControl, "/x/y is beneath")
	f.fails(f.fs.Rename(f.Context(), "/x", "/z", false), hadooprpc.AccessControl)
	f.fails(f.fs.Rename(f.Context(), "/d", "/x/y", true), hadooprpc.AccessControl)
	f.fails(f.fs.Rename(f.Context(), "/d", "/x", false), hadooprpc.FileAlreadyExists)
	f.fails(f.fs.WriteFile(f.Context(), "/x", nil, hdfsclient.CreateOptions{}), hadooprpc.FileAlreadyExists)
}

func TestFileMountAliasAndReadOnly(t *testing.T) {
	f := start(t, two, "/rw sc1:/data")
	f.write("/rw/f")
	f.Mount("/file", "sc1:/data/f")
	f.MountEntry(mount.Entry{Path: "/ro", ReadOnly: true}, "sc1:/data")
	f.holds("/file", "/rw/f")
	f.holds("/ro/f", "/rw/f")
	for status, err := range f.fs.List(f.Context(), "/") {
		if f.ok(err); status.IsDir() == (status.Name == "file") {
			t.Errorf("listed %+v", status)
		}
	}
	for _, err := range []error{
		f.fs.Mkdirs(f.Context(), "/ro/d", 0o755), f.fs.SetMode(f.Context(), "/ro/f", 0o600), errOf(f.fs.Delete(f.Context(), "/ro/f", false)),
		f.fs.Rename(f.Context(), "/ro/f", "/rw/g", false), f.fs.Rename(f.Context(), "/rw/f", "/ro/g", false),
		errOf(f.raw(f.Addrs[0], hadooprpc.Header{}, "rename", &hdfspb.RenameRequest{Src: new("/rw/f"), Dst: new("/ro")})),
		f.fs.SetMode(f.Context(), "/.reserved/raw/ro/f", 0o600),
	} {
		f.fails(err, hadooprpc.AccessControl, "read-only mount /ro")
	}
	byID := fmt.Sprint("/.reserved/.inodes/", f.stat("/ro/f").ID)
	f.Mount("/whole", f.liesOn("/ro/f")+":/")
	f.holds(byID, "/rw/f")
	f.fails(f.fs.SetMode(f.Context(), byID, 0o600), hadooprpc.InvalidPath)
}

func TestEntryDescribesAMissingDestination(t *testing.T) {
	f := start(t, two)
	f.MountEntry(mount.Entry{Path: "/m", Owner: "alice", Group: "staff", Mode: 0o750}, "sc0:/gone")
	f.ok(errOf(f.Direct("sc0").Delete(f.Context(), "/gone", false)))
	if s := f.stat("/m"); !s.IsDir() || s.Owner != "alice" || s.Group != "staff" || s.Mode != 0o750 {
		t.Errorf("status %+v", s)
	}
	f.lists("/m")
}

func TestErrorsNameTheClientsPath(t *testing.T) {
	f := start(t, two, "/m sc0:/real (1)")
	f.write("/m/private/f")
	f.ok(f.fs.SetMode(f.Context(), "/m/private", 0o700))
	open := func(path string) error {
		return f.Client(0, "alice").Call(f.Context(), "getBlockLocations", &hdfspb.GetBlockLocationsRequest{Src: &path, Offset: new(uint64(0)), Length: new(uint64(1))}, nil)
	}
	missing, forbidden := open("/m/missing"), open("/m/private/f")
	f.fails(missing, hadooprpc.FileNotFound, "/m/missing")
	f.fails(forbidden, hadooprpc.AccessControl, `"/m/private"`)
	if both := missing.Error() + forbidden.Error(); strings.Contains(both, "real") {
		t.Errorf("the subcluster's path shows: %s", both)
	}
}

func TestPathsCannotLeaveTheirMount(t *testing.T) {
	f := start(t, two, "/m sc0:/real", "/root sc1:/")
	for _, path := range []string{"/m/../other", "/m//f", "/m/./f", "m", "", "/m/\xff", strings.Repeat("/a", 1001)} {
		_, err := f.raw(f.Addrs[0], hadooprpc.Header{}, "getFileInfo", &hdfspb.GetListingRequest{Src: &path})
		f.fails(err, hadooprpc.InvalidPath)
	}
	for _, path := range []string{"/root/.watershed", "/root/.watershed/data/x", "/root/.reserved/.inodes/16385"} {
		f.fails(f.fs.Mkdirs(f.Context(), path, 0o755), hadooprpc.AccessControl, "reserved")
	}
	f.mkdirs("/root/d/.watershed")
	_, err := f.raw(f.Addrs[0], hadooprpc.Header{}, "rename", &hdfspb.RenameRequest{Src: new("/root/d/.watershed"), Dst: new("/root")})
	f.fails(err, hadooprpc.AccessControl, "reserved")
}

func TestNothingLeadsToWhatIsNotMounted(t *testing.T) {
	f := start(t, two, "/m sc0:/real", "/root sc1:/")
	f.write("/m/f", "/root/f")
	f.ok(f.Direct("sc1").Mkdirs(f.Context(), "/.watershed/data/x", 0o755))
	byID := func(path, rest string) string { return fmt.Sprint("/.reserved/.inodes/", f.stat(path).ID, rest) }
	for _, path := range []string{byID("/m/f", ""), byID("/root", "/.watershed"), "/.reserved/raw/root/.watershed", "/root/.watershed/"} {
		f.fails(errOf(f.fs.Stat(f.Context(), path)), hadooprpc.AccessControl)
	}
	f.fails(errOf(f.raw(f.Addrs[0], hadooprpc.Header{}, "getListing", &hdfspb.GetListingRequest{Src: new(byID("/root", ""))})), hadooprpc.AccessControl)
	f.fails(errOf(f.fs.Stat(f.Context(), byID("/m", "/.."))), hadooprpc.InvalidPath)
	f.lists("/root", "f")

	// A second path is the one that a NameNode reads, also under a number that Java cuts down to the same.
	for number, class := range map[splice.Number]string{1: hadooprpc.AccessControl, 1<<29 + 1: hadooprpc.RPCServer} {
		request := &hdfspb.PathRequest{Src: new("/root/f")}
		request.ProtoReflect().SetUnknown(splice.AppendBytes(nil, number, "/root/.watershed"))
		f.fails(errOf(f.raw(f.Addrs[0], hadooprpc.Header{}, "getFileInfo", request)), class)
	}
}

func TestMountQuotaSumsSubclusters(t *testing.T) {
	f := start(t, two)
	f.MountEntry(mount.Entry{Path: "/q", NameQuota: 4, SpaceQuota: 1 << 30}, "sc0:/q")
	f.Mount("/q/nested", "sc1:/n")
	f.write("/q/a", "/q/nested/b")
	var response hdfspb.GetQuotaUsageResponse
	f.ok(f.fs.Call(f.Context(), "getQuotaUsage", &hdfspb.PathRequest{Src: new("/q")}, &response))
	if u := response.GetUsage(); u.GetFileAndDirectoryCount() != 4 || u.GetQuota() != 4 || u.GetSpaceQuota() != 1<<30 {
		t.Errorf("usage %v", u)
	}
	var made int
	fedtest.Eventually(t, "the quota to be enforced", func() bool {
		made++
		return hadooprpc.Class(f.fs.Mkdirs(f.Context(), fmt.Sprint("/q/nested/d/", made), 0o755)) == hadooprpc.NSQuotaExceeded
	})
	f.mkdirs("/q/nested") // It exists, so it adds nothing.
	f.ok(f.fs.Rename(f.Context(), "/q/a", "/q/renamed", false))

	f.ok(errOf(f.fs.Delete(f.Context(), "/q/nested/d", true)))
	f.MountEntry(mount.Entry{Path: "/q", SpaceQuota: 5}, "sc0:/q")
	fedtest.Eventually(t, "the space quota to be enforced", func() bool {
		made++
		return hadooprpc.Class(f.fs.WriteFile(f.Context(), fmt.Sprint("/q/f", made), []byte("x"), hdfsclient.CreateOptions{})) == hadooprpc.DSQuotaExceeded
	})
}

func TestUnknownFieldsAndMethods(t *testing.T) {
	f := start(t, fedtest.Options{Routers: 1})
	got := make(chan *hdfspb.GetListingRequest, 1)
	f.AddSubcluster("fake", serveFake(t, func(c *hadooprpc.Call) {
		if request := new(hdfspb.GetListingRequest); c.Method == "isFileClosed" && c.Decode(request) == nil {
			got <- request
		}
		c.Reply([]byte{0xf8, 0x06, 7}) // field 111
	}))
	f.mountFake("/m", "fake")
	reply, err := f.raw(f.Addrs[0], hadooprpc.Header{}, "isFileClosed", &hdfspb.GetListingRequest{Src: new("/m/f"), StartAfter: []byte("new")})
	f.ok(err)
	if request := <-got; !proto.Equal(request, &hdfspb.GetListingRequest{Src: new("/real/f"), StartAfter: []byte("new")}) || string(reply) != "\xf8\x06\x07" {
		t.Errorf("sent %v and got %q", request, reply)
	}
	f.fails(f.fs.Call(f.Context(), "teleport", nil, nil), hadooprpc.NoSuchMethod)
	f.fails(f.fs.Call(f.Context(), "listCachePools", nil, nil), hadooprpc.Unsupported, "cacheadmin")
}
