package namenode

import (
	"fmt"
	"math/rand/v2"
	"path"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/goleak"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nnadmin"
	"github.com/watershed-fs/watershed/internal/nnadminpb"
	"github.com/watershed-fs/watershed/subcluster/datanode"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const boss = "boss" // the superuser

// rig is a NameNode on a file system in memory, with any number of real DataNodes.
type rig struct {
	t   testing.TB
	cfg Config
	fs  vfs.FS
	*NameNode
	*hdfsclient.Client // acts as boss
	nodes              []*datanode.Node
	nodeConfigs        []datanode.Config
}

func newRig(t testing.TB, cfg Config, dataNodes int) *rig {
	r := startRig(t, cfg, vfs.NewMem())
	for range dataNodes {
		r.addNode(datanode.Config{})
	}
	return r
}

func startRig(t testing.TB, cfg Config, fs vfs.FS) *rig {
	cfg.Dir, cfg.Superuser, cfg.Heartbeat = "meta", boss, 50*time.Millisecond
	r := &rig{t: t, cfg: cfg, fs: fs}
	r.NameNode = must(start(cfg, fs))
	r.cfg.Listen = r.Addr()
	r.Client = hdfsclient.New(hdfsclient.Options{Addrs: []string{r.Addr()}, User: boss})
	t.Cleanup(r.stop)
	return r
}

func (r *rig) stop() {
	r.Client.Close()
	for _, n := range r.nodes {
		n.Close()
	}
	r.NameNode.Close()
}

// restart keeps the address, and the DataNodes running.
func (r *rig) restart() {
	r.t.Helper()
	r.ok(r.NameNode.Close())
	r.eventually("the NameNode's port", func() bool {
		n, err := start(r.cfg, r.fs)
		if err == nil {
			r.NameNode = n
		} else if !strings.Contains(err.Error(), "cannot listen") {
			r.t.Fatal(err)
		}
		return err == nil
	})
}

func (r *rig) addNode(cfg datanode.Config) {
	cfg.Dirs, cfg.NameNode = []string{r.t.TempDir()}, r.Addr()
	r.nodes, r.nodeConfigs = append(r.nodes, nil), append(r.nodeConfigs, cfg)
	r.startNode(len(r.nodes) - 1)
	r.t.Cleanup(r.stop) // before the folder is removed
}

func (r *rig) startNode(i int) {
	r.nodes[i] = must(datanode.Start(r.nodeConfigs[i]))
	r.ok(r.nodes[i].WaitReady(r.t.Context()))
}

// holders returns the indexes of the DataNodes that have a file's first block.
func (r *rig) holders(file string) (indexes []int) {
	for _, location := range must(r.Locate(r.t.Context(), file)).Blocks.Blocks[0].Locations {
		for i, n := range r.nodes {
			if n.UUID() == location.Id.GetUuid() {
				indexes = append(indexes, i)
			}
		}
	}
	return indexes
}

func (r *rig) admin() nnadmin.Target { return nnadmin.Target{Addrs: []string{r.Addr()}, User: boss} }

func (r *rig) fsck() *nnadminpb.FsckReport { return must(r.admin().Fsck(r.t.Context(), "/", 10)) }

func (r *rig) stats() *hdfspb.GetFsStatsResponse { return must(r.FsStats(r.t.Context())) }

// put writes size random bytes in blocks of 1024, and returns them.
func (r *rig) put(file string, size, replication int) []byte {
	r.t.Helper()
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(rand.Uint32())
	}
	r.ok(r.WriteFile(r.t.Context(), file, data, hdfsclient.CreateOptions{Replication: replication, BlockSize: 1024, Parents: true}))
	return data
}

func (r *rig) wantContent(file string, want []byte) {
	r.t.Helper()
	if got, err := r.ReadFile(r.t.Context(), file); err != nil || string(got) != string(want) {
		r.t.Fatalf("%s has %d bytes (%v), and they are not the %d that were written", file, len(got), err, len(want))
	}
}

func (r *rig) ok(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) eventually(what string, done func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(90 * time.Second); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("timed out waiting for %s", what)
		}
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// conn is a bare connection, which neither retries nor renews leases.
type conn struct {
	t testing.TB
	*hadooprpc.Client
}

func (r *rig) dial(user, realUser string) conn {
	c := must(hadooprpc.Dial(r.t.Context(), r.Addr(), hadooprpc.DialOptions{Identity: hadooprpc.Identity{User: user, RealUser: realUser}}))
	r.t.Cleanup(c.Close)
	return conn{r.t, c}
}

func (c conn) do(method string, request, response proto.Message) {
	c.t.Helper()
	if err := c.Call(c.t.Context(), method, request, response); err != nil {
		c.t.Fatalf("%s: %v", method, err)
	}
}

func (c conn) refused(class, text, method string, request proto.Message) {
	c.t.Helper()
	if err := c.Call(c.t.Context(), method, request, nil); hadooprpc.Class(err) != class || !strings.Contains(err.Error(), text) {
		c.t.Errorf("%s gave %v, want %s with %q", method, err, class, text)
	}
}

func mkdirs(dir string) *hdfspb.MkdirsRequest {
	return &hdfspb.MkdirsRequest{Src: &dir, Masked: &hdfspb.Permission{Perm: new(uint32(0o777))}, CreateParent: new(true)}
}

func create(file, client string) *hdfspb.CreateRequest {
	return &hdfspb.CreateRequest{
		Src: &file, ClientName: &client, Masked: &hdfspb.Permission{Perm: new(uint32(0o644))}, Flags: new(uint32(hdfspb.CreateFlag_CREATE)),
		CreateParent: new(true), Replication: new(uint32(1)), BlockSize: new(uint64(1024)),
	}
}

// dump describes all that a NameNode must keep across a restart, a line for each fact.
func (c conn) dump() string {
	var out strings.Builder
	var visit func(name string)
	visit = func(name string) {
		var located hdfspb.FileStatusResponse
		c.do("getLocatedFileInfo", &hdfspb.PathRequest{Src: &name}, &located)
		for _, b := range located.Status.Locations.GetBlocks() {
			fmt.Fprintln(&out, name, b.Block)
		}
		located.Status.Locations = nil
		var acl hdfspb.GetAclStatusResponse
		var xattrs hdfspb.XAttrsResponse
		var quota hdfspb.GetQuotaUsageResponse
		var listing hdfspb.GetListingResponse
		for method, response := range map[string]proto.Message{"getAclStatus": &acl, "getXAttrs": &xattrs, "getQuotaUsage": &quota, "getListing": &listing} {
			c.do(method, &hdfspb.PathRequest{Src: &name}, response)
		}
		fmt.Fprintln(&out, name, located.Status, acl.Status.Entries, xattrs.Xattrs, quota.Usage)
		for _, entry := range listing.Listing.Entries {
			if len(entry.Path) > 0 {
				visit(path.Join(name, string(entry.Path)))
			}
		}
	}
	visit("/")
	var open hdfspb.ListOpenFilesResponse
	c.do("listOpenFiles", &hdfspb.ListOpenFilesRequest{Path: new("/"), Types: []hdfspb.OpenFilesType{hdfspb.OpenFilesType_ALL_OPEN_FILES}}, &open)
	fmt.Fprintln(&out, open.Entries)
	return out.String()
}

func (r *rig) backUp() string {
	file := filepath.Join(r.t.TempDir(), "backup")
	must(r.admin().SaveBackup(r.t.Context(), file, VerifyBackup))
	return file
}
