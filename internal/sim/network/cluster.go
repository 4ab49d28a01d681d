package network

import (
	"cmp"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// outside is the writer that is on no host.
const outside = -1

// A file is written a block at a time.
type file struct {
	writer, left int // the block under way counts as left
	began, asked time.Duration

	pipeline []int
	path     []*channel
	bytes    float64 // that the block lacks
}

// A channel is one direction of a link.
type channel struct {
	capacity float64
	shuffles *traffic // on its rack's link
	part     float64  // of that which crosses this one
	writes   float64  // now crossing it
	passed   float64  // bytes, since the last report
}

// share is what each write gets: a part of what the shuffles leave, and at least as much as one of their flows.
func (c *channel) share() float64 {
	return max((c.capacity-c.part*c.shuffles.rate)/c.writes, c.capacity/(c.part*c.shuffles.flows+c.writes))
}

// A cluster has an even layout, and one kind of placement.
type cluster struct {
	cfg      Config
	shuffles *shuffles
	random   *rand.Rand
	nodes    []layout.Node
	guide    *layout.Guide
	network  *layout.Network // nil for uniform placement
	batch    layout.Batch[*file]

	hosts, racks [][2]channel
	shuffled     [][2]float64 // bytes by rack, since the last report

	ready, writing []*file
	open           int
	blockTimes     []float64
	fileTimes      []float64
	work           float64
}

func newCluster(cfg Config, s *shuffles, aware bool) *cluster {
	c := &cluster{cfg: cfg, shuffles: s, random: rand.New(rand.NewPCG(cfg.Seed, 1)), shuffled: make([][2]float64, len(s.racks))}
	if aware {
		c.network, c.batch.Window = new(layout.Network), cfg.BatchWindow
	}
	for rack := range s.racks {
		link := func(capacity, part float64) [2]channel {
			return [2]channel{{capacity: capacity, shuffles: &s.racks[rack][down], part: part}, {capacity: capacity, shuffles: &s.racks[rack][up], part: part}}
		}
		c.racks = append(c.racks, link(s.capacity, 1))
		name := "/r" + strconv.Itoa(rack)
		for range cfg.HostsPerRack {
			id := strconv.Itoa(len(c.nodes))
			c.nodes = append(c.nodes, layout.Node{ID: id, Host: id, Rack: name, Active: true, Capacity: cfg.Capacity, Free: cfg.Capacity})
			c.hosts = append(c.hosts, link(float64(cfg.LinkRate), 1/float64(cfg.HostsPerRack)))
		}
	}
	c.guide = layout.NewGuide(layout.Arrange(nil, layout.Shape{Replication: cfg.Replication, Primaries: len(c.nodes)}, c.nodes, true))
	return c
}

func clock(now time.Duration) time.Time { return time.Unix(0, 0).Add(now) }

func (c *cluster) begin(f file) {
	c.open++
	c.ready = append(c.ready, &f)
}

// advance runs the step that begins now.
func (c *cluster) advance(now time.Duration) error {
	if c.network != nil && now%layout.ReportEvery == 0 {
		c.report(now)
	}
	due := slices.DeleteFunc(c.ready, func(f *file) bool {
		f.asked = now
		_, queued := c.batch.Add(f, c.cfg.BlockSize, int64(f.left), clock(now))
		return queued
	})
	c.ready = nil
	for _, f := range append(due, c.batch.Take(clock(now))...) {
		if err := c.place(f, now); err != nil {
			return err
		}
	}
	for rack, both := range c.shuffles.racks {
		for direction, t := range both {
			c.shuffled[rack][direction] += t.rate * step.Seconds()
		}
	}
	c.work += float64(len(c.writing))
	var finished []*file
	c.writing = slices.DeleteFunc(c.writing, func(f *file) bool {
		if c.pour(f, now); f.bytes > 0 {
			return false
		}
		finished = append(finished, f)
		return true
	})
	for _, f := range finished {
		c.occupy(f, -1)
	}
	return nil
}

// report tells the Network what each host's interface has counted. The trace
// does not name hosts, so those of a rack share its shuffles evenly.
func (c *cluster) report(now time.Duration) {
	link := state.Link{Capacity: c.cfg.LinkRate, Disk: c.cfg.DiskRate, Oversubscription: []float64{c.cfg.Oversubscription}}
	for i := range c.hosts {
		host, shuffled := &c.hosts[i], c.shuffled[i/c.cfg.HostsPerRack]
		link.Received = (host[down].passed + host[down].part*shuffled[down]) / layout.ReportEvery.Seconds()
		link.Sent = (host[up].passed + host[up].part*shuffled[up]) / layout.ReportEvery.Seconds()
		host[down].passed, host[up].passed = 0, 0
		c.network.Report(c.nodes[i].ID, &link, clock(now))
	}
	clear(c.shuffled)
	c.work += float64(len(c.hosts))
}

func (c *cluster) place(f *file, now time.Duration) error {
	req := layout.Request{Count: c.cfg.Replication, Size: c.cfg.BlockSize, MinSize: c.cfg.BlockSize, Network: c.network}
	if f.writer != outside {
		req.WriterHost = c.nodes[f.writer].Host
	}
	c.work += float64(len(c.nodes))
	if f.pipeline = c.guide.Place(c.nodes, req, clock(now), c.random); len(f.pipeline) < req.Count {
		return errors.New("the hosts are full; raise --capacity or lower --writes")
	}
	f.path, f.bytes = nil, float64(c.cfg.BlockSize)
	from := f.writer
	for _, to := range f.pipeline {
		c.nodes[to].Free -= c.cfg.BlockSize
		f.path, from = append(f.path, c.route(from, to)...), to
	}
	c.occupy(f, 1)
	c.writing = append(c.writing, f)
	return nil
}

func (c *cluster) route(from, to int) []*channel {
	fromRack, toRack := from/c.cfg.HostsPerRack, to/c.cfg.HostsPerRack
	switch {
	case from == to:
		return nil
	case from == outside:
		return []*channel{&c.racks[toRack][down], &c.hosts[to][down]}
	case fromRack == toRack:
		return []*channel{&c.hosts[from][up], &c.hosts[to][down]}
	}
	return []*channel{&c.hosts[from][up], &c.racks[fromRack][up], &c.racks[toRack][down], &c.hosts[to][down]}
}

func (c *cluster) occupy(f *file, by int) {
	for _, ch := range f.path {
		ch.writes += float64(by)
	}
	for _, i := range f.pipeline {
		c.nodes[i].Load += by
	}
}

// pour advances a block at the rate of the slowest part of its pipeline.
func (c *cluster) pour(f *file, now time.Duration) {
	rate := float64(cmp.Or(c.cfg.DiskRate, c.cfg.LinkRate))
	for _, ch := range f.path {
		rate = min(rate, ch.share())
	}
	moved := min(f.bytes, rate*step.Seconds())
	for _, ch := range f.path {
		ch.passed += moved
	}
	if f.bytes -= moved; f.bytes > 0 {
		return
	}
	end := now.Seconds() + moved/rate
	c.blockTimes = append(c.blockTimes, end-f.asked.Seconds())
	if f.left--; f.left > 0 {
		c.ready = append(c.ready, f)
	} else {
		c.open--
		c.fileTimes = append(c.fileTimes, end-f.began.Seconds())
	}
}

func (c *cluster) outcome() Outcome {
	slices.Sort(c.blockTimes)
	o := Outcome{
		MeanBlockSeconds: mean(c.blockTimes), MeanFileSeconds: mean(c.fileTimes),
		MedianBlockSeconds: c.blockTimes[len(c.blockTimes)/2], P95BlockSeconds: c.blockTimes[len(c.blockTimes)*95/100],
	}
	free := make([]float64, len(c.nodes))
	for i, n := range c.nodes {
		free[i] = float64(n.Free) / float64(n.Capacity)
	}
	o.Drift = math.Max(slices.Max(free)-mean(free), mean(free)-slices.Min(free))
	return o
}

func mean(values []float64) (sum float64) {
	for _, v := range values {
		sum += v
	}
	return sum / float64(len(values))
}
