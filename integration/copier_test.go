package integration

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/rebalancer/copier"
)

func wantJavaReads(t *testing.T, addr, path string, want []byte) {
	t.Helper()
	got, err := hadooptest.Shared(t).Client(t, hadooptest.At(addr)).ReadFile(path)
	if err != nil || !bytes.Equal(got, want) {
		t.Fatalf("%s: Java read %d bytes that are not the %d written: %v", path, len(got), len(want), err)
	}
}

func TestCopierKeepsEveryAttribute(t *testing.T) {
	jvm, ctx, stockAddr := hadooptest.Shared(t), t.Context(), stockCluster(t, "a").Addr()
	stock, builtin := rawClient(t, stockAddr), rawClient(t, threeBuiltinNodes(t))
	hops := []copier.Tree{{Client: stock, Path: "/copier/rich"}, {Client: builtin, Path: "/into/rich"}, {Client: stock, Path: "/copier/into/rich"}}
	plantRichTree(t, stockAddr, hops[0].Path)
	original := asJavaSees(t, stockAddr, hops[0].Path)
	for i, to := range hops[1:] {
		// Nothing of the new parent's default ACL may stay on the copy.
		parent, java := strings.TrimSuffix(to.Path, "/rich"), jvm.Client(t, hadooptest.At(treeAddr(to)))
		noError(t, java.Mkdirs(parent), java.Invoke(nil, "modifyAclEntries", parent, "default:user:mallory:rwx"))
		for _, wantCopied := range []int64{8, 0} {
			if result, err := copier.Sync(ctx, hops[i], to, copier.Options{}); err != nil || result.CopiedFiles != wantCopied {
				t.Fatalf("to %s: %+v, %v", to.Path, result, err)
			}
			wantSameTrees(t, hops[i], to)
		}
	}
	if !slices.Equal(original, asJavaSees(t, stockAddr, hops[0].Path)) {
		t.Error("copying changed the source")
	}

	w, err := builtin.Append(ctx, "/into/rich/日本/z", hdfsclient.CreateOptions{})
	noError(t, err)
	_, err = w.Write([]byte("more"))
	noError(t, err, w.Close())
	result, err := copier.New(hops[1], hops[2], copier.Options{}).SyncChanges(ctx, []copier.Change{{Path: "日本/z"}})
	if err != nil || result.CopiedBytes != 4 {
		t.Fatalf("after an append: %+v, %v", result, err)
	}
	wantSameTrees(t, hops[1], hops[2])
	wantJavaReads(t, stockAddr, hops[2].Path+"/日本/z", append(noise(3, 1_100_000), "more"...))
	wantJavaReads(t, stockAddr, hops[2].Path+"/warm/joined", append(noise(6, 100), noise(7, 5000)...))
	var sums []string
	for _, tree := range hops {
		sum, err := jvm.Client(t, hadooptest.At(treeAddr(tree))).Checksum(tree.Path + "/blocks")
		noError(t, err)
		sums = append(sums, sum)
	}
	if len(slices.Compact(sums)) != 1 {
		t.Errorf("the file's checksum changed: %q", sums)
	}
}

// plantSpecialFiles makes root/coded/f and root/zone/in/f.
func plantSpecialFiles(t *testing.T, from *hadooptest.Cluster, root string) {
	jvm := hadooptest.Shared(t)
	java := jvm.Client(t, from.Target())
	noError(t, java.Mkdirs(root+"/coded"), java.Mkdirs(root+"/zone"), java.Invoke(nil, "enableErasureCodingPolicy", "XOR-2-1-1024k"),
		java.Invoke(nil, "setErasureCodingPolicy", root+"/coded", "XOR-2-1-1024k"), java.Invoke(nil, "createEncryptionZone", root+"/zone", "key"),
		java.WriteFile(root+"/coded/f", noise(1, 1_200_000)), java.WriteFile(root+"/zone/in/f", noise(2, 3000)))
}

