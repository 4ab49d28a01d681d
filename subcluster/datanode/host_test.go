package datanode

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/hostload"
)

func (c *cluster) addTenant(name, load string) (n *Node, setLoad func(string)) {
	path := filepath.Join(c.TempDir(), "load")
	setLoad = func(load string) { c.check(os.WriteFile(path, []byte(load), 0o600)) }
	setLoad(load)
	return c.addNode(Config{Tenant: name, Host: hostload.Config{TenantLoad: path, BusyBandwidth: 1000}}), setLoad
}

func placeOf(n *Node, b *hdfspb.LocatedBlock) int {
	return slices.IndexFunc(b.Locations, func(l *hdfspb.DatanodeInfo) bool { return datatransfer.Addr(l) == n.Addr() })
}

func TestANodeYieldsToItsTenant(t *testing.T) {
	c := startCluster(t, 2, Config{})
	shared, setLoad := c.addTenant("web", "0.2")
	data := someBytes(1 << 20)
	old := c.put("/old", data, 3)

	setLoad("90%")
	c.eventually("the NameNode to hear of it", func() bool {
		c.check(c.client.WriteFile(c.Context(), "/probe", data[:1], hdfsclient.CreateOptions{Replication: 3, Overwrite: true}))
		return placeOf(shared, c.lastBlock("/probe")) < 0
	})
	for i := range 10 {
		if b := c.put(fmt.Sprint("/new", i), data[:10], 3); placeOf(shared, b) >= 0 {
			t.Fatal("the busy node took a block")
		}
		if place := placeOf(shared, must(c.client.Locate(c.Context(), "/old")).Blocks.Blocks[0]); place != 2 {
			t.Fatalf("readers have it in place %d", place)
		}
	}
	ctx, cancel := context.WithTimeout(c.Context(), 300*time.Millisecond)
	defer cancel()
	var pool datatransfer.Pool
	defer pool.Close()
	if _, err := pool.Read(ctx, shared.Addr(), "test", old, 0, 1<<20); err == nil || !errors.Is(ctx.Err(), context.DeadlineExceeded) {
		t.Errorf("a packet came at once, at 1000 bytes a second: %v", err)
	}

	setLoad("0.1")
	c.eventually("its blocks to be fully replicated", func() bool { return placeOf(shared, c.lastBlock("/new0")) >= 0 })
	if got, err := c.readFrom(shared, old); err != nil || len(got) != len(data) {
		t.Errorf("read %d bytes: %v", len(got), err)
	}
}

func TestAWriteFailsClearlyWhenEveryTenantIsBusy(t *testing.T) {
	c := startCluster(t, 0, Config{})
	c.addTenant("web", "1")
	if err := c.client.WriteFile(c.Context(), "/f", []byte("x"), hdfsclient.CreateOptions{}); err == nil || !strings.Contains(err.Error(), "1 have a primary tenant that is busy") {
		t.Errorf("got %v", err)
	}
}
