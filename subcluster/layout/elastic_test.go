package layout

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var paper = Shape{Replication: 3, Primaries: 4}

func geared(gear int) Shape { return Shape{Replication: 3, Primaries: 4, Gear: gear} }

func TestSharesForAnySizeAndReplication(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shape := Shape{Replication: rapid.IntRange(1, 6).Draw(t, "replication"), Gear: rapid.IntRange(0, 5).Draw(t, "gear")}
		n := rapid.IntRange(1, 200).Draw(t, "nodes")
		l := newModel(1, shape, n, 3).layout
		var sum float64
		for i, share := range l.shares() {
			if sum += share; share > 1 || share < leastShare(i, l.Primaries, max(shape.Gear, 1), n)-1e-9 {
				t.Fatalf("node %d has a share of %v, with %d primaries", i+1, share, l.Primaries)
			}
		}
		if math.Abs(sum-float64(min(shape.Replication, n))) > 1e-6 {
			t.Fatalf("the shares add up to %v", sum)
		}
		if decoded, err := Decode(l.Encode()); err != nil || !decoded.Equal(l) {
			t.Fatalf("decoded as %v, %v", decoded, err)
		}
	})
}

func TestDefaultPrimariesAndUsableCapacity(t *testing.T) {
	for nodes, want := range map[int][2]int64{1: {1, 100}, 2: {1, 200}, 3: {1, 300}, 4: {2, 400}, 6: {2, 600}, 12: {2, 600}, 30: {4, 1200}} {
		l := newModel(1, Shape{Replication: 3}, nodes, 1).layout
		if capacity, _ := l.Usable(func(string) (int64, int64) { return 100, 100 }); [2]int64{int64(l.Primaries), capacity} != want {
			t.Errorf("%d nodes have %d primaries and can use %d; want %v", nodes, l.Primaries, capacity, want)
		}
	}
}

func TestRecoveryGroupsMatchThePapersTable(t *testing.T) {
	for gear, published := range map[int]int{1: 174, 5: 37, 10: 20, 20: 11, 50: 6, 100: 4} {
		l := newModel(1, Shape{Replication: 3, Primaries: 100, Gear: gear}, 740, 1).layout
		if got := len(l.RecoveryGroup(l.Chains[0][0])); got > published || got < published-2 {
			t.Errorf("with gears of %d a recovery group has %d nodes, and the paper's bound is %d", gear, got, published)
		}
	}
}

func TestEveryNodeGetsItsShare(t *testing.T) {
	for _, c := range []struct{ nodes, gear, racks int }{{30, 1, 1}, {30, 1, 4}, {30, 4, 4}, {30, 4, 2}, {4, 1, 1}, {12, 1, 3}} {
		m := newModel(1, Shape{Replication: 3, Gear: c.gear}, c.nodes, c.racks)
		m.write(2000, "")
		census := m.census()
		for i, id := range m.layout.Chains[0] {
			if held, due := census.Node(id); math.Abs(held-due) > 6 {
				t.Errorf("%+v: node %d has %v blocks, and its share is %.1f", c, i+1, held, due)
			}
		}
		if m.mend(t); m.moved > 0 {
			t.Errorf("%+v: %d new blocks had to be mended", c, m.moved)
		}
	}
}

func TestReadsAreProportional(t *testing.T) {
	for _, gear := range []int{1, 4} {
		for name, fill := range map[string]func(*model){
			"written at full size": func(m *model) { m.write(2000, "") },
			"written at the smallest size": func(m *model) {
				m.resize(t, 4)
				m.write(2000, "")
				m.resize(t, 30)
				m.mend(t)
			},
			"placed at random": func(m *model) {
				m.scatter(2000)
				m.mend(t)
			},
		} {
			if testing.Short() && name != "written at full size" {
				continue
			}
			m := newModel(2, geared(gear), 30, 4)
			fill(m)
			m.moved = 0
			for size := 4; size <= 30; size += gear {
				m.resize(t, size)
				for _, scan := range []bool{true, false} {
					m.use(m.layout)
					if got := m.read("", scan) / float64(size); got < 0.9 || m.moved > 0 {
						t.Errorf("%s, gears of %d, scan %v: %d nodes reach %.2f of proportional, after %d moves", name, gear, scan, size, got, m.moved)
					}
				}
			}
		}
	}
}

func TestOffloadingIsBounded(t *testing.T) {
	m := newModel(3, paper, 30, 4)
	m.offload(8)
	m.write(2000, "")
	for i, id := range m.layout.Chains[0] {
		if held, _ := m.census().Node(id); held > 255 || i < 8 && held < 245 {
			t.Errorf("node %d took %v of 2000 blocks", i+1, held)
		}
	}
	m.mend(t)
	if m.resize(t, 8); m.moved > 0 || m.awake() != 8 {
		t.Errorf("%d moves to reach %d nodes", m.moved, m.awake())
	}
	if m.resize(t, 4); m.moved != 1000 || m.awake() != 4 {
		t.Errorf("%d moves to reach %d nodes", m.moved, m.awake())
	}
}