func TestCopierRefusesByName(t *testing.T) {
	const root = "/copier/refused"
	cluster, ctx := stockCluster(t, "a"), t.Context()
	plantSpecialFiles(t, cluster, root)
	java, stock := hadooptest.Shared(t).Client(t, cluster.Target()), rawClient(t, cluster.Addr())
	noError(t, java.Mkdirs(root+"/snap/under"), java.Invoke(nil, "allowSnapshot", root+"/snap"))
	t.Cleanup(func() { noError(t, java.Invoke(nil, "disallowSnapshot", root+"/snap")) })
	if dirs, err := stock.SnapshottableDirs(ctx); err != nil || !slices.Contains(dirs, root+"/snap") {
		t.Errorf("snapshottable: %v, %v", dirs, err)
	}
	if survey, err := copier.Check(ctx, copier.Tree{Client: stock, Path: root}, copier.Options{}); err != nil || survey.Refused != 6 {
		t.Errorf("refused %v, %v", survey.Refusals, err)
	}
	for rel, want := range map[string]string{"/coded": "XOR-2-1-1024k", "/coded/f": "erasure-coded", "/zone": "encrypted", "/snap": "snapshots"} {
		from := copier.Tree{Client: stock, Path: root + rel}
		survey, err := copier.Check(ctx, from, copier.Options{})
		noError(t, err)
		_, err = copier.Sync(ctx, from, copier.Tree{Client: stock, Path: "/copier/never"}, copier.Options{})
		for _, err := range []error{err, survey.Err()} {
			if r, ok := errors.AsType[*copier.Refusal](err); !ok || r.Path != from.Path || !strings.Contains(r.Reason, want) {
				t.Errorf("%s: got %v", rel, err)
			}
		}
	}
	for rel, want := range map[string]string{"/snap/under": "lies under", "/zone/in": "part of the encryption zone"} {
		survey, err := copier.Check(ctx, copier.Tree{Client: stock, Path: root + rel}, copier.Options{DistCp: &copier.DistCp{}})
		if noError(t, err); survey.Err() == nil || !strings.Contains(survey.Err().Error(), want) {
			t.Errorf("%s: got %v", rel, survey.Err())
		}
	}
	for _, rel := range []string{"/coded/f", "/zone/in/f"} {
		if _, err := stock.ReadFile(ctx, root+rel); err == nil || !strings.Contains(err.Error(), "needs a Hadoop client") {
			t.Errorf("reading %s: got %v", rel, err)
		}
	}
}

func TestCopierWithDistCp(t *testing.T) {
	addr, ctx := stockCluster(t, "a").Addr(), t.Context()
	from := copier.Tree{Client: rawClient(t, addr), Path: "/copier/" + awkwardName}
	to := copier.Tree{Client: rawClient(t, threeBuiltinNodes(t)), Path: "/" + awkwardName}
	// Two addresses, of which the first is dead, make DistCp fail over.
	failingOver := copier.Tree{Client: rawClient(t, freeAddr(t), addr), Path: from.Path}
	plantRichTree(t, addr, from.Path)
	const left = "left\nbehind"
	noError(t, from.Client.WriteFile(ctx, from.Path+"/acl/"+left+"/f", []byte("f"), hdfsclient.CreateOptions{Parents: true}))
	c := copier.New(failingOver, to, copier.Options{
		DistCp:  &copier.DistCp{Command: hadooptest.DistCpCommand(t)},
		Exclude: func(_ string, s *hdfsclient.Status) bool { return s.Name == left },
	})
	// The built-in copier should find nothing left to copy, and nothing to delete.
	if result, err := c.Sync(ctx); err != nil || result.Files != 8 || result.CopiedFiles != 0 || result.Deleted != 0 {
		t.Fatalf("%+v, %v", result, err)
	}
	_, err := from.Client.Delete(ctx, from.Path+"/acl/"+left, true)
	noError(t, err)
	_, err = c.Sync(ctx)
	noError(t, err)
	wantSameTrees(t, from, to)

	_, err = copier.Sync(ctx, from, to, copier.Options{DistCp: &copier.DistCp{Command: []string{"sh", "-c", "echo no luck >&2; exit 3"}}})
	if err == nil || !strings.Contains(err.Error(), "exit status 3: no luck") {
		t.Errorf("got %v", err)
	}
}

func TestDistCpCarriesCodedAndEncryptedFiles(t *testing.T) {
	cluster, ctx := stockCluster(t, "a"), t.Context()
	stock := rawClient(t, cluster.Addr())
	from, to := copier.Tree{Client: stock, Path: "/copier/special"}, copier.Tree{Client: stock, Path: "/copier/special-copy"}
	plantSpecialFiles(t, cluster, from.Path)
	c := copier.New(from, to, copier.Options{DistCp: &copier.DistCp{Command: hadooptest.DistCpCommand(t)}})
	if result, err := c.Sync(ctx); err != nil || result.Files != 2 || result.CopiedFiles != 0 {
		t.Fatalf("%+v, %v", result, err)
	}
	noError(t, hadooptest.Shared(t).Client(t, cluster.Target()).WriteFile(from.Path+"/zone/in/late", noise(3, 100)))
	if result, err := c.SyncChanges(ctx, []copier.Change{{Path: "zone/in/late"}}); err != nil || result.CopiedFiles != 1 {
		t.Fatalf("%+v, %v", result, err)
	}
	wantSameTrees(t, from, to)
	wantJavaReads(t, cluster.Addr(), to.Path+"/coded/f", noise(1, 1_200_000))
	wantJavaReads(t, cluster.Addr(), to.Path+"/zone/in/f", noise(2, 3000))
	wantJavaReads(t, cluster.Addr(), to.Path+"/zone/in/late", noise(3, 100))
}
