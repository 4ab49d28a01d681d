package statestore

import (
	"errors"
	"fmt"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/watershed-fs/watershed/internal/state"
)

func TestAnInventoryLargerThanARecordIsReplacedWhole(t *testing.T) {
	s, ctx := open(t, startEtcd(t)), t.Context()
	var many []state.Host
	for i := range 30_000 {
		many = append(many, state.Host{Name: fmt.Sprint("datanode-", i, ".example.com"), Rack: fmt.Sprint("/r", i/40), Tenant: "search"})
	}
	keep, refusal := func(*state.Racks) error { return nil }, errors.New("refused")
	few := []state.Host{{Name: "a", Rack: "/r1"}}
	if err := s.UpdateRacks(ctx, many, keep); err != nil {
		t.Fatal(err)
	}
	if err := s.UpdateRacks(ctx, few, func(*state.Racks) error { return refusal }); !errors.Is(err, refusal) {
		t.Fatal(err)
	}
	if got := must(s.Hosts(ctx, "a", "DataNode-29999.example.com")); len(got) != 1 || got["DataNode-29999.example.com"] != many[29_999] {
		t.Errorf("found %v", got)
	}
	if err := s.UpdateRacks(ctx, few, keep); err != nil {
		t.Fatal(err)
	}
	pages := must(s.client.Get(ctx, inventoryPrefix, clientv3.WithPrefix(), clientv3.WithCountOnly())).Count
	if got := must(s.Hosts(ctx, "a", many[0].Name)); len(got) != 1 || got["a"] != few[0] || pages != 1 {
		t.Errorf("found %v in %d pages", got, pages)
	}
}