func TestWriterKeepsTheFirstReplicaOnlyInTheOffloadSet(t *testing.T) {
	m := newModel(4, paper, 30, 1)
	m.offload(8)
	for position, local := range map[int]bool{2: true, 7: true, 8: false} {
		id := m.layout.Chains[0][position]
		for range 10 {
			if first := m.guide.Place(m.nodes, Request{Count: 3, WriterHost: id}, m.now, m.random)[0]; (m.nodes[first].ID == id) != local {
				t.Fatalf("a writer on node %d wrote first to %s", position+1, m.nodes[first].ID)
			}
		}
	}
}

func TestReadsAvoidWritersUntilTheCountsDecay(t *testing.T) {
	m := newModel(5, paper, 30, 1)
	m.write(400, "")
	holders := []Node{*m.node(m.layout.Chains[0][0]), *m.node(m.layout.Chains[0][29])}
	onPrimary := func(r Read) (n int) {
		for range 40 {
			n += 1 - m.guide.Pick(holders, r, m.now)
		}
		return n
	}
	busy, local := onPrimary(Read{}), onPrimary(Read{ReaderHost: holders[0].Host})
	m.now = m.now.Add(10 * time.Minute)
	if later := onPrimary(Read{}); busy != 0 || local != 40 || later != 20 {
		t.Errorf("of 40 reads the primary served %d when busy, %d of its own host's, and %d later", busy, local, later)
	}
}

func TestFailedPrimaryWakesItsRecoveryGroup(t *testing.T) {
	for victim := range 4 {
		m := newModel(6, geared(4), 30, 4)
		m.write(1000, "")
		m.resize(t, 4)
		id := m.layout.Chains[0][victim]
		group := m.layout.RecoveryGroup(id)
		if len(group) != 3 || slices.ContainsFunc(group, func(g string) bool { return m.node(g).Rack == m.node(id).Rack }) {
			t.Errorf("the recovery group of %s is %v", id, group)
		}
		m.node(id).Active = false
		m.settle(t)
		if m.checkAvailable(t, m.blocks); m.awake() != 7 || slices.ContainsFunc(group, m.layout.IsParked) || m.moved > 0 {
			t.Fatalf("parked: %v, after %d moves", m.layout.Parked, m.moved)
		}
		m.bury(id)
		m.settle(t)
		if m.checkAvailable(t, m.blocks); m.awake() != 4 || m.layout.Chains[0][victim] != group[0] {
			t.Errorf("in the end %d nodes are awake, of %v", m.awake(), m.layout.Chains[0])
		}
	}
}

func TestFullPrimariesCostElasticityButNoWrite(t *testing.T) {
	m := newModel(7, paper, 30, 1)
	for i := range m.nodes {
		m.nodes[i].Capacity, m.nodes[i].Free = 100*blockSize, 100*blockSize
	}
	m.resize(t, 4)
	for range 160 {
		m.write(5, "")
		m.settle(t)
	}
	m.checkAvailable(t, m.blocks)
	for _, b := range m.blocks {
		if len(b.Holders) != 3 {
			t.Fatalf("a block lies on %v, with %d nodes awake", b.Holders, m.awake())
		}
	}
}

func TestDatasetsShareTheNodes(t *testing.T) {
	for _, priority := range []int{1, 3} {
		shape := paper
		shape.Datasets = []Dataset{{Name: "a", Path: "/a"}, {Name: "b", Path: "/a/b", Priority: priority}}
		m := newModel(8, shape, 30, 1)
		if got := []string{m.layout.DatasetOf("/ab"), m.layout.DatasetOf("/a/c"), m.layout.DatasetOf("/a/b/c")}; !slices.Equal(got, []string{"", "a", "b"}) || m.layout.MinSize() != 12 {
			t.Fatalf("the paths lie in %q, and there are %d primaries", got, m.layout.MinSize())
		}
		m.write(2000, "a")
		m.write(2000, "b")
		allotted := m.layout.Allot("a", "b")
		a, b := m.read("a", true), m.read("b", true)
		if ratio := b / a / float64(priority); ratio < 0.8 || ratio > 1.2 || a+b < 0.85*30 || a > float64(len(allotted["a"])) {
			t.Errorf("priorities 1:%d: the work of %.1f and %.1f nodes, on %d and %d", priority, a, b, len(allotted["a"]), len(allotted["b"]))
		}
		m.now = m.now.Add(time.Hour)
		if alone := m.read("a", true); alone < 27 {
			t.Errorf("alone, a dataset gets the work of %.1f nodes", alone)
		}
	}
}

