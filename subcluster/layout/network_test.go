package layout

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/watershed-fs/watershed/internal/state"
)

const (
	gigabit  = 125e6
	bigBlock = 256e6
)

// wired is a subcluster whose nodes report their links.
type wired struct {
	nodes   []Node
	links   []state.Link
	network Network
	guide   *Guide
	now     time.Time
	random  *rand.Rand
}

// newWired puts node i in racks[i], with an even layout unless primaries is set.
func newWired(primaries int, racks ...string) *wired {
	w := &wired{now: time.Unix(0, 0), random: rand.New(rand.NewPCG(1, 1))}
	for i, rack := range racks {
		id := fmt.Sprintf("n%02d", i)
		w.nodes = append(w.nodes, Node{ID: id, Host: id, Rack: rack, Active: true, Capacity: 1e12, Free: 1e12})
		w.links = append(w.links, state.Link{Capacity: gigabit})
	}
	if primaries == 0 {
		primaries = len(racks)
	}
	w.guide = NewGuide(Arrange(nil, Shape{Replication: 3, Primaries: primaries}, w.nodes, true))
	return w
}

func (w *wired) pass(seconds int, silent ...int) {
	for range seconds {
		w.now = w.now.Add(time.Second)
		for i, n := range w.nodes {
			if !slices.Contains(silent, i) {
				w.network.Report(n.ID, &w.links[i], w.now)
			}
		}
	}
}

func (w *wired) place(count int, size int64) []int {
	return w.guide.Place(w.nodes, Request{Count: count, Size: size, Network: &w.network}, w.now, w.random)
}

// chosen returns the nodes that get a lone replica in fifty tries, a second apart.
func (w *wired) chosen(size int64, silent ...int) (nodes []int) {
	for range 50 {
		w.pass(1, silent...)
		nodes = append(nodes, w.place(1, size)...)
	}
	return slices.Compact(slices.Sorted(slices.Values(nodes)))
}

func TestEstimatesAreMovingAverages(t *testing.T) {
	w := newWired(0, "/a")
	w.links[0].Received, w.links[0].Sent = 100, math.NaN()
	for _, want := range []float64{20, 36, 48.8} {
		if w.pass(1); math.Abs(w.network.hosts["n00"].used[rx]-want) > 1e-9 {
			t.Errorf("the estimate is %v, want %v", w.network.hosts["n00"].used[rx], want)
		}
	}
	if sent := w.network.hosts["n00"].used[tx]; math.Abs(sent-0.488*gigabit) > 1 {
		t.Errorf("nonsense counts as %v, and not as a full link", sent)
	}
}

func TestSelectionGoesByTheLinks(t *testing.T) {
	for name, c := range map[string]struct {
		racks  []string
		set    func(l []state.Link)
		silent []int
		small  bool
		want   []int
	}{
		"not a congested host":        {racks: []string{"/a", "/a", "/a"}, set: func(l []state.Link) { l[1].Received = 0.5 * gigabit }, want: []int{0, 2}},
		"small blocks anywhere":       {racks: []string{"/a", "/a", "/a"}, set: func(l []state.Link) { l[1].Received = gigabit }, small: true, want: []int{0, 1, 2}},
		"a silent host is full":       {racks: []string{"/a", "/a", "/a"}, set: func(l []state.Link) { l[0].Received, l[1].Received = 0.9*gigabit, 0.9*gigabit }, silent: []int{2}, want: []int{0, 1}},
		"anywhere with few estimates": {racks: []string{"/a", "/a", "/a"}, set: func([]state.Link) {}, silent: []int{1, 2}, want: []int{0, 1, 2}},
		"the disk is the limit": {racks: []string{"/a", "/a", "/a"}, set: func(l []state.Link) {
			l[0].Disk, l[1].Disk, l[2].Disk, l[1].Received = 50e6, 50e6, 20e6, 0.3*gigabit
		}, want: []int{0, 1}},
		"an idle host in a full rack": {racks: []string{"/a", "/a", "/b", "/b"}, set: func(l []state.Link) {
			for i := range l {
				l[i].Oversubscription = []float64{2}
			}
			l[0].Received, l[2].Received, l[3].Received = 0.9*gigabit, 0.2*gigabit, 0.2*gigabit
		}, want: []int{2, 3}},
		"a silent host fills its rack": {racks: []string{"/a", "/a", "/b", "/b"}, set: func(l []state.Link) {
			l[0].Oversubscription, l[2].Oversubscription = []float64{2}, []float64{2}
		}, silent: []int{0}, want: []int{2, 3}},
		"a stated rack link": {racks: []string{"/a", "/a", "/b"}, set: func(l []state.Link) { l[0].RackCapacity = 1e6 }, want: []int{2}},
		"a full pod": {racks: []string{"/p/a", "/p/b", "/q/c", "/q/d"}, set: func(l []state.Link) {
			for i := range l {
				l[i].Oversubscription = []float64{1, 4}
			}
			l[0].Received = 0.45 * gigabit
		}, want: []int{2, 3}},
	} {
		w, size := newWired(0, c.racks...), int64(bigBlock)
		if c.set(w.links); c.small {
			size = SmallBlock - 1
		}
		w.pass(1)
		w.pass(30, c.silent...)
		if got := w.chosen(size, c.silent...); !slices.Equal(got, c.want) {
			t.Errorf("%s: chose %v, want %v", name, got, c.want)
		}
	}
}

