package namenode

import (
	"bytes"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nodepb"
)

func TestResentCallRunsOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 0)
	id := hadooprpc.NewClientID()
	creation := &hadooprpc.Request{Header: hadooprpc.Header{ClientID: id[:], CallID: 7}, Method: "create", Body: must(proto.Marshal(create("/f", "w")))}
	first := must(r.dial(boss, "").Do(t.Context(), creation))
	r.restart()
	if again, err := r.dial(boss, "").Do(t.Context(), creation); err != nil || !bytes.Equal(again, first) {
		t.Errorf("the resend after a restart gave %x, %v; want %x", again, err, first)
	}

	// Through a proxy, the ids are those in the caller context.
	creation.Header = hadooprpc.Header{CallerContext: hadooprpc.AppendCall(nil, &hadooprpc.Header{CallID: 7}, id[:], "")}
	if again, err := r.dial("alice", boss).Do(t.Context(), creation); err != nil || !bytes.Equal(again, first) {
		t.Errorf("the resend through a proxy gave %x, %v", again, err)
	}
	if _, err := r.dial("alice", "").Do(t.Context(), creation); hadooprpc.Class(err) != hadooprpc.AccessControl {
		t.Errorf("a caller context from no proxy gave %v", err)
	}

	// A call that did nothing runs again.
	removal := &hadooprpc.Request{Header: hadooprpc.Header{ClientID: id[:], CallID: 8}, Method: "delete", Body: must(proto.Marshal(&hdfspb.DeleteRequest{Src: new("/d")}))}
	c := r.dial(boss, "")
	must(c.Do(t.Context(), removal))
	c.do("mkdirs", mkdirs("/d"), nil)
	if bytes.Equal(must(c.Do(t.Context(), removal)), answeredFalse) {
		t.Error("an answer of false was remembered")
	}
}

func TestOnlyListedProxiesActForOthers(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{ProxyUsers: []string{"router"}, Groups: map[string][]string{"admin": {supergroup}}}, 0)
	r.dial("admin", "").do("mkdirs", mkdirs("/open"), nil)
	r.dial(boss, "mallory").refused(hadooprpc.Authorization, "not allowed to impersonate", "getFileInfo", &hdfspb.PathRequest{Src: new("/")})
	must(r.dial("alice", "router").Do(t.Context(), &hadooprpc.Request{
		Header: hadooprpc.Header{CallerContext: hadooprpc.AppendAddress(nil, netip.MustParseAddrPort("127.0.0.9:1"))},
		Method: "create", Body: must(proto.Marshal(create("/open/f", "w"))),
	}))
	if owner, open := must(r.Stat(t.Context(), "/open/f")).Owner, must(r.OpenFiles(t.Context(), "/open")); owner != "alice" || open[0].GetClientMachine() != "127.0.0.9" {
		t.Errorf("the file is %s's, and open as %v", owner, open)
	}
}

func TestOpenFilesComeInPagesAndFollowRenames(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 0)
	c := r.dial(boss, "")
	var created hdfspb.FileStatusResponse
	for i := range 1100 {
		c.do("create", create(fmt.Sprint("/in/", i), "w"), &created)
	}
	c.do("create", create("/outer", "w"), nil)
	r.ok(r.Rename(t.Context(), "/in", "/out", false))
	c.do("complete", &hdfspb.CompleteRequest{Src: new("/in/1099"), ClientName: new("w"), FileId: created.Status.FileId}, nil)
	if open := must(r.OpenFiles(t.Context(), "/out")); len(open) != 1099 || open[1098].GetPath() != "/out/1098" {
		t.Errorf("%d files are open under /out", len(open))
	}
}

func TestMissingFeaturesAreNamed(t *testing.T) {
	t.Parallel()
	c := newRig(t, Config{}, 0).dial(boss, "")
	for method, feature := range map[string]string{"createSnapshot": "snapshots", "setErasureCodingPolicy": "erasure coding", "createEncryptionZone": "encryption zones", "rollEdits": "standby"} {
		c.refused(hadooprpc.Unsupported, feature, method, &hdfspb.PathRequest{Src: new("/")})
	}
	coded := create("/f", "w")
	coded.EcPolicyName = new("RS-6-3-1024k")
	c.refused(hadooprpc.Unsupported, "erasure coding", "create", coded)
	c.refused(hadooprpc.NoSuchMethod, "teleport", "teleport", nil)
}

