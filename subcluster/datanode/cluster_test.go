package datanode

import (
	"bytes"
	"math/rand/v2"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/colinmarc/hdfs/v2"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/namenode"
)

// cluster is a NameNode with DataNodes that a test can stop and damage.
type cluster struct {
	*testing.T
	nameNode *namenode.NameNode
	nodes    []*Node
	client   *hdfsclient.Client
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func startCluster(t *testing.T, nodes int, cfg Config) *cluster {
	t.Helper()
	t.Parallel()
	c := &cluster{T: t, nameNode: must(namenode.Start(namenode.Config{Dir: t.TempDir(), Heartbeat: 50 * time.Millisecond}))}
	t.Cleanup(func() { c.nameNode.Close() })
	c.client = c.newClient()
	for range nodes {
		c.addNode(cfg)
	}
	return c
}

func (c *cluster) newClient() *hdfsclient.Client {
	client := hdfsclient.New(hdfsclient.Options{Addrs: []string{c.nameNode.Addr()}, User: must(user.Current()).Username})
	c.Cleanup(client.Close)
	return client
}

func (c *cluster) colinmarc() *hdfs.Client {
	client := must(hdfs.NewClient(hdfs.ClientOptions{Addresses: []string{c.nameNode.Addr()}, User: must(user.Current()).Username}))
	c.Cleanup(func() { client.Close() })
	return client
}

func (c *cluster) addNode(cfg Config) *Node {
	c.Helper()
	if cfg.NameNode = c.nameNode.Addr(); cfg.Dirs == nil {
		cfg.Dirs = []string{c.TempDir()}
	}
	n := must(Start(cfg))
	c.Cleanup(func() { n.Close() })
	c.check(n.WaitReady(c.Context()))
	c.nodes = append(c.nodes, n)
	return n
}

func (c *cluster) check(err error) {
	c.Helper()
	if err != nil {
		c.Fatal(err)
	}
}

func (c *cluster) eventually(what string, done func() bool) {
	c.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			c.Fatal("timed out waiting for", what)
		}
	}
}

func someBytes(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(n), byte(n >> 8)}).Read(b)
	return b
}

func (c *cluster) put(path string, data []byte, replication int) *hdfspb.LocatedBlock {
	c.Helper()
	c.check(c.client.WriteFile(c.Context(), path, data, hdfsclient.CreateOptions{Replication: replication}))
	return c.lastBlock(path)
}

func (c *cluster) lastBlock(path string) *hdfspb.LocatedBlock {
	return must(c.client.Locate(c.Context(), path)).Blocks.GetLastBlock()
}

func (c *cluster) wantFile(path string, want []byte) {
	c.Helper()
	if got, err := c.client.ReadFile(c.Context(), path); err != nil || !bytes.Equal(got, want) {
		c.Fatalf("%s: read %d bytes that are not the %d written: %v", path, len(got), len(want), err)
	}
}

// holder returns the running node at a place in a block's list.
func (c *cluster) holder(b *hdfspb.LocatedBlock, index int) *Node {
	return c.nodes[slices.IndexFunc(c.nodes, func(n *Node) bool {
		return n.Addr() == datatransfer.Addr(b.GetLocations()[index]) && n.ctx.Err() == nil
	})]
}

// readFrom reads a block from one node alone.
func (c *cluster) readFrom(n *Node, b *hdfspb.LocatedBlock) (data []byte, err error) {
	var pool datatransfer.Pool
	defer pool.Close()
	length := int(b.GetBlock().GetNumBytes())
	r, err := pool.Read(c.Context(), n.Addr(), "test", b, 0, int64(length))
	if err != nil {
		return nil, err
	}
	defer r.Close()
	for err == nil && len(data) < length {
		var part []byte
		part, err = r.Next()
		data = append(data, part...)
	}
	return data, err
}

// flip damages the last byte of a node's replica.
func (c *cluster) flip(n *Node, b *hdfspb.LocatedBlock) {
	c.Helper()
	files := must(filepath.Glob(filepath.Join(n.cfg.Dirs[0], "*", strconv.FormatUint(b.GetBlock().GetBlockId(), 10)+"_*.blk")))
	f := must(os.OpenFile(files[0], os.O_RDWR, 0))
	defer f.Close()
	last, at := make([]byte, 1), must(f.Stat()).Size()-1
	must(f.ReadAt(last, at))
	must(f.WriteAt([]byte{last[0] ^ 4}, at))
}
