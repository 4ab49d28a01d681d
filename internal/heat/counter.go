// Package heat measures which folders are busy, in bounded memory.
//
// A router adds each call's path to a [Counter], and drains it into a [Report] with
// every heartbeat. The rebalancer records all routers' reports in a [History], which
// adds them up over windows of time. Wherever there are too many paths, the lightest
// are folded into their parents, so detail is lost but no call is.
package heat

import (
	"math/bits"
	"math/rand/v2"
	"sync"
	"sync/atomic"
)

// Count is the calls on a path, and on whatever beneath it has no Count of its own.
// The path may be that of a busy file.
type Count struct {
	Path  string `json:"path"`
	Calls int64  `json:"calls"`
}

const (
	// MaxCounts is the most that Drain returns.
	MaxCounts = 512

	counterNodes = 8192
	stripes      = 16
	// A stripe records every call until it has had 2^exactBits since the last drain.
	// Then it samples, ever more thinly, down to one call in 2^thinnestBits.
	exactBits    = 8
	thinnestBits = 6
)

// Counter counts calls by path. It is safe for concurrent use, and takes under 1 MiB.
//
// Every call bumps one of several stripes. A sampled call also takes the lock, and is
// recorded with the weight of all the calls on its stripe since the last sample.
type Counter struct {
	stripes [stripes]stripe

	mu    sync.Mutex
	table *table
}

type stripe struct {
	calls atomic.Int64
	// recorded is how many of the calls are in the table, and last the node that
	// got the latest of them. Counter.mu guards both.
	recorded int64
	last     int32
	_        [108]byte // Keeps stripes on separate pairs of cache lines.
}

// NewCounter returns a counter that has seen no calls.
func NewCounter() *Counter {
	t := newTable(counterNodes)
	t.reserve()
	return &Counter{table: t}
}

// Add counts one call on an absolute path. It neither allocates nor keeps path.
func (c *Counter) Add(path []byte) {
	random := rand.Uint64()
	s := &c.stripes[random%stripes]
	thinning := min(bits.Len64(uint64(s.calls.Add(1))>>exactBits), thinnestBits)
	if random/stripes&(1<<thinning-1) != 0 {
		return
	}
	c.mu.Lock()
	if calls := s.calls.Load(); calls > s.recorded {
		if c.table.makeRoom() {
			for i := range c.stripes {
				c.stripes[i].last = c.table.renumbered[c.stripes[i].last]
			}
		}
		s.last = c.table.add(path, calls-s.recorded)
		s.recorded = calls
	}
	c.mu.Unlock()
}

// Drain returns the calls since the last drain, and forgets them. There are at most
// MaxCounts counts, and they add up to the number of calls exactly.
func (c *Counter) Drain() []Count {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := range c.stripes {
		s := &c.stripes[i]
		c.table.nodes[s.last].calls += s.calls.Swap(0) - s.recorded
		s.recorded, s.last = 0, root
	}
	counts := c.table.counts(MaxCounts)
	c.table.reset()
	return counts
}