func TestHysteresisLastsUntilTheNextReport(t *testing.T) {
	w := newWired(0, "/a", "/a", "/a", "/a")
	w.links[1].Received, w.links[2].Received, w.links[3].Received = 0.2*gigabit, 0.4*gigabit, 0.9*gigabit
	w.pass(50)
	for range 3 {
		if got := slices.Concat(w.place(1, bigBlock), w.place(1, bigBlock), w.place(1, bigBlock), w.place(1, bigBlock)); !slices.Equal(got, []int{0, 1, 2, 0}) {
			t.Errorf("between two reports, chose %v", got)
		}
		w.pass(1)
	}
}

func TestAHostThatCannotSendComesLast(t *testing.T) {
	w := newWired(0, "/a", "/b", "/c")
	w.links[0].Sent = gigabit
	for range 20 {
		if w.pass(5); w.place(3, bigBlock)[2] != 0 {
			t.Fatal("it has to pass the block on")
		}
	}
}

func TestAHotspotThatStaysLeavesTheDisksBalanced(t *testing.T) {
	w := newWired(0, "/a", "/b", "/c", "/d", "/a", "/b", "/c", "/d", "/a", "/b", "/c", "/d")
	for i := range w.links {
		w.links[i].Received = gigabit * float64(i) / 12
	}
	for range 2400 {
		w.pass(1)
		for _, i := range w.place(3, 1e9) {
			w.nodes[i].Free -= 1e9
		}
	}
	for _, n := range w.nodes {
		if math.Abs(n.usage()-0.6) > 0.1 {
			t.Errorf("%s is %.2f full, and the mean is 0.6", n.ID, n.usage())
		}
	}
}

func TestEqualWorkWaitsOutAHotspotAndCatchesUp(t *testing.T) {
	w := newWired(3, slices.Repeat([]string{"/a"}, 12)...)
	index := func(position int) int {
		return slices.IndexFunc(w.nodes, func(n Node) bool { return n.ID == w.guide.Chains[0][position] })
	}
	held := make([]float64, len(w.nodes))
	write := func(blocks int) {
		for range blocks {
			w.pass(1)
			for _, i := range w.place(3, bigBlock) {
				held[i]++
			}
		}
	}
	w.links[index(0)].Received, w.links[index(8)].Received = gigabit, gigabit
	w.pass(30)
	if write(12); held[index(0)]+held[index(8)] > 0 {
		t.Errorf("the congested nodes got blocks: %v", held)
	}
	w.links[index(0)].Received = 0
	write(588)
	for position, share := range w.guide.shares() {
		if math.Abs(held[index(position)]-600*share) > 12 {
			t.Errorf("position %d has %v blocks, and its share is %.0f", position, held[index(position)], 600*share)
		}
	}
}