func TestForeignAndNewerDataNodesAreRefused(t *testing.T) {
	t.Parallel()
	nodes := nodeService{NameNode: newRig(t, Config{}, 0).NameNode}
	for want, request := range map[string]*nodepb.RegisterRequest{
		"point it at its own NameNode": {Node: &nodepb.Node{Uuid: "n"}, PoolId: "BP-other"},
		"upgrade the NameNode":         {Node: &nodepb.Node{Uuid: "n"}, Version: nodepb.Version + 1},
		"no uuid":                      {},
	} {
		if _, err := nodes.Register(t.Context(), request); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	running := must(Start(Config{Dir: dir}))
	defer running.Close()
	for want, cfg := range map[string]Config{
		"needs a folder":          {},
		"from 1 to 512":           {Dir: dir, Replication: -1},
		"multiple of 512":         {Dir: dir, BlockSize: 1000},
		"before it is dead":       {Dir: dir, DeadAfter: 1},
		"soft lease":              {Dir: dir, HardLease: 1},
		"in use by another":       {Dir: dir},
		"cannot listen":           {Dir: t.TempDir(), Listen: running.Addr()},
		"holds other files, such": {Dir: "."},
	} {
		if _, err := Start(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// Whatever a client sends, the NameNode stays up, and restarts into the same state.
func FuzzCalls(f *testing.F) {
	names := slices.Sorted(maps.Keys(methods))
	block := &hdfspb.ExtendedBlock{BlockId: new(uint64(1<<30 + 3)), GenerationStamp: new(uint64(1003)), NumBytes: new(uint64(1 << 63))}
	bodies := []proto.Message{
		nil, &hdfspb.PathRequest{Src: new("/")}, &hdfspb.PathRequest{Src: new("/d/f")}, &hdfspb.PathRequest{Src: new("/.reserved/.inodes/16386/..")},
		&hdfspb.RenameRequest{Src: new("/d/open"), Dst: new("w")}, &hdfspb.RenameRequest{Src: new("/d"), Dst: new("/d/")},
		&hdfspb.AddBlockRequest{Src: new("/d/open"), ClientName: new("w"), Previous: block}, &hdfspb.AbandonBlockRequest{Block: block, Src: new("/d/open"), ClientName: new("w")},
		create("/d/f", "w"),
	}
	for _, body := range bodies {
		f.Add(must(proto.Marshal(body)))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		r := newRig(t, Config{}, 1)
		r.put("/d/f", 1500, 1)
		c := r.dial(boss, "")
		c.do("create", create("/d/open", "w"), nil)
		c.do("addBlock", &hdfspb.AddBlockRequest{Src: new("/d/open"), ClientName: new("w")}, nil)
		for _, name := range slices.Backward(names) {
			if _, err := c.Do(t.Context(), &hadooprpc.Request{Method: name, Body: body}); err != nil && hadooprpc.Class(err) == "" {
				t.Fatalf("%s: %v", name, err)
			}
		}
		must(r.admin().SafeMode(t.Context(), hdfspb.SafeModeAction_SAFEMODE_ENTER)) // so that no recovery ends meanwhile
		want := c.dump()
		r.ok(r.nodes[0].Close())
		r.restart()
		if diff := cmp.Diff(want, r.dial(boss, "").dump()); diff != "" {
			t.Error(diff)
		}
	})
}

// A client that walks a tree would take an entry named ".." for the folder above.
func TestNoEntryIsNamedDotDot(t *testing.T) {
	t.Parallel()
	c := newRig(t, Config{}, 0).dial(boss, "")
	c.do("mkdirs", mkdirs("/d"), nil)
	c.do("mkdirs", mkdirs("/e"), nil)
	const root = "/.reserved/.inodes/16385"
	c.do("mkdirs", mkdirs(root+"/.."), nil)
	c.refused(hadooprpc.InvalidPath, "Invalid path", "mkdirs", mkdirs(root+"/d/.."))
	c.refused(hadooprpc.InvalidPath, "Invalid path", "create", create(root+"/d/../f", "w"))
	c.refused(hadooprpc.InvalidPath, "Invalid path", "rename2", &hdfspb.Rename2Request{Src: new("/e"), Dst: new(root + "/d/..")})
}
