package integration

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/pires/go-proxyproto"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// A stockCase is the Java client of a federation with /a and /b on two stock clusters.
type stockCase struct {
	*fedtest.Federation
	*testing.T
	jvm    *hadooptest.JVM
	target hadooptest.Target
	java   *hadooptest.Client
	real   string // where both mounts point
}

func startStockCase(t *testing.T) *stockCase {
	c := &stockCase{Federation: overStock(t, fedtest.Options{}), T: t, jvm: hadooptest.Shared(t), real: "/cases/" + t.Name() + "/real (1)"}
	c.Mount("/a", "a:"+c.real)
	c.Mount("/b", "b:"+c.real)
	c.target = hadooptest.At(c.Addrs[0]).With("dfs.blocksize", "1024")
	c.java = c.jvm.Client(t, c.target)
	return c
}

func (c *stockCase) ok(err error) {
	c.Helper()
	if err != nil {
		c.Fatal(err)
	}
}

func (c *stockCase) throws(err error, class string, words ...string) {
	c.Helper()
	if hadooptest.ClassOf(err) != class {
		c.Fatalf("got %v, want %s", err, class)
	}
	c.mentions(err.Error(), words...)
}

// mentions checks that a text has the client's words, and nothing of where things really lie.
func (c *stockCase) mentions(text string, words ...string) {
	c.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			c.Errorf("%q lacks %q", text, word)
		}
	}
	if strings.Contains(text, c.real) {
		c.Errorf("%q shows a subcluster's path", text)
	}
}

func (c *stockCase) invoke(method string, args ...any) string {
	c.Helper()
	var result any
	c.ok(c.java.Invoke(&result, method, args...))
	return fmt.Sprint(result)
}

func (c *stockCase) audited(cluster, cmd, path string) hadooptest.AuditEvent {
	c.Helper()
	log := stockCluster(c.T, cluster).AuditLog(c.T)
	i := slices.IndexFunc(log, func(e hadooptest.AuditEvent) bool { return e.Cmd == cmd && e.Src == c.real+path })
	if i < 0 {
		c.Fatalf("the NameNode did not log %s of %s", cmd, c.real+path)
	}
	return log[i]
}

// relayAs passes connections to a router as a load balancer would, for a client at the given address.
func relayAs(t *testing.T, client *net.TCPAddr, router string) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	go func() {
		for near, err := l.Accept(); err == nil; near, err = l.Accept() {
			if far, err := net.Dial("tcp", router); err == nil {
				_, _ = proxyproto.HeaderProxyFromAddrs(2, client, far.RemoteAddr()).WriteTo(far)
				go func() { _, _ = io.Copy(far, near); far.Close() }()
				go func() { _, _ = io.Copy(near, far); near.Close() }()
			}
		}
	}()
	return l.Addr().String()
}

func TestNameNodeSeesTheRealCaller(t *testing.T) {
	c := startStockCase(t)
	balancer := relayAs(t, &net.TCPAddr{IP: net.IPv4(127, 0, 0, 77), Port: 4711}, c.Addrs[0])
	rpc, err := hadooprpc.Dial(t.Context(), balancer, hadooprpc.DialOptions{Identity: hadooprpc.Identity{User: "alice"}})
	c.ok(err)
	defer rpc.Close()
	body, err := proto.Marshal(createRequest("/a/f"))
	c.ok(err)
	id := hadooprpc.NewClientID()
	_, err = rpc.Do(t.Context(), &hadooprpc.Request{Method: "create", Body: body, Header: hadooprpc.Header{
		ClientID: id[:], CallID: 9, CallerContext: []byte("clientIp:127.6.6.6,job42"),
	}})
	c.ok(err)

	event := c.audited("a", "create", "/f")
	want := fmt.Sprintf("clientIp:127.0.0.77,clientPort:4711,clientId:%x,clientCallId:9,job42", id)
	if event.User != "alice" || event.RealUser != hadooptest.Superuser() || !strings.HasPrefix(event.CallerContext, want) {
		t.Errorf("the NameNode logged %+v, want the context %s", event, want)
	}
	// The machine on an open file is the one that the NameNode places its blocks by.
	open, err := c.Client(1, "").OpenFiles(t.Context(), "/a")
	c.ok(err)
	if len(open) != 1 || open[0].GetPath() != "/a/f" || open[0].GetClientMachine() != "127.0.0.77" {
		t.Errorf("open files: %v", open)
	}
	c.ok(errorOf(c.java.Delete("/a/f", false)))
}

