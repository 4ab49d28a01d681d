package steer

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

var remote = netip.MustParseAddr("192.0.2.200")

// Node i is n0i at 192.0.2.i, and the chain is in that order.
func info(i int) *hdfspb.DatanodeInfo {
	return &hdfspb.DatanodeInfo{
		Id:       &hdfspb.DatanodeID{Uuid: new(fmt.Sprintf("n%02d", i)), IpAddr: new(fmt.Sprint("192.0.2.", i)), HostName: new(fmt.Sprint("h", i)), XferPort: new(uint32(9866))},
		Location: new(fmt.Sprint("/r", i%4)), Capacity: new(uint64(1 << 40)), Remaining: new(uint64(1 << 40)),
	}
}

func steering(parked ...string) *Steering {
	l := &layout.Layout{Shape: layout.Shape{Replication: 3}, Primaries: 2, Chains: make([][]string, 1), Parked: parked}
	var live []*hdfspb.DatanodeInfo
	for i := range 12 {
		live, l.Chains[0] = append(live, info(i)), append(l.Chains[0], info(i).Id.GetUuid())
	}
	s, h := new(Steering), new(helm)
	h.update(func() { h.report = &report{guide: layout.NewGuide(l), live: live, blockSize: 128 << 20} })
	s.helms.Store("a", h)
	return s
}

func encode(t testing.TB, m proto.Message) []byte {
	t.Helper()
	b, err := proto.Marshal(m)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func addBlock(t *testing.T, s *Steering, call *hdfspb.AddBlockRequest, client netip.Addr) *hdfspb.AddBlockRequest {
	t.Helper()
	var sent hdfspb.AddBlockRequest
	if err := proto.Unmarshal(s.Request("a", "addBlock", encode(t, call), client), &sent); err != nil {
		t.Fatal(err)
	}
	return &sent
}

func TestWritesKeepTheClientsOwnWishes(t *testing.T) {
	s := steering("n11")
	for range 50 {
		sent := addBlock(t, s, &hdfspb.AddBlockRequest{FavoredNodes: []string{"h7:9866"}, ExcludeNodes: []*hdfspb.DatanodeInfo{info(0)}}, remote)
		if f := sent.FavoredNodes; len(f) != 3 || f[0] != "h7:9866" || f[1] != "192.0.2.1:9866" || slices.Contains([]string{"192.0.2.0:9866", "192.0.2.7:9866", "192.0.2.11:9866"}, f[2]) {
			t.Fatalf("favored %v", f)
		}
		if e := sent.ExcludeNodes; len(e) != 2 || !proto.Equal(e[0], info(0)) || !proto.Equal(e[1].Id, info(11).Id) {
			t.Fatalf("excluded %v", e)
		}
	}
}

func TestAWriterOnAPrimaryWritesThereUnlessItDeclines(t *testing.T) {
	s, local := steering(), netip.MustParseAddr("::ffff:192.0.2.1")
	for range 20 {
		if f := addBlock(t, s, new(hdfspb.AddBlockRequest), local).FavoredNodes; f[0] != "192.0.2.1:9866" {
			t.Fatalf("favored %v", f)
		}
		if f := addBlock(t, s, &hdfspb.AddBlockRequest{Flags: []hdfspb.AddBlockFlag{hdfspb.AddBlockFlag_NO_LOCAL_WRITE}}, local).FavoredNodes; slices.Contains(f, "192.0.2.1:9866") {
			t.Fatalf("with no local write, favored %v", f)
		}
	}
}

func block(nodes ...int) *hdfspb.LocatedBlock {
	b := &hdfspb.LocatedBlock{Block: &hdfspb.ExtendedBlock{BlockId: new(uint64(7))}}
	for _, i := range nodes {
		b.Locations, b.StorageIds = append(b.Locations, info(i)), append(b.StorageIds, fmt.Sprint("disk", i))
		b.IsCached, b.StorageTypes = append(b.IsCached, i == 5), append(b.StorageTypes, hdfspb.StorageType(1+i%3))
	}
	b.ProtoReflect().SetUnknown(splice.AppendBytes(nil, 99, "from a later Hadoop"))
	return b
}

func file(t testing.TB, b *hdfspb.LocatedBlock, complete bool) []byte {
	return encode(t, &hdfspb.LocatedBlocks{Blocks: []*hdfspb.LocatedBlock{b}, LastBlock: b, IsLastBlockComplete: &complete})
}

func nest(value []byte, path []splice.Number) []byte {
	for _, field := range slices.Backward(path) {
		value = splice.AppendBytes(nil, field, value)
	}
	return value
}

func TestReadsAreReordered(t *testing.T) {
	coded, leaving, uneven := block(0, 4, 5), block(0, 4, 5), block(0, 4, 5)
	coded.BlockIndices = []byte{0, 1, 2}
	leaving.Locations[1].AdminState, leaving.Locations[2].AdminState = hdfspb.AdminState_DECOMMISSION_IN_PROGRESS.Enum(), hdfspb.AdminState_ENTERING_MAINTENANCE.Enum()
	uneven.StorageIds = uneven.StorageIds[:2]
	for name, c := range map[string]struct{ given, want []byte }{
		"to the reader's node": {file(t, block(0, 4, 5), true), file(t, block(5, 0, 4), true)},
		"not while open":       {given: file(t, block(0, 4, 5), false)},
		"not if erasure-coded": {given: file(t, coded, true)},
		"not to one leaving":   {given: file(t, leaving, true)},
		"not if uneven":        {given: file(t, uneven, true)},
	} {
		if c.want == nil {
			c.want = c.given
		}
		for method, at := range locatedAt {
			if got := steering().Reply("a", method, nil, nest(c.given, at), netip.MustParseAddr("192.0.2.5")); !bytes.Equal(got, nest(c.want, at)) {
				t.Errorf("%s, in %s: got %q", name, method, got)
			}
		}
	}
}

func TestReadsAreSharedAmongAwakeNodes(t *testing.T) {
	s, served := steering("n09"), map[string]int{}
	for range 100 {
		var reply hdfspb.GetBlockLocationsResponse
		if err := proto.Unmarshal(s.Reply("a", "getBlockLocations", nil, nest(file(t, block(9, 0, 4), true), []splice.Number{1}), remote), &reply); err != nil {
			t.Fatal(err)
		}
		served[reply.Locations.Blocks[0].Locations[0].Id.GetUuid()]++
	}
	if served["n09"] > 0 || served["n00"] < 40 || served["n04"] < 40 {
		t.Errorf("served %v", served)
	}
}

func FuzzSteering(f *testing.F) {
	f.Add(nest(file(f, block(0, 4, 5), true), []splice.Number{1}))
	f.Add(encode(f, &hdfspb.AddBlockRequest{FavoredNodes: []string{"h7:9866"}}))
	s := steering("n11")
	f.Fuzz(func(t *testing.T, body []byte) {
		original := bytes.Clone(body)
		if sent := s.Request("a", "addBlock", body, remote); !bytes.HasPrefix(sent, original) {
			t.Error("the client's request was not kept")
		}
		if got := s.Reply("a", "getBlockLocations", nil, body, remote); !bytes.Equal(body, original) || splice.Valid(body) && !splice.Valid(got) {
			t.Error("the reply was damaged")
		}
	})
}
