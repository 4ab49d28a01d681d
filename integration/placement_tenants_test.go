package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer"
	"github.com/watershed-fs/watershed/subcluster/elastic"
	"github.com/watershed-fs/watershed/subcluster/hostload"
	"github.com/watershed-fs/watershed/subcluster/layout"
	"github.com/watershed-fs/watershed/subcluster/stock"
)

func holderAddresses(blocks []*hdfspb.LocatedBlock) [][]string {
	addresses := make([][]string, len(blocks))
	for i, b := range blocks {
		for _, n := range b.Locations {
			addresses[i] = append(addresses[i], datatransfer.Addr(n))
		}
	}
	return addresses
}

func TestStockHDFSYieldsToTenants(t *testing.T) {
	t.Parallel()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir, ctx := t.TempDir(), t.Context()
	hdfs := hadooptest.Shared(t).StartCluster(t, hadooptest.ClusterOptions{Racks: []string{"/r0", "/r0", "/r1", "/r1", "/r2", "/r2"}})
	f := fedtest.Start(t, fedtest.Options{Routers: 1, BuiltIn: 1, DataNodes: 3})
	f.AddSubcluster("a", hdfs.Addr())
	f.Mount("/", "a:/")
	f.Mount("/other", "sc0:/")
	_, err := f.Store.UpdateElasticity(ctx, "a", func(e *state.Elasticity) error {
		e.Primaries = state.AllPrimaries
		return nil
	})
	check(err)
	f.Configure("a", func(sc *state.Subcluster) { sc.Steered = true })
	controller, err := elastic.Start(elastic.Config{Store: f.Store, Superuser: hadooptest.Superuser(), Connect: stock.Connector(f.Store, elastic.Credentials{}, f.Logger), Logger: f.Logger})
	check(err)
	t.Cleanup(controller.Close)
	mover, err := rebalancer.Start(ctx, rebalancer.Config{Store: f.Store, Superuser: hadooptest.Superuser(), BatchWindow: 50 * time.Millisecond, Logger: f.Logger})
	check(err)
	t.Cleanup(mover.Close)

	// The first three nodes share a tenant, and the others have one each.
	nodes, err := f.Direct("a").DataNodes(ctx, hdfspb.DatanodeReportType_REPORT_LIVE)
	check(err)
	slices.SortFunc(nodes, func(a, b *hdfspb.DatanodeInfo) int { return strings.Compare(a.GetLocation(), b.GetLocation()) })
	load, hook, spiking := filepath.Join(dir, "load"), filepath.Join(dir, "throttle"), datatransfer.Addr(nodes[5])
	check(os.WriteFile(load, []byte("20%"), 0o644))
	check(os.WriteFile(hook, []byte("#!/bin/sh\necho \"$@\" > \"$0.last\"\n"), 0o755))
	tenants := map[string]string{}
	var agents sync.WaitGroup
	t.Cleanup(agents.Wait)
	for i, n := range nodes {
		cfg := stock.ReportConfig{Store: f.Store, Subcluster: "a", DataNode: datatransfer.Addr(n), Tenant: fmt.Sprint("t", max(i, 2)), Logger: f.Logger}
		if tenants[cfg.DataNode] = cfg.Tenant; cfg.DataNode == spiking {
			cfg.Host, cfg.ThrottleHook = hostload.Config{TenantLoad: load, BusyBandwidth: 5000, LinkRate: 1e12}, hook
		}
		reporter, err := stock.NewReporter(ctx, cfg)
		check(err)
		agents.Go(func() { reporter.Run(ctx) })
	}

	client, files := f.Client(0, ""), 0
	holders := func(path string) [][]string {
		var reply hdfspb.GetBlockLocationsResponse
		check(client.Call(ctx, "getBlockLocations", &hdfspb.GetBlockLocationsRequest{Src: &path, Offset: new(uint64(0)), Length: new(uint64(1 << 30))}, &reply))
		return holderAddresses(reply.GetLocations().GetBlocks())
	}
	// write returns the pipelines of a new file of sixteen blocks.
	write := func() (path string, pipelines [][]string) {
		time.Sleep(300 * time.Millisecond)
		files++
		path = fmt.Sprint("/f", files)
		w, err := client.Create(ctx, path, hdfsclient.CreateOptions{Replication: 3, BlockSize: 4096})
		check(err)
		_, err = w.Write(make([]byte, 16*4096))
		check(err)
		check(w.Close())
		return path, holderAddresses(w.Blocks())
	}
	onSpiking := func(addresses []string) bool { return slices.Contains(addresses, spiking) }
	throttled := func(want string) bool {
		last, _ := os.ReadFile(hook + ".last")
		return strings.TrimSpace(string(last)) == want
	}

	var old string
	eventually(t, "every block to have three tenants", func() bool {
		path, pipelines := write()
		old = path
		return slices.ContainsFunc(pipelines, onSpiking) && !slices.ContainsFunc(pipelines, func(p []string) bool {
			return len(p) != 3 || tenants[p[0]] == tenants[p[1]] || tenants[p[1]] == tenants[p[2]] || tenants[p[0]] == tenants[p[2]]
		})
	})
	check(os.WriteFile(load, []byte("0.9"), 0o644))
	eventually(t, "the busy node to be throttled, and read last", func() bool {
		blocks := holders(old)
		return throttled("on 5000") && slices.ContainsFunc(blocks, onSpiking) &&
			!slices.ContainsFunc(blocks, func(p []string) bool { return onSpiking(p[:len(p)-1]) })
	})
	eventually(t, "new blocks to avoid it", func() bool {
		_, pipelines := write()
		return !slices.ContainsFunc(pipelines, func(p []string) bool { return len(p) != 3 || onSpiking(p) })
	})
	// The copier calls the NameNode itself. The large file's blocks are placed in batches.
	check(client.WriteFile(ctx, "/other/d/small", make([]byte, 16*4096), hdfsclient.CreateOptions{Parents: true, Replication: 3, BlockSize: 4096}))
	check(client.WriteFile(ctx, "/other/d/large", make([]byte, 2*layout.SmallBlock), hdfsclient.CreateOptions{Replication: 3, BlockSize: layout.SmallBlock}))
	movetest.Succeed(t, f.Store, movetest.Submit(t, f.Store, state.Job{Kind: state.MoveJob, Path: "/other/d", To: "a"}))
	if moved := slices.Concat(holders("/other/d/small"), holders("/other/d/large")); len(moved) != 18 || slices.ContainsFunc(moved, onSpiking) ||
		slices.ContainsFunc(moved, func(p []string) bool { return tenants[p[0]] == "" }) {
		t.Errorf("a move put its blocks on %v, and %s is busy", moved, spiking)
	}
	check(os.WriteFile(load, []byte("0.1"), 0o644))
	eventually(t, "it to be used again", func() bool {
		_, pipelines := write()
		return throttled("off") && slices.ContainsFunc(pipelines, onSpiking)
	})
}
