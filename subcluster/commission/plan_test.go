package commission

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/time/rate"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

const testBlock, testRate = 1 << 20, 10 << 20

var evenShape = layout.Shape{Replication: 3, Primaries: state.AllPrimaries}

// A world is nodes and blocks, on which moves are checked and made.
type world struct {
	t      *testing.T
	random *rand.Rand
	layout *layout.Layout
	nodes  []layout.Node
	fresh  []string
	mu     sync.Mutex
	blocks []layout.Block
}

// newWorld writes blocks to the old nodes, and adds empty ones. edit may give them racks and tenants.
func newWorld(t *testing.T, shape layout.Shape, old, added, blocks int, edit func(int, *layout.Node)) *world {
	w := &world{t: t, random: rand.New(rand.NewPCG(uint64(old), uint64(added)))}
	for i := range old + added {
		n := layout.Node{ID: fmt.Sprintf("n%02d", i), Rack: "/r", Active: true, Capacity: 1 << 50, Free: 1 << 50}
		if edit != nil {
			edit(i, &n)
		}
		if w.nodes = append(w.nodes, n); i >= old {
			w.fresh = append(w.fresh, n.ID)
		}
	}
	w.layout = layout.Arrange(nil, shape, w.nodes[:old], true)
	guide, request := layout.NewGuide(w.layout), layout.Request{Count: 3, Size: testBlock}
	for id := range blocks {
		b := layout.Block{ID: uint64(id), Size: testBlock, Replication: 3}
		chosen := layout.Place(w.nodes[:old], request, w.random)
		if shape.Primaries != state.AllPrimaries {
			chosen = guide.Place(w.nodes[:old], request, time.Unix(1, 0), w.random)
		}
		for _, i := range chosen {
			b.Holders = append(b.Holders, w.nodes[i].ID)
		}
		w.blocks = append(w.blocks, b)
	}
	w.layout = layout.Arrange(w.layout, shape, w.nodes, false)
	return w
}

func (w *world) planner(limiter Limiter) *Planner {
	p := NewPlanner(w.layout, w.nodes, Hardware{limiter, testRate, testRate}, w.random)
	for _, b := range w.blocks {
		p.Add(b)
	}
	return p
}

func (w *world) move(_ context.Context, m layout.Move) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	holders := w.blocks[m.Block.ID].Holders
	if !slices.Contains(holders, m.From) || !slices.Contains(holders, m.Via) || slices.Contains(holders, m.To) {
		w.t.Errorf("%+v does not fit a block on %v", m, holders)
		return errors.New("a bad move")
	}
	if len(w.fresh) > 0 && (slices.Contains(w.fresh, m.From) || !slices.Contains(w.fresh, m.To)) {
		w.t.Errorf("%+v is not from an old node to a new one", m)
	}
	holders[slices.Index(holders, m.From)] = m.To
	return nil
}

func (w *world) run(p *Plan) {
	w.t.Helper()
	if err := p.Run(w.t.Context(), w.move); err != nil {
		w.t.Fatal(err)
	}
}

// checkShares checks that the nodes hold their shares, to within a part or two blocks.
func (w *world) checkShares(ids []string, part float64) {
	w.t.Helper()
	census := layout.NewCensus(w.layout)
	for _, b := range w.blocks {
		census.Add(b)
	}
	for _, id := range ids {
		if held, due := census.Node(id); math.Abs(held-due) > max(part*due, 2) {
			w.t.Errorf("%s holds %.0f blocks, and is due %.0f", id, held, due)
		}
	}
}

func (w *world) distinct(b layout.Block, of func(layout.Node) string) int {
	seen := map[string]bool{}
	for _, n := range w.nodes {
		if slices.Contains(b.Holders, n.ID) {
			seen[of(n)] = true
		}
	}
	return len(seen)
}

