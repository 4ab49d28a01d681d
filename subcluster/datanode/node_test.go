package datanode

import (
	"bytes"
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/subcluster/datanode/internal/blockstore"
	"github.com/watershed-fs/watershed/subcluster/namenode"
)

func (c *cluster) awaitRepair(n *Node, b *hdfspb.LocatedBlock, want []byte) {
	c.Helper()
	c.eventually("the repair", func() bool {
		got, err := c.readFrom(n, b)
		return err == nil && bytes.Equal(got, want)
	})
}

func TestFlippedBitIsNotServedAndIsRepaired(t *testing.T) {
	c, data := startCluster(t, 3, Config{ScanPeriod: -1}), someBytes(700_000)
	b := c.put("/f", data, 3)
	n := c.holder(b, 0)
	c.flip(n, b)
	// A checksum error here would mean that the bad byte had left the node.
	if got, err := c.readFrom(n, b); err == nil || errors.Is(err, datatransfer.ErrChecksum) || !bytes.HasPrefix(data, got) {
		t.Fatalf("read %d bytes: %v", len(got), err)
	}
	c.wantFile("/f", data)
	c.awaitRepair(n, b, data)
}

func TestScannerFindsDamageThatNobodyReads(t *testing.T) {
	c := startCluster(t, 1, Config{ScanPeriod: 50 * time.Millisecond})
	c.flip(c.nodes[0], c.put("/f", someBytes(10_000), 1))
	c.eventually("the NameNode to hear of it", func() bool { return c.lastBlock("/f").GetCorrupt() })
}

func TestReplicasOfAFailedDiskAreRestored(t *testing.T) {
	c, data := startCluster(t, 1, Config{}), someBytes(10_000)
	n := c.addNode(Config{Dirs: []string{t.TempDir(), t.TempDir()}})
	blocks := []*hdfspb.LocatedBlock{c.put("/a", data, 2), c.put("/b", data, 2)}
	c.check(os.RemoveAll(n.cfg.Dirs[0]))
	for _, b := range blocks {
		c.awaitRepair(n, b, data)
	}
	c.eventually("the disk to be given up", func() bool { return n.store.Usage()[0].Failed })
	if u := n.store.Usage(); u[1].Used < 20_000 {
		t.Errorf("the disks are %+v", u)
	}
}

func TestReplaceBlock(t *testing.T) {
	c, data := startCluster(t, 2, Config{}), someBytes(700_001)
	b := c.put("/f", data, 2)
	target, loser := c.addNode(Config{}), c.holder(b, 1)
	c.check(datatransfer.ReplaceBlock(t.Context(), target.Addr(), b, b.GetLocations()[0], loser.UUID()))
	c.eventually("the hinted copy to go", func() bool { return len(loser.store.List()) == 0 })
	if got := must(c.readFrom(target, b)); !bytes.Equal(got, data) {
		t.Error("the new replica differs")
	}
	if err := datatransfer.ReplaceBlock(t.Context(), target.Addr(), b, b.GetLocations()[0], ""); err == nil {
		t.Error("a node replaced a block that it has")
	}
}

func TestForeignNameNodeIsRefused(t *testing.T) {
	c := startCluster(t, 1, Config{})
	c.put("/f", someBytes(10), 1)
	cfg := c.nodes[0].cfg
	c.check(c.nodes[0].Close())
	other := must(namenode.Start(namenode.Config{Dir: t.TempDir()}))
	defer other.Close()
	cfg.NameNode = other.Addr()
	n := must(Start(cfg))
	if err := n.WaitReady(t.Context()); !errors.Is(err, blockstore.ErrForeign) {
		t.Errorf("got %v", err)
	}
	c.check(n.Close())
	c.addNode(cfg)
	c.wantFile("/f", someBytes(10))
}

func TestBadReadsAreRefused(t *testing.T) {
	c := startCluster(t, 1, Config{})
	good := c.put("/f", someBytes(1000), 1)
	for want, spoil := range map[string]func(*hdfspb.ExtendedBlock){
		"does not serve block pool": func(b *hdfspb.ExtendedBlock) { b.PoolId = new("other") },
		"no replica here":           func(b *hdfspb.ExtendedBlock) { *b.BlockId++ },
		"older than":                func(b *hdfspb.ExtendedBlock) { *b.GenerationStamp++ },
		"outside its 1000":          func(b *hdfspb.ExtendedBlock) { *b.NumBytes++ },
	} {
		b := proto.CloneOf(good)
		spoil(b.GetBlock())
		if _, err := c.readFrom(c.nodes[0], b); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestBandwidthLimit(t *testing.T) {
	c := startCluster(t, 1, Config{})
	c.put("/f", someBytes(1<<20), 1)
	c.nodes[0].setBandwidth(1000)
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	if got, err := c.client.ReadFile(ctx, "/f"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("read %d bytes at 1000 a second: %v", len(got), err)
	}
	c.nodes[0].setBandwidth(0)
	c.wantFile("/f", someBytes(1<<20))
}

func TestAgreeLength(t *testing.T) {
	of := func(state blockstore.State) func(int64) *nodepb.Replica {
		return func(length int64) *nodepb.Replica {
			return replicaProto(blockstore.Replica{Block: blockstore.Block{Length: length}, State: state})
		}
	}
	done, live, waiting, bad := of(blockstore.Finalized), of(blockstore.Writing), of(blockstore.Waiting), of(blockstore.Corrupt)
	for i, c := range []struct {
		replicas   []*nodepb.Replica
		truncateTo *uint64
		length     uint64
		takesPart  []bool
	}{
		{[]*nodepb.Replica{live(9), done(10), live(10)}, nil, 10, []bool{false, true, true}},
		{[]*nodepb.Replica{live(9), live(7), waiting(2)}, nil, 7, []bool{true, true, false}},
		{[]*nodepb.Replica{waiting(0), waiting(8), nil}, nil, 8, []bool{false, true, false}},
		{[]*nodepb.Replica{bad(10), waiting(4)}, nil, 4, []bool{false, true}},
		{[]*nodepb.Replica{bad(10), nil}, nil, 10, []bool{true, false}},
		{[]*nodepb.Replica{done(10), done(3)}, new(uint64(3)), 3, []bool{true, true}},
		{[]*nodepb.Replica{nil}, nil, 0, []bool{false}},
	} {
		if length, takesPart := agreeLength(c.replicas, c.truncateTo); length != c.length || !slices.Equal(takesPart, c.takesPart) {
			t.Errorf("case %d: got %d %v", i, length, takesPart)
		}
	}
}

// That client takes a connection that ends between packets for the end of the block, and asks the same node again.
func TestColinmarcIsToldOfDamage(t *testing.T) {
	c := startCluster(t, 1, Config{ScanPeriod: -1})
	client := c.colinmarc()
	for path, size := range map[string]int{"/in-the-first-packet": 100, "/later": 700_000} {
		c.flip(c.nodes[0], c.put(path, someBytes(size), 1))
		if got, err := client.ReadFile(path); err == nil {
			t.Errorf("%s: read %d bytes", path, len(got))
		} else if size == 100 && !strings.Contains(err.Error(), "checksum mismatch") {
			t.Errorf("%s: got %v", path, err)
		}
	}
}
