package sim

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/subcluster/layout"
)

// A design is a way of using the layout code.
type design int

const (
	// springFS bounds offloading to the fewest servers that can take the writes.
	springFS design = iota
	// rabbit has the same layout, but its primaries serve their full share of the
	// reads, and the writes that they cannot take go to any active server.
	rabbit
	// sierra makes a third of the servers primaries, and so fills all evenly.
	sierra
)

// cluster is the servers of one design, in one rack, with disks that never fill.
type cluster struct {
	design design
	load   *load
	pace   layout.Pace
	result *System
	random *rand.Rand
	now    time.Time

	nodes     []layout.Node
	layout    *layout.Layout
	guide     *layout.Guide
	blocks    []layout.Block // by ID, each of size 1
	blockSize float64        // in the trace's bytes

	// These are in blocks, and carry fractions over to the next interval.
	unwritten, spilling, allowance float64
	// overrun is the part of the next interval that the last clean-up takes.
	overrun float64

	held         []float64
	backlog      float64 // bytes
	backlogSince time.Time
}

func newCluster(d design, cfg Config, l *load, result *System) *cluster {
	c := &cluster{
		design: d, load: l, result: result, random: rand.New(rand.NewPCG(cfg.Seed, 0)), now: time.Unix(0, 0),
		pace:      layout.Pace{NodeRate: l.serverRate, Interval: cfg.Interval, Threshold: cfg.Threshold, Aggressive: cfg.Aggressive},
		blockSize: max(l.written/float64(cfg.Blocks), 1),
	}
	for i := range cfg.Servers {
		c.nodes = append(c.nodes, layout.Node{ID: fmt.Sprintf("%04d", i), Active: true, Capacity: 1 << 50, Free: 1 << 50})
	}
	shape := layout.Shape{Replication: replication, Primaries: cfg.Primaries}
	if d == sierra {
		shape.Primaries = (cfg.Servers + replication - 1) / replication
	}
	c.use(layout.Arrange(nil, shape, c.nodes, true))
	for range cfg.Blocks {
		c.store(c.guide.Place(c.nodes, layout.Request{Count: replication}, c.now, c.random))
	}
	return c
}

func (c *cluster) use(l *layout.Layout) {
	if !l.Equal(c.layout) {
		c.layout, c.guide = l, layout.NewGuide(l)
	}
}

func (c *cluster) awake() int { return c.layout.Len() - len(c.layout.Parked) }

func (c *cluster) replay(ctx context.Context) error {
	for _, d := range c.load.demand {
		if err := ctx.Err(); err != nil {
			return err
		}
		c.interval(d)
	}
	return nil
}

// interval sizes the cluster for a demand that it knows in advance, as the paper's analysis does.
func (c *cluster) interval(d layout.Demand) {
	l := *c.layout
	l.Size = c.pace.Size(&l, d, c.held, whole(c.backlog), c.now.Sub(c.backlogSince))
	spill := 0.0
	switch l.Offload = 0; c.design {
	case springFS:
		l.Offload = c.pace.Offload(&l, d)
	case rabbit:
		room := float64(l.Primaries) * max(c.pace.NodeRate-d.Read/float64(l.Size), 0)
		if d.Write > room && l.Size > l.Primaries {
			l.Offload, spill = l.Size, 1-room/d.Write
		}
	}
	active, left := c.shrink(&l, d)
	c.result.Active = append(c.result.Active, active)
	c.write(d.Write, spill)
	c.mend(d, left)
	c.now = c.now.Add(c.pace.Interval)
}

// spare returns how many blocks the awake servers can move in a whole interval, beside their clients' work.
func (c *cluster) spare(d layout.Demand) float64 {
	return max(float64(c.awake())*c.pace.NodeRate-throughput(d), 0) / 2 * c.pace.Interval.Seconds() / c.blockSize
}

// resize wakes and parks what it can at once, and returns the clean-up that would park the rest.
func (c *cluster) resize(l *layout.Layout) []layout.Move {
	r := layout.NewResize(layout.NewResize(l, c.nodes).Start(), c.nodes) // Woken servers serve at once.
	for _, b := range c.blocks {
		r.Add(b)
	}
	c.use(r.End())
	return r.Moves()
}

// shrink returns the mean number of active servers in the interval, and the part of it that clean-up leaves.
func (c *cluster) shrink(l *layout.Layout, d layout.Demand) (active, left float64) {
	moves := c.resize(l)
	before, spare, spent := float64(c.awake()), c.spare(d), c.overrun
	for _, m := range moves {
		if spent >= 1 || spare == 0 {
			break
		}
		c.move(m)
		c.result.BytesCleanedUp += whole(c.blockSize)
		spent += 1 / spare
	}
	if c.overrun = max(spent-1, 0); len(moves) == 0 {
		c.overrun = 0
		return before, 1
	}
	c.resize(c.layout)
	spent = min(spent, 1)
	return before*spent + float64(c.awake())*(1-spent), 1 - spent
}

// write stores an interval's blocks. The spill is the part that avoids the primaries.
func (c *cluster) write(rate, spill float64) {
	guide, req := c.guide, layout.Request{Count: replication}
	if spill > 0 {
		plain := *c.layout
		plain.Offload = 0
		guide = layout.NewGuide(&plain)
	}
	for c.unwritten += rate * c.pace.Interval.Seconds() / c.blockSize; c.unwritten >= 1; c.unwritten-- {
		if c.spilling += spill; c.spilling < 1 || c.awake() < c.layout.Primaries+replication {
			c.spilling = min(c.spilling, 1)
			c.store(guide.Place(c.nodes, req, c.now, c.random))
			continue
		}
		c.spilling--
		busy := slices.Concat(c.layout.Chains[0][:c.layout.Primaries], c.layout.Parked)
		c.store(layout.Place(c.nodes, layout.Request{Count: replication, Excluded: busy}, c.random))
	}
}

func (c *cluster) store(on []int) {
	b := layout.Block{ID: uint64(len(c.blocks)), Size: 1, Replication: len(on)}
	for _, i := range on {
		b.Holders = append(b.Holders, c.nodes[i].ID)
	}
	c.blocks = append(c.blocks, b)
}

// mend restores the layout at the pace of the migration policy, in the part of the interval that is left.
func (c *cluster) mend(d layout.Demand, left float64) {
	census := layout.NewCensus(c.layout)
	for _, b := range c.blocks {
		census.Add(b)
	}
	mender := layout.NewMender(census, c.nodes)
	for _, b := range c.blocks {
		mender.Add(b)
	}
	if c.backlog == 0 {
		c.backlogSince, c.allowance = c.now, 0
	}
	pending := mender.Backlog
	rate := c.pace.MigrationRate(whole(float64(pending)*c.blockSize), c.now.Sub(c.backlogSince))
	c.allowance += min(rate*c.pace.Interval.Seconds()/c.blockSize, c.spare(d)*left)
	for _, m := range mender.Moves() {
		if c.allowance < 1 {
			break
		}
		c.move(m)
		c.allowance, pending = c.allowance-1, pending-1
	}
	c.held, c.backlog, c.allowance = census.Held(), float64(pending)*c.blockSize, math.Mod(c.allowance, 1)
}

func (c *cluster) move(m layout.Move) {
	b := &c.blocks[m.Block.ID]
	b.Holders = append(slices.DeleteFunc(b.Holders, func(id string) bool { return id == m.From }), m.To)
	c.result.BytesMigrated += whole(c.blockSize)
}