func createRequest(path string) *hdfspb.CreateRequest {
	return &hdfspb.CreateRequest{
		Src: &path, Masked: &hdfspb.Permission{Perm: new(uint32(0o644))}, ClientName: new("c"), Flags: new(uint32(hdfspb.CreateFlag_CREATE)),
		CreateParent: new(false), Replication: new(uint32(1)), BlockSize: new(uint64(1024)),
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestBlocksAreRoutedWithoutAFileID(t *testing.T) {
	c := startStockCase(t)
	data := bytes.Repeat([]byte("two blocks"), 200)
	c.ok(c.java.WriteFile("/b/f", data))
	c.audited("b", "create", "/f")
	if got, err := c.java.ReadFile("/b/f"); err != nil || !bytes.Equal(got, data) {
		t.Fatalf("read %d bytes, %v", len(got), err)
	}

	// The other router knows the file only by its block's pool and by its path.
	first, second := c.Client(0, ""), c.Client(1, "")
	w, err := first.Create(t.Context(), "/b/g", hdfsclient.CreateOptions{})
	c.ok(err)
	defer w.Abort()
	open, err := second.OpenFiles(t.Context(), "/b/g")
	c.ok(err)
	holder := open[0].ClientName
	var added hdfspb.LocatedBlockResponse
	c.ok(first.Call(t.Context(), "addBlock", &hdfspb.AddBlockRequest{Src: new("/b/g"), ClientName: holder}, &added))
	c.ok(second.Call(t.Context(), "updateBlockForPipeline", &hdfspb.UpdateBlockForPipelineRequest{Block: added.Block.Block, ClientName: holder}, nil))
	c.ok(second.Call(t.Context(), "abandonBlock", &hdfspb.AbandonBlockRequest{Block: added.Block.Block, Src: new("/b/g"), ClientName: holder}, nil))
	c.ok(errorOf(c.java.Delete("/b/g", false)))
}

func TestErrorsReachJavaWithItsOwnPaths(t *testing.T) {
	c := startStockCase(t)
	c.ok(c.java.WriteFile("/a/private/f", nil))
	c.invoke("setPermission", "/a/private", 0o700)
	alice := c.jvm.Client(t, c.target.As("alice"))
	c.throws(errorOf(alice.ReadFile("/a/missing")), "FileNotFoundException", "/a/missing")
	c.throws(errorOf(alice.ReadFile("/a/private/f")), "AccessControlException", `"/a/private"`)
}

func TestSnapshotsZonesAndPoliciesThroughARouter(t *testing.T) {
	c := startStockCase(t)
	c.ok(c.java.WriteFile("/b/d/f", []byte("old")))
	c.invoke("allowSnapshot", "/b/d")
	c.mentions(c.invoke("createSnapshot", "/b/d", "s1"), "/b/d/.snapshot/s1")
	c.ok(c.java.WriteFile("/b/d/g", nil))
	c.mentions(c.invoke("getSnapshotDiffReport", "/b/d", "s1", ""), "/b/d", "./g")
	var snapshots hdfspb.GetSnapshotListingResponse
	fs := c.Client(0, "")
	c.ok(fs.Call(t.Context(), "getSnapshotListing", &hdfspb.PathRequest{Src: new("/b/d")}, &snapshots))
	c.mentions(snapshots.String(), `"/b/d"`, "s1")
	if got, err := c.java.ReadFile("/b/d/.snapshot/s1/f"); err != nil || string(got) != "old" {
		t.Errorf("the snapshot has %q, %v", got, err)
	}
	if dirs, err := fs.SnapshottableDirs(t.Context()); err != nil || !slices.Equal(dirs, []string{"/b/d"}) {
		t.Errorf("snapshottable: %v, %v", dirs, err)
	}
	c.ok(c.java.WriteFile("/a/plain", nil))
	c.throws(c.java.Rename2("/a/plain", "/b/d/plain", false), "IOException", "snapshottable")
	c.Mount("/b/d/nested", "a:"+c.real)
	c.throws(c.java.Invoke(nil, "createSnapshot", "/b/d", "s2"), "IOException", "mounts beneath")
	c.invoke("deleteSnapshot", "/b/d", "s1")
	c.invoke("disallowSnapshot", "/b/d")

	for _, zone := range []string{"/a/zone", "/b/zone"} {
		c.ok(c.java.Mkdirs(zone))
		c.invoke("createEncryptionZone", zone, "key")
	}
	c.mentions(c.jvm.Tool(t, c.target, "crypto", "-listZones").Must(t), "/a/zone", "/b/zone")
	c.ok(c.java.WriteFile("/b/zone/f", []byte("secret")))
	c.mentions(c.invoke("getEZForPath", "/b/zone/f"), "path=/b/zone")
	c.mentions(c.invoke("getEnclosingRoot", "/b/zone/f"), "/b/zone")
	c.mentions(c.invoke("getEnclosingRoot", "/a/plain"), "/a")
	if raw, err := c.java.ReadFile("/.reserved/raw/b/zone/f"); err != nil || len(raw) != 6 || string(raw) == "secret" {
		t.Errorf("the raw file has %q, %v", raw, err)
	}
	c.throws(c.java.Rename2("/a/plain", "/b/zone/plain", false), "IOException", "encryption zone")

	c.jvm.Tool(t, c.target, "ec", "-enablePolicy", "-policy", "XOR-2-1-1024k").Must(t)
	c.ok(c.java.Mkdirs("/b/striped"))
	c.invoke("setErasureCodingPolicy", "/b/striped", "XOR-2-1-1024k")
	striped := c.jvm.Client(t, hadooptest.At(c.Addrs[1]))
	c.ok(striped.WriteFile("/b/striped/f", []byte("stripes")))
	if status, err := striped.Stat("/b/striped/f"); err != nil || !status.ErasureCoded {
		t.Errorf("status %+v, %v", status, err)
	}
	c.invoke("setStoragePolicy", "/a/plain", "COLD")
	c.mentions(c.invoke("getStoragePolicy", "/a/plain"), "COLD")
}

func TestBatchedListingAndCorruptFiles(t *testing.T) {
	c := startStockCase(t)
	c.ok(c.java.WriteFile("/a/one", []byte("x")))
	c.ok(c.java.WriteFile("/b/two", []byte("x")))
	fs := c.Client(0, "")
	var batch hdfspb.GetBatchedListingResponse
	c.ok(fs.Call(t.Context(), "getBatchedListing", &hdfspb.GetBatchedListingRequest{Paths: []string{"/a", "/b/none", "/b", "/"}}, &batch))
	var got []string
	for _, l := range batch.GetListings() {
		for _, e := range l.GetEntries() {
			got = append(got, fmt.Sprint(l.GetParentIndex(), string(e.GetPath())))
		}
		if l.Exception != nil {
			got = append(got, fmt.Sprint(l.GetParentIndex(), l.Exception.GetClassName()))
		}
	}
	if want := []string{"0one", "1java.io.FileNotFoundException", "2two", "3a", "3b"}; !slices.Equal(got, want) || batch.GetHasMore() {
		t.Errorf("listed %q, want %q", got, want)
	}

	eventually(t, "the file to be listed as corrupt", func() bool {
		located, err := fs.Locate(t.Context(), "/b/two")
		c.ok(err)
		c.ok(c.Client(1, "").Call(t.Context(), "reportBadBlocks", &hdfspb.ReportBadBlocksRequest{Blocks: located.Blocks.GetBlocks()}, nil))
		return strings.Contains(c.invoke("listCorruptFileBlocks", "/"), "/b/two")
	})
	c.ok(errorOf(c.java.Delete("/b/two", false)))
}

func TestDFSAdminThroughARouter(t *testing.T) {
	c := startStockCase(t)
	admin := func(args ...string) string { return c.jvm.DFSAdmin(t, c.target, args...).Must(t) }
	c.mentions(admin("-report"), "Live datanodes (6)")
	c.mentions(admin("-safemode", "get"), "OFF")
	admin("-refreshNodes")
	admin("-rollEdits")
	admin("-setBalancerBandwidth", "104857600")
	admin("-setQuota", "100", "/a")
	c.mentions(c.jvm.Shell(t, c.target, "-count", "-q", "/a").Must(t), " 100 ", " 99 ")
	var writers []*hadooptest.Writer
	for _, path := range []string{"/a/open", "/b/open"} {
		w, err := c.java.Create(path)
		c.ok(err)
		writers = append(writers, w)
	}
	c.mentions(admin("-listOpenFiles"), "/a/open", "/b/open")
	for _, w := range writers {
		c.ok(w.Close())
	}
}

func TestShellTrashAcrossSubclusters(t *testing.T) {
	c := startStockCase(t)
	c.Mount("/", "a:"+c.real+"-root")
	c.ok(c.java.WriteFile("/b/f", []byte("precious")))
	shell := func(args ...string) string {
		return c.jvm.Shell(t, c.target.With("fs.trash.interval", "60"), args...).Must(t)
	}
	trashed := "/user/" + hadooptest.Superuser() + "/.Trash/Current/b/f"
	shell("-rm", "/b/f")
	c.mentions(shell("-cat", trashed), "precious")
	shell("-mv", trashed, "/b/f")
	shell("-rm", "/b/f")
	shell("-expunge")
	c.mentions(shell("-cat", strings.Replace(trashed, "Current", "2*", 1)), "precious")
	shell("-expunge", "-immediate")
	s, err := c.Store.Sync(t.Context())
	c.ok(err)
	if _, managed := s.Table.Len(); managed > 0 || strings.Contains(shell("-ls", "-R", "/"), "/b/f") {
		t.Errorf("the file survived, or %d managed entries did", managed)
	}
}