func TestPace(t *testing.T) {
	l := newModel(1, geared(2), 30, 1).layout
	passive := Pace{NodeRate: 100, Interval: time.Minute, Threshold: 10}
	aggressive := passive
	aggressive.Aggressive = true
	thin := slices.Concat([]float64{.7, .7, .7, .7}, slices.Repeat([]float64{.05}, 26))
	for name, c := range map[string][2]int{
		"idle":                 {passive.Size(l, Demand{}, nil, 0, 0), 4},
		"whole gears":          {passive.Size(l, Demand{Read: 650}, l.shares(), 0, 0), 8},
		"writes count thrice":  {passive.Size(l, Demand{Write: 600}, nil, 0, 0), 18},
		"no more than all":     {passive.Size(l, Demand{Read: 1e30}, nil, 0, 0), 30},
		"thin nodes":           {passive.Size(l, Demand{Read: 800}, thin, 0, 0), 14},
		"a tenth of a backlog": {passive.Size(l, Demand{Read: 400}, nil, 60_000, 0), 6},
		"an overdue backlog":   {passive.Size(l, Demand{Read: 400}, nil, 60_000, time.Hour), 24},
		"all of a backlog":     {aggressive.Size(l, Demand{Read: 400}, nil, 60_000, 0), 24},
		"offload set":          {passive.Offload(l, Demand{Write: 750}), 8},
		"its bound":            {passive.Offload(l, Demand{Write: 5000}), 10},
	} {
		if c[0] != c[1] {
			t.Errorf("%s: %d nodes, want %d", name, c[0], c[1])
		}
	}
}

// Whatever happens, with at most two nodes down, every block can be read, and a
// new one gets all the replicas that the awake nodes allow.
func TestRandomHistoriesKeepEveryBlockAvailable(t *testing.T) {
	for seed := range uint64(30) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 1))
			shape := Shape{Replication: 3, Gear: 1 + random.IntN(4)}
			if seed%3 == 0 {
				shape.Datasets = []Dataset{{Name: "d", Path: "/d"}}
			}
			m := newModel(seed, shape, 8+random.IntN(25), 1+random.IntN(4))
			var down []string
			for range 40 {
				switch n := random.IntN(10); {
				case n < 3 && m.serving() >= 3:
					m.write(15, []string{"", "d"}[random.IntN(2)])
				case n < 5:
					m.resize(t, 3+random.IntN(len(m.nodes)))
				case n == 5:
					m.offload(random.IntN(12))
				case n == 6:
					m.mend(t)
				case n == 7 && len(down) < 2:
					down = append(down, m.layout.Order()[random.IntN(6)])
					m.node(down[len(down)-1]).Active = false
				case n == 8 && len(down) > 0:
					m.node(down[0]).Active, down = true, down[1:]
				case n == 9 && len(down) == 1 && len(m.nodes) > 8 && m.serving() > 3:
					m.bury(down[0])
					down = nil
					m.settle(t)
					m.heal()
				}
				m.settle(t)
				m.checkAvailable(t, m.blocks)
				for _, b := range m.blocks {
					if len(b.Holders) < 3 {
						t.Fatalf("block %d lies on %v", b.ID, b.Holders)
					}
				}
			}
		})
	}
}

func TestDecodeRefusesANewerFormat(t *testing.T) {
	if _, err := Decode([]byte(`{"format":2,"chains":7}`)); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Error(err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(newModel(1, Shape{Replication: 3, Datasets: []Dataset{{Name: "a", Path: "/a"}}}, 5, 2).layout.Encode())
	f.Add(newModel(1, paper, 0, 1).layout.Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		l, err := Decode(data)
		if err != nil {
			return
		}
		nodes := []Node{{ID: "n000", Active: true}, {ID: "stranger", Active: true}}
		if got := NewGuide(l).Place(nodes, Request{Count: 2}, time.Unix(1, 0), rand.New(rand.NewPCG(1, 1))); len(got) == 0 && !l.IsParked("stranger") {
			t.Error("nothing was placed")
		}
		if err := NewResize(l, nodes).End().check(); err != nil {
			t.Error(err)
		}
	})
}

func TestLargeSubclusterIsConverted(t *testing.T) {
	m := newModel(9, Shape{Replication: 3, Gear: 4}, 300, 10)
	m.scatter(1000)
	m.mend(t)
	m.moved = 0
	if m.resize(t, m.layout.Primaries); m.moved > 0 || m.awake() != m.layout.Primaries {
		t.Errorf("%d nodes are awake, after %d more moves", m.awake(), m.moved)
	}
}
