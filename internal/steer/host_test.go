package steer

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

func TestABusyNodeIsExcludedAndReadLast(t *testing.T) {
	s := steering()
	s.helm("a").hear(state.Hosts{"h0": {Busy: true}, "192.0.2.4:1": {Busy: true}}, time.Now())
	sent := addBlock(t, s, new(hdfspb.AddBlockRequest), remote)
	if e := sent.ExcludeNodes; len(e) != 1 || e[0].Id.GetUuid() != "n00" || len(sent.FavoredNodes) != 3 || slices.Contains(sent.FavoredNodes, "192.0.2.0:9866") {
		t.Errorf("sent %v", sent)
	}
	at := locatedAt["getBlockLocations"]
	got := s.Reply("a", "getBlockLocations", nil, nest(file(t, block(0, 4, 5), true), at), netip.MustParseAddr("192.0.2.5"))
	if !bytes.Equal(got, nest(file(t, block(5, 4, 0), true), at)) {
		t.Errorf("got %q", got)
	}
}

func TestBlocksKeepOffACongestedLinkUnlessSmall(t *testing.T) {
	s, hosts := steering(), state.Hosts{}
	for i := range 12 {
		hosts[fmt.Sprint("192.0.2.", i)] = &state.HostReport{Link: &state.Link{Capacity: 1e12}}
	}
	hosts["192.0.2.0"].Link.Received = 1e12
	for range 30 {
		s.helm("a").hear(hosts, time.Now().Add(time.Hour)) // so that they stay fresh, however slow the test
	}
	first := func(size int64) string {
		request := new(hdfspb.AddBlockRequest)
		if err := s.Placer("a", 0).Place(t.Context(), request, size, 1, func() error { return nil }); err != nil {
			t.Fatal(err)
		}
		return request.FavoredNodes[0]
	}
	for range 5 {
		if routed, copied := addBlock(t, s, new(hdfspb.AddBlockRequest), remote).FavoredNodes[0], first(layout.SmallBlock); routed != "192.0.2.1:9866" || copied != routed {
			t.Fatalf("the first replicas go to %s and %s", routed, copied)
		}
	}
	if small := first(1000); small != "192.0.2.0:9866" {
		t.Errorf("a small block goes to %s, and not to the primary that is owed one", small)
	}
}

func TestAPlacerSendsABatchFewestRemainingFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		placer := new(Steering).Placer("built-in", time.Second)
		var sent []int64
		var writers sync.WaitGroup
		for _, remaining := range []int64{5, 1, 9, 0, 3} {
			writers.Go(func() {
				if err := placer.Place(t.Context(), new(hdfspb.AddBlockRequest), layout.SmallBlock, remaining, func() error {
					sent = append(sent, remaining)
					return nil
				}); err != nil {
					t.Error(err)
				}
			})
			time.Sleep(100 * time.Millisecond)
		}
		if writers.Wait(); !slices.Equal(sent, []int64{0, 1, 3, 5, 9}) {
			t.Errorf("sent %v", sent)
		}
	})
}