func TestLinksNeverBreakTheRules(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		nodes, now := drawNodes(t, 1), time.Unix(0, 0)
		var network Network
		var allowed []Node
		for _, n := range nodes {
			network.Report(n.ID, &state.Link{
				Capacity: rapid.Int64Range(-1, 100).Draw(t, "capacity"), Received: rapid.Float64().Draw(t, "received"), Disk: rapid.Int64Range(-1, 100).Draw(t, "disk"),
				Oversubscription: rapid.SliceOfN(rapid.Float64(), 0, 2).Draw(t, "oversubscription"),
			}, now)
			if n.Active && !n.TenantBusy {
				allowed = append(allowed, n)
			}
		}
		guide := NewGuide(Arrange(nil, Shape{Replication: 3, Primaries: rapid.IntRange(1, 8).Draw(t, "primaries")}, nodes, true))
		var chosen []Node
		for _, i := range guide.Place(nodes, Request{Count: 3, Size: bigBlock, Network: &network}, now, rand.New(rand.NewPCG(1, 1))) {
			if !slices.Contains(allowed, nodes[i]) || slices.Contains(chosen, nodes[i]) {
				t.Fatalf("chose %+v", nodes[i])
			}
			chosen = append(chosen, nodes[i])
		}
		if len(chosen) != min(3, len(allowed)) || Spread(allowed) && !Spread(chosen) {
			t.Fatalf("chose %+v", chosen)
		}
	})
}

func TestReplicasShareNeitherRackNorTenant(t *testing.T) {
	for _, primaries := range []int{0, 6} {
		w := newWired(primaries, slices.Repeat([]string{"/a", "/b", "/c", "/d", "/e", "/f"}, 5)...)
		for i := range w.nodes {
			w.nodes[i].Tenant = fmt.Sprint(i % 5)
		}
		held := map[string]float64{}
		for range 1000 {
			var holders []Node
			for _, i := range w.place(3, 1) {
				holders = append(holders, w.nodes[i])
				held[w.nodes[i].ID]++
			}
			if slices.ContainsFunc(holders, func(n Node) bool { return sharesTenant(n, holders) || sharesRack(n, holders) }) {
				t.Fatalf("%+v share a tenant or a rack", holders)
			}
		}
		for position, share := range w.guide.shares() {
			if got := held[w.guide.Chains[0][position]]; primaries > 0 && math.Abs(got-1000*share) > 12 {
				t.Errorf("position %d has %v blocks, and its share is %.0f", position, got, 1000*share)
			}
		}
	}
}

func TestASmallRackIsNotFilledFirst(t *testing.T) {
	w := newWired(0, append(slices.Repeat([]string{"/a", "/b"}, 10), "/lone")...)
	for range 3500 {
		for _, i := range w.place(3, 1e9) {
			w.nodes[i].Free -= 1e9
		}
	}
	if usage := w.nodes[20].usage(); usage < 0.5 || usage > 0.6 {
		t.Errorf("it is %.2f full, and the mean is 0.5", usage)
	}
}

func TestABusyNodeTakesOnlyWhatIsUrgentAndIsReadLast(t *testing.T) {
	w := newWired(0, "/a", "/b", "/c")
	w.nodes[0].TenantBusy = true
	urgent := func(count int) []int {
		return w.guide.Place(w.nodes, Request{Count: count, Holders: []string{"n01"}, Urgent: true}, w.now, w.random)
	}
	for range 20 {
		if got := w.place(3, 1); slices.Contains(got, 0) || !slices.Equal(urgent(1), []int{2}) || !slices.Equal(urgent(2), []int{2, 0}) {
			t.Fatalf("chose %v, and in need %v and %v", got, urgent(1), urgent(2))
		}
		if w.guide.Pick(w.nodes, Read{ReaderHost: "n00"}, w.now) == 0 {
			t.Fatal("it was read first")
		}
	}
}

func TestABatchGoesFewestRemainingFirst(t *testing.T) {
	b, start := Batch[string]{Window: time.Second}, time.Unix(0, 0)
	for i, name := range []string{"ccc", "a", "bb", "z"} {
		if due, queued := b.Add(name, bigBlock, int64(len(name)), start.Add(time.Duration(i)*time.Millisecond)); !queued || !due.Equal(start.Add(time.Second)) {
			t.Errorf("%s is due at %v, %v", name, due, queued)
		}
	}
	if _, queued := b.Add("small", SmallBlock-1, 1, start); queued {
		t.Error("a small block waits")
	}
	if early, got := b.Take(start.Add(time.Millisecond)), b.Take(start.Add(time.Second)); early != nil || !slices.Equal(got, []string{"a", "z", "bb", "ccc"}) {
		t.Errorf("took %v early, and then %v", early, got)
	}
}

func BenchmarkPlaceByLinks(b *testing.B) {
	var racks []string
	for i := range 4000 {
		racks = append(racks, fmt.Sprint("/r", i/20))
	}
	w := newWired(0, racks...)
	w.pass(1)
	for b.Loop() {
		w.place(3, bigBlock)
	}
}