func TestReplicaSetsEndUniformAndNearlySoAfterACrash(t *testing.T) {
	const blocks, sets = 4200, 84 // of 3 nodes among 9
	// Uniform draws exceed 140 once in 10,000 times. What a crash leaves is not a uniform part
	// of the plan and depends on the order of the copies, so the sets then end only nearly even.
	for crashAfter, limit := range map[time.Duration]float64{0: 140, 30 * time.Second: 250} {
		w := newWorld(t, evenShape, 5, 4, blocks, nil)
		synctest.Test(t, func(t *testing.T) {
			ctx, crash := context.WithTimeout(t.Context(), crashAfter)
			defer crash()
			err := w.planner(Network).Fill(w.fresh).Run(ctx, func(ctx context.Context, m layout.Move) error {
				time.Sleep(time.Second)
				return w.move(ctx, m)
			})
			if err == nil {
				t.Error("the plan ran to its end")
			}
		})
		w.run(w.planner(Network).Fill(w.fresh))
		w.checkShares(w.layout.Order(), 0.01)
		count := map[string]float64{}
		for _, b := range w.blocks {
			count[fmt.Sprint(slices.Sorted(slices.Values(b.Holders)))]++
		}
		var chiSquare float64
		for _, n := range count {
			chiSquare += (n - blocks/sets) * (n - blocks/sets) / (blocks / sets)
		}
		if t.Logf("crash after %v: chi-square %.0f", crashAfter, chiSquare); len(count) != sets || chiSquare > limit {
			t.Errorf("crash after %v: %d sets hold blocks, with a chi-square of %.0f", crashAfter, len(count), chiSquare)
		}
		if again := w.planner(Network).Fill(w.fresh); again.Bytes > 0 {
			t.Errorf("a second plan moves %d bytes", again.Bytes)
		}
	}
}

// The clock is a synctest bubble's, so this measures the schedule and not the machine.
func TestSchedulesComeNearTheBound(t *testing.T) {
	for _, limiter := range []Limiter{Network, buffered, Unbuffered} {
		for _, added := range []int{2, 10, 30} {
			synctest.Test(t, func(t *testing.T) {
				w := newWorld(t, evenShape, 10, added, (10+added)*100/3, nil)
				plan := w.planner(limiter).Fill(w.fresh)
				const packet = testBlock / 2
				in, out := map[string]*rate.Limiter{}, map[string]*rate.Limiter{}
				for _, n := range w.nodes {
					in[n.ID], out[n.ID] = rate.NewLimiter(testRate, packet), rate.NewLimiter(testRate, packet)
					if limiter == Unbuffered {
						out[n.ID] = in[n.ID]
					} else if limiter == buffered && slices.Contains(w.fresh, n.ID) {
						out[n.ID] = rate.NewLimiter(10*testRate, packet)
					}
				}
				began, forwarded := time.Now(), 0
				err := plan.Run(t.Context(), func(ctx context.Context, m layout.Move) error {
					for range testBlock / packet {
						if err := errors.Join(out[m.Via].WaitN(ctx, packet), in[m.To].WaitN(ctx, packet)); err != nil {
							return err
						}
					}
					time.Sleep(2 * time.Second * testBlock / testRate) // A NameNode takes its time.
					return w.move(ctx, m)
				})
				ratio := float64(time.Since(began)) / float64(plan.Bound)
				for _, m := range slices.Concat(plan.Routes...) {
					if slices.Contains(w.fresh, m.Via) {
						forwarded++
					}
				}
				t.Logf("%s, %d new nodes: %.2f times the bound, %d copies forwarded", limiter, added, ratio, forwarded)
				pays := added == 30 || added == 10 && limiter != Unbuffered
				if err != nil || !plan.ByPaper || ratio < 0.97 || ratio > 1.2 || (forwarded > 10) != pays {
					t.Errorf("that is not as it should be: %v", err)
				}
				w.checkShares(w.fresh, 0.01)
			})
		}
	}
}

func inRacksWithTenants(i int, n *layout.Node) {
	n.Rack, n.Tenant = fmt.Sprint("/r", i%4), fmt.Sprint("t", i%5)
}

