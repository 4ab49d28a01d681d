package stock

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/elastic"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

func report(id string, s hdfspb.AdminState, beat time.Duration) *hdfspb.DatanodeInfo {
	n := describe(state.ParkedNode{ID: id, Host: id, IP: "192.0.2.1", Port: 1})
	n.AdminState, n.LastUpdate, n.Location = &s, new(uint64(1+beat.Milliseconds())), new(id[:1])
	return n
}

func TestANodeThroughParkingAndWaking(t *testing.T) {
	const normal, entering, in = hdfspb.AdminState_NORMAL, hdfspb.AdminState_ENTERING_MAINTENANCE, hdfspb.AdminState_IN_MAINTENANCE
	const s = time.Second
	r := roster{}
	var order []state.ParkedNode
	for _, step := range []struct {
		what        string
		at, beat    time.Duration
		parked      bool
		listed      string
		state       hdfspb.AdminState
		unconfirmed bool
		want        string
	}{
		{"serving", 0, 0, false, "live", normal, false, "active busy"},
		{"HDFS still checks", 1 * s, 1 * s, true, "live", entering, false, "active busy held"},
		{"an agent has not answered", 2 * s, 2 * s, true, "live", in, true, "active busy held"},
		{"parked", 3 * s, 3 * s, true, "live", in, false, "active held"},
		{"woken just after it was turned off", 4 * s, 3 * s, false, "live", in, false, "waking held"},
		{"and no heartbeat since", 5 * s, 3 * s, false, "live", in, false, "waking held"},
		{"parked, and dead to HDFS", 700 * s, 0, true, "dead", in, false, "held"},
		{"forgotten by a new NameNode", 2000 * s, 0, true, "", in, false, "held"},
		{"woken", 3000 * s, 0, false, "", in, false, "waking held"},
		{"back", 3060 * s, 3060 * s, false, "live", in, false, "waking"},
		{"let out", 3061 * s, 3061 * s, false, "live", normal, false, "active busy"},
		{"silent", 3100 * s, 3061 * s, false, "live", normal, false, "busy"},
		{"not yet known to a new NameNode", 3200 * s, 0, false, "", normal, false, "busy"},
		{"parked again", 3300 * s, 3300 * s, true, "live", in, false, "active held"},
		{"woken again", 4000 * s, 0, false, "dead", in, false, "waking held"},
		{"never back", 4700 * s, 0, false, "dead", in, false, ""},
		{"left to HDFS", 4701 * s, 0, false, "dead", normal, false, "gone"},
	} {
		reports := map[string][]*hdfspb.DatanodeInfo{"live": {report("a", normal, step.at)}}
		reports[step.listed] = append(reports[step.listed], report("b", step.state, step.beat))
		now, parked := time.Unix(1e9, 0).Add(step.at), func(id string) bool { return id == "b" && step.parked }
		r.update(reports["live"], reports["dead"], order, parked, now)
		order = r.maintenance(parked)
		got := "gone"
		if nodes := r.nodes(parked, !step.unconfirmed, now); len(nodes) == 2 {
			var words []string
			for i, is := range []bool{nodes[1].Active, nodes[1].Waking, nodes[1].Busy, len(order) > 0} {
				if is {
					words = append(words, []string{"active", "waking", "busy", "held"}[i])
				}
			}
			got = strings.Join(words, " ")
		}
		if got != step.want {
			t.Fatalf("%s: got %q, want %q", step.what, got, step.want)
		}
	}
}

func located(holders ...string) *hdfspb.LocatedBlock {
	b := &hdfspb.LocatedBlock{Block: &hdfspb.ExtendedBlock{BlockId: new(uint64(1)), NumBytes: new(uint64(9 << 20))}}
	for _, id := range holders {
		b.Locations = append(b.Locations, report(id, hdfspb.AdminState_NORMAL, 0))
	}
	return b
}

func TestParkingNeedsEveryBlockElsewhere(t *testing.T) {
	stays := func(id string) bool { return id[0] == 's' }
	check := func(f *hdfspb.LocatedBlocks) error {
		s := &listing{index: map[uint64]int{}}
		s.addFile(&file{path: "/f"}, f)
		return s.checkParking(stays, func(id string) bool { return !stays(id) })
	}
	if err := check(&hdfspb.LocatedBlocks{Blocks: []*hdfspb.LocatedBlock{located("g1", "s1")}}); err != nil {
		t.Error(err)
	}
	if err := check(&hdfspb.LocatedBlocks{LastBlock: located("g1", "g2")}); !errors.Is(err, elastic.ErrStranded) {
		t.Errorf("for a block just begun, got %v", err)
	}
	for indices, readable := range map[string]bool{"\x00\x01\x02": true, "\x00\x00\x02": false} {
		group := located("s1", "s2", "g1")
		group.BlockIndices = []byte(indices)
		err := check(&hdfspb.LocatedBlocks{Blocks: []*hdfspb.LocatedBlock{group}, EcPolicy: &hdfspb.ErasureCodingPolicy{Id: new(uint32(4))}})
		if (err == nil) != readable || err != nil && !strings.Contains(err.Error(), "/f cannot be read") {
			t.Errorf("for parts %q, got %v", indices, err)
		}
	}
}

func TestPlannedMovesKeepToTheHintRule(t *testing.T) {
	var live []*hdfspb.DatanodeInfo
	for i := range 12 {
		n := report(fmt.Sprint(string(rune('a'+i%4)), i), hdfspb.AdminState_NORMAL, 0)
		n.Capacity, n.Remaining = new(uint64(1<<40)), new(uint64(1<<40))
		live = append(live, n)
	}
	if obeysHint(live[:3], live[0], live[5]) || !obeysHint(live[:3], live[1], live[5]) || !obeysHint(live[:3], live[0], live[3]) {
		t.Error("a hint is obeyed unless it takes a block from three racks to two")
	}
	r, none := roster{}, func(string) bool { return false }
	r.update(live, nil, nil, none, time.Now())
	var nodes []layout.Node
	for _, n := range r.nodes(none, true, time.Now()) {
		nodes = append(nodes, n.Node)
	}
	census := layout.NewCensus(layout.Arrange(nil, layout.Shape{Replication: 3, KeepRacks: true}, nodes, false))
	var blocks []layout.Block
	for i := range 12 * 12 * 12 {
		if a, b, c := i/144, i/12%12, i%12; a < b && b < c {
			blocks = append(blocks, layout.Block{Size: 1, Replication: 3, Holders: []string{nodes[a].ID, nodes[b].ID, nodes[c].ID}})
			census.Add(blocks[len(blocks)-1])
		}
	}
	mender := layout.NewMender(census, nodes)
	for _, b := range blocks {
		mender.Add(b)
	}
	if len(mender.Moves()) < 100 || slices.ContainsFunc(mender.Moves(), func(m layout.Move) bool {
		return m.From == "" || !obeysHint(located(m.Block.Holders...).Locations, r[m.From].info, r[m.To].info)
	}) {
		t.Errorf("planned %v", mender.Moves())
	}
}
