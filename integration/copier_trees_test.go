package integration

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/rebalancer/copier"
	"github.com/watershed-fs/watershed/subcluster"
)

// rawClient returns the superuser's client of one subcluster.
func rawClient(t testing.TB, addrs ...string) *hdfsclient.Client {
	c := hdfsclient.New(hdfsclient.Options{Addrs: addrs, User: hadooptest.Superuser()})
	t.Cleanup(c.Close)
	return c
}

// threeBuiltinNodes starts a built-in subcluster, and returns its address.
func threeBuiltinNodes(t testing.TB) string {
	t.Helper()
	c, err := subcluster.Start(subcluster.Config{Dir: t.TempDir()})
	noError(t, err)
	t.Cleanup(func() { c.Close() })
	return c.Addr()
}

func noError(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// noise returns bytes that depend only on the seed.
func noise(seed, n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(b)
	return b
}

// awkwardName is text to a shell, a glob and a URI alike.
const awkwardName = "-a b,$(c) {d,e}*[f]%20é"

// plantRichTree has the Java client make a tree with every attribute that a copy must keep.
func plantRichTree(t *testing.T, addr, root string) {
	t.Helper()
	jvm, target := hadooptest.Shared(t), hadooptest.At(addr)
	java := jvm.Client(t, target)
	other := jvm.Client(t, target.With("dfs.checksum.type", "CRC32").With("dfs.bytes-per-checksum", "1024").
		With("dfs.blocksize", "4096").With("dfs.replication", "2"))
	do := func(method, rel string, args ...any) {
		t.Helper()
		noError(t, java.Invoke(nil, method, append([]any{root + rel}, args...)...))
	}
	noError(t,
		java.WriteFile(root+"/empty", nil), java.WriteFile(root+"/acl/before", noise(1, 700)), java.Mkdirs(root+"/sticky/bare"),
		java.WriteFile(root+"/"+awkwardName, noise(2, 1)), java.WriteFile(root+"/日本/z", noise(3, 1_100_000)),
		other.WriteFile(root+"/blocks", noise(4, 10_000)), other.WriteFile(root+"/warm/hot", noise(5, 8192)),
		other.WriteFile(root+"/warm/joined", noise(6, 100)), other.WriteFile(root+"/warm/part", noise(7, 5000)))
	do("concat", "/warm/joined", []string{root + "/warm/part"})
	do("modifyAclEntries", "/acl", "user:bob:r-x,default:user:carol:rw-,default:group:staff:--x")
	noError(t, java.WriteFile(root+"/acl/after", noise(8, 512)))
	do("modifyAclEntries", "/sticky/bare", "default:other::---")
	do("modifyAclEntries", "/blocks", "group:staff:rwx,mask::r--")
	do("setPermission", "/sticky", 0o1777)
	do("setPermission", "/empty", 0)
	do("setOwner", "/acl", "alice", "staff")
	do("setOwner", "/blocks", "bob", "bob")
	do("setXAttr", "/blocks", "user.binary", []byte{0, 255, 10})
	do("setXAttr", "/acl", "trusted.note", []byte("kept"))
	do("setXAttr", "", "user.blank", []byte{})
	do("setStoragePolicy", "/warm", "WARM")
	do("setStoragePolicy", "/warm/hot", "HOT")
	do("setQuota", "/warm", 3, 1<<20)
	do("setQuotaByStorageType", "/sticky", "SSD", 12345)
	do("setTimes", "/blocks", 1_234_567_890_123, 1_111_111_111_111)
	do("setTimes", "/acl", 1_234_567_890_456, 1_222_222_222_222)
}

// asJavaSees describes a tree through the Java client alone, without reading its files.
func asJavaSees(t *testing.T, addr, root string) (lines []string) {
	t.Helper()
	jvm, target := hadooptest.Shared(t), hadooptest.At(addr)
	glob := regexp.MustCompile(`[][{}*?\\]`).ReplaceAllString(root, `\$0`)
	for _, args := range [][]string{{"-getfacl", "-R"}, {"-getfattr", "-R", "-d", "-e", "hex"}} {
		text := strings.ReplaceAll(jvm.Shell(t, target, append(args, glob)...).Must(t), "# file: "+root, "# file: ")
		lines = append(lines, strings.Split(text, "\n")...)
	}
	java := jvm.Client(t, target)
	var describe func(path string)
	describe = func(path string) {
		var policy string
		var usage hadooptest.Summary
		s, err := java.Stat(path)
		noError(t, err, java.Invoke(&policy, "getStoragePolicy", path), java.Invoke(&usage, "getQuotaUsage", path))
		s.Path, s.FileID, usage.SpaceConsumed = strings.TrimPrefix(path, root), 0, 0
		lines = append(lines, fmt.Sprintf("%+v %s %+v", s, policy, usage))
		if s.Dir {
			entries, err := java.List(path)
			noError(t, err)
			for _, e := range entries {
				describe(path + e.Path[strings.LastIndexByte(e.Path, '/'):])
			}
		}
	}
	describe(root)
	return slices.DeleteFunc(lines, func(line string) bool { return line == "" })
}

func treeAddr(tree copier.Tree) string { return tree.Client.Options().Addrs[0] }

// wantSameTrees checks a copy with the copier's own comparison, and again with Java.
func wantSameTrees(t *testing.T, from, to copier.Tree) {
	t.Helper()
	if found, err := copier.Compare(t.Context(), from, to, copier.Options{}); err != nil || len(found) > 0 {
		t.Fatalf("the trees differ: %v %v", found, err)
	}
	if diff := cmp.Diff(asJavaSees(t, treeAddr(from), from.Path), asJavaSees(t, treeAddr(to), to.Path)); diff != "" {
		t.Fatalf("Java sees a difference:\n%s", diff)
	}
}
