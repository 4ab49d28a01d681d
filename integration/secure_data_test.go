package integration

import (
	"io"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/access"
	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/rebalancer/copier"
)

// Watershed's client and Java's each read what the other wrote.
func (r *realm) testDataTransfer(t *testing.T) {
	for _, c := range []struct {
		name, level string
		cluster     *hadooptest.Cluster
	}{
		{"authentication", hadooptest.Authentication, r.a},
		{"integrity", hadooptest.Integrity, r.a},
		{"RC4", hadooptest.Privacy, r.a},
		{"AES", hadooptest.Privacy, r.b},
		{"key", hadooptest.Privacy, r.keyed},
	} {
		t.Run(c.name, func(t *testing.T) {
			ctx, dir, data := t.Context(), "/transfer/"+c.name, noise(1, 400_000)
			ours := r.client(t, c.cluster.Addr(), access.Options{Protection: c.level, DataProtection: c.level})
			java := r.jvm.Client(t, c.cluster.Target())
			noError(t, java.WriteFile(dir+"/java", data))
			wantContent(t, readerOf(t, ours), dir+"/java", data)

			noError(t, ours.WriteFile(ctx, dir+"/ours", data[:350_000], hdfsclient.CreateOptions{BlockSize: 300 << 10, Replication: 2}))
			w, err := ours.Append(ctx, dir+"/ours", hdfsclient.CreateOptions{})
			noError(t, err)
			_, err = w.Write(data[350_000:])
			noError(t, err, w.Flush())
			wantContent(t, readerOf(t, ours), dir+"/ours", data) // A DataNode is asked for the length.
			noError(t, w.Close())
			wantContent(t, java.ReadFile, dir+"/ours", data)
		})
	}
}

// expire gives each block a token that a DataNode finds to be out of date.
func expire(t *testing.T, status *hdfsclient.Status) *hdfsclient.Status {
	for _, b := range append(status.Blocks.GetBlocks(), status.Blocks.GetLastBlock()) {
		var err error
		b.Token.Identifier, err = proto.Marshal(&transferpb.BlockGrant{
			ExpiryMs: new(uint64(1)), User: new(hadooptest.RouterUser), PoolId: b.Block.PoolId, BlockId: b.Block.BlockId,
			Rights: []transferpb.BlockGrant_Right{transferpb.BlockGrant_READ},
		})
		noError(t, err)
	}
	return status
}

// On a, the handshake is refused; on keyed, the operation.
func (r *realm) testExpiredBlockTokens(t *testing.T) {
	for _, cluster := range []*hadooptest.Cluster{r.a, r.keyed} {
		ctx, c, data := t.Context(), r.client(t, cluster.Addr(), access.Options{}), noise(2, 1500)
		w, err := c.Create(ctx, "/expiring", hdfsclient.CreateOptions{BlockSize: 1024, Replication: 1})
		noError(t, err)
		_, err = w.Write(data)
		noError(t, err, w.Flush())
		open, err := c.Locate(ctx, "/expiring")
		noError(t, err)
		wantContent(t, func(path string) ([]byte, error) {
			reader, err := c.OpenLocated(ctx, path, expire(t, open))
			noError(t, err)
			defer reader.Close()
			return io.ReadAll(reader)
		}, "/expiring", data)

		noError(t, w.Close())
		closed, err := c.Locate(ctx, "/expiring")
		noError(t, err)
		blocks := expire(t, closed).Blocks.GetBlocks()
		if _, err := c.CRC(ctx, blocks, closed.Length); !datatransfer.BadToken(err) {
			t.Errorf("with expired tokens: %v", err)
		}
		if got, err := c.FileCRC(ctx, "/expiring", blocks, closed.Length); err != nil || got.Sum != got.Kind.Update(0, data) {
			t.Errorf("the CRC is %+v: %v", got, err)
		}
	}
}

func (r *realm) plant(t *testing.T, root string) (copier.Tree, []byte) {
	java, data := r.jvm.Client(t, r.a.Target().With("dfs.blocksize", "2048")), noise(3, 5000)
	noError(t, java.WriteFile(root+"/d/f", data), java.WriteFile(root+"/empty", nil),
		java.Invoke(nil, "setOwner", root+"/d/f", "alice", "staff"), java.Invoke(nil, "setPermission", root+"/d/f", 0o600))
	return copier.Tree{Client: r.client(t, r.a.Addr(), access.Options{}), Path: root}, data
}

func wantNoDifference(t *testing.T, from, to copier.Tree) {
	t.Helper()
	if found, err := copier.Compare(t.Context(), from, to, copier.Options{}); err != nil || len(found) > 0 {
		t.Fatalf("the trees differ: %v %v", found, err)
	}
}

// A tree goes out through two clusters without Kerberos, one of which checks block tokens, and back.
func (r *realm) testCopier(t *testing.T) {
	tokensOnly := hadooptest.Shared(t).StartCluster(t, hadooptest.ClusterOptions{DataNodes: 1, Conf: map[string]string{"dfs.block.access.token.enable": "true"}})
	insecure := func(addr string) *hdfsclient.Client {
		options := r.client(t, addr, access.Options{AllowSimple: true}).Options()
		options.User = hadooptest.Superuser()
		c := hdfsclient.New(options)
		t.Cleanup(c.Close)
		return c
	}
	from, data := r.plant(t, "/copied")
	for _, c := range []*hdfsclient.Client{
		insecure(threeBuiltinNodes(t)), r.client(t, r.keyed.Addr(), access.Options{}), insecure(tokensOnly.Addr()), r.client(t, r.b.Addr(), access.Options{}),
	} {
		to := copier.Tree{Client: c, Path: from.Path}
		if result, err := copier.Sync(t.Context(), from, to, copier.Options{}); err != nil || result.CopiedFiles != 2 {
			t.Fatalf("to %s: %+v, %v", treeAddr(to), result, err)
		}
		wantNoDifference(t, from, to)
		from = to
	}
	wantContent(t, r.jvm.Client(t, r.b.Target().As("alice")).ReadFile, "/copied/d/f", data)
	wantContent(t, readerOf(t, rawClient(t, tokensOnly.Addr())), "/copied/d/f", data)
}

func (r *realm) testDistCp(t *testing.T) {
	from, _ := r.plant(t, "/distcp")
	to := copier.Tree{Client: r.client(t, r.b.Addr(), access.Options{}), Path: from.Path}
	result, err := copier.Sync(t.Context(), from, to, copier.Options{DistCp: &copier.DistCp{Command: r.DistCpCommand(t)}})
	if err != nil || result.Files != 2 || result.CopiedFiles != 0 {
		t.Fatalf("DistCp should have left nothing to copy: %+v, %v", result, err)
	}
	wantNoDifference(t, from, to)
}
