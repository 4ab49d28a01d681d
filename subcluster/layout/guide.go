package layout

import (
	"math"
	"sync"
	"time"
)

const (
	// Every count loses a twentieth every five seconds.
	decay      = 0.95
	decayEvery = 5 * time.Second
	// liveFor is how long after its last request a dataset keeps its share of the nodes.
	liveFor = 30 * time.Second
)

// A Guide places new replicas and steers reads by one Layout, and counts the
// requests that it has sent to each node. It is safe for concurrent use.
//
// Make a new one when the layout changes. The counts then start level, so that
// a node that has just woken or joined the offload set is not swamped.
type Guide struct {
	geometry

	mu       sync.Mutex
	decayed  time.Time
	requests []float64 // by position in the default chain, with one more for strangers
	datasets []traffic // by chain
	live     uint32    // the chains that owner was worked out for, a bit each
	owner    map[string]int
}

// traffic is what a Guide remembers of one dataset.
type traffic struct {
	last time.Time
	// owed is, by tier and position, how many replicas a node is behind its share.
	owed [][]float64
	// servers is how many nodes share its reads. Of the blocks scanned, each
	// position was offered some and served some.
	servers         int
	scanned         float64
	offered, served []float64
}

// NewGuide returns a Guide that has seen no requests.
func NewGuide(l *Layout) *Guide {
	g := &Guide{geometry: l.geometry(), requests: make([]float64, l.Len()+1), datasets: make([]traffic, len(l.Chains))}
	for i := range g.datasets {
		d := &g.datasets[i]
		d.offered, d.served = make([]float64, l.Len()+1), make([]float64, l.Len()+1)
		for range g.tiers {
			d.owed = append(d.owed, make([]float64, l.Len()))
		}
	}
	return g
}

// begin takes the lock for a request to a dataset, and returns its chain.
func (g *Guide) begin(dataset string, now time.Time) (chain int) {
	g.mu.Lock()
	if g.decayed.IsZero() {
		g.decayed = now
	}
	if elapsed := now.Sub(g.decayed).Truncate(decayEvery); elapsed > 0 {
		g.decayed = g.decayed.Add(elapsed)
		factor := math.Pow(decay, float64(elapsed/decayEvery))
		scale(g.requests, factor)
		for i := range g.datasets {
			g.datasets[i].forget(factor)
		}
	}
	chain = g.chainOf(dataset)
	g.datasets[chain].last = now
	return chain
}

func (t *traffic) forget(factor float64) {
	t.scanned *= factor
	scale(t.offered, factor)
	scale(t.served, factor)
}

func scale(counts []float64, factor float64) {
	for i := range counts {
		counts[i] *= factor
	}
}

// count returns the decayed number of requests sent to a node.
func (g *Guide) count(id string) *float64 { return &g.requests[g.position(0, id)] }