// checkRules checks that blocks keep their racks, their tenants and a primary.
func (w *world) checkRules(do func()) {
	w.t.Helper()
	rack, tenant := func(n layout.Node) string { return n.Rack }, func(n layout.Node) string { return n.Tenant }
	var racks, tenants []int
	for _, b := range w.blocks {
		racks, tenants = append(racks, w.distinct(b, rack)), append(tenants, w.distinct(b, tenant))
	}
	do()
	primaries := w.layout.Chains[0][:w.layout.Primaries]
	for i, b := range w.blocks {
		if !w.layout.Shape.KeepRacks {
			racks[i] = min(racks[i], 2)
		}
		if w.distinct(b, rack) < racks[i] || w.distinct(b, tenant) < tenants[i] || !slices.ContainsFunc(b.Holders, func(id string) bool { return slices.Contains(primaries, id) }) {
			w.t.Fatalf("block %d was on %d racks and %d tenants, and is on %v", i, racks[i], tenants[i], b.Holders)
		}
	}
}

func TestFillingKeepsTheLayoutsRules(t *testing.T) {
	// An equal-work layout is reached only in part: the rest takes moves between old nodes.
	for shape, short := range map[*layout.Shape]float64{
		{Replication: 3, Primaries: state.AllPrimaries, KeepRacks: true}: 0.03,
		{Replication: 3}:                        0.25,
		{Replication: 3, Primaries: 4, Gear: 2}: 0.25,
	} {
		w := newWorld(t, *shape, 12, 8, 800, func(i int, n *layout.Node) {
			if inRacksWithTenants(i, n); !shape.KeepRacks {
				n.Tenant = ""
			}
		})
		plan := w.planner(Network).Fill(w.fresh)
		w.checkRules(func() { w.run(plan) })
		w.checkShares(w.fresh, short)
		if plan.ByPaper != (shape.Primaries == state.AllPrimaries) || plan.Bound <= 0 {
			t.Errorf("%+v: the bound is %v, by the paper: %v", shape, plan.Bound, plan.ByPaper)
		}
	}
}

func (w *world) leave(ids ...string) {
	shape := w.layout.Shape
	shape.Leaving = slices.Sorted(slices.Values(ids))
	w.layout = layout.Arrange(w.layout, shape, w.nodes, false)
}

func TestDrainingMovesOnlyTheLeavingReplicas(t *testing.T) {
	for _, shape := range []layout.Shape{evenShape, {Replication: 3, Primaries: 4}} {
		shape.KeepRacks = true
		w := newWorld(t, shape, 20, 0, 1500, inRacksWithTenants)
		order := w.layout.Order()
		w.leave(order[17:]...)
		var leaving int64
		for _, b := range w.blocks {
			leaving += b.Size * int64(len(slices.DeleteFunc(slices.Clone(b.Holders), func(id string) bool { return !w.layout.IsLeaving(id) })))
		}
		plan := w.planner(Network).Drain()
		w.checkRules(func() { w.run(plan) })
		if again := w.planner(Network).Drain(); plan.Bytes != leaving || plan.Stuck+plan.Waiting > 0 || again.Bytes > 0 {
			t.Errorf("%d bytes were to leave; the plan moved %d, and the next %d", leaving, plan.Bytes, again.Bytes)
		}
		if shape.Primaries == state.AllPrimaries {
			w.checkShares(w.layout.Order(), 0.15)
		}
	}
}

func TestDrainingCountsWhatCannotMove(t *testing.T) {
	w := newWorld(t, evenShape, 4, 0, 0, nil)
	w.leave("n00")
	w.blocks = []layout.Block{
		{ID: 0, Size: 1, Replication: 4, Holders: []string{"n00", "n01", "n02", "n03"}},
		{ID: 1, Size: 1, Replication: 2, Holders: []string{"n00", "n01"}, Open: true},
		{ID: 2, Size: 1, Replication: 1, Holders: []string{"n00"}},
	}
	if plan := w.planner(Network).Drain(); plan.Stuck != 1 || plan.Waiting != 1 || len(plan.Routes) != 1 || plan.Routes[0][0].Block.ID != 2 {
		t.Errorf("the plan is %+v", plan)
	}
}
