package layout

import (
	"math"
	"sync"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
)

const (
	// ReportEvery is how often a host reports its links.
	ReportEvery = time.Second
	// SmallBlock is the size below which a block is placed without regard to the links.
	SmallBlock = 4 << 20

	// smoothing is the weight of the latest report in a link's moving average.
	smoothing = 0.2
	// silentAfter allows for a report that is merely late.
	silentAfter = 3 * ReportEvery
)

// The directions of a link, as its host sees them.
const (
	rx = iota
	tx
)

// A Network estimates how much of each host's link is in use, as Sinbad does
// (Chowdhury et al., 2013). The links of racks follow from those of their hosts.
// The zero value knows nothing. It is safe for concurrent use.
type Network struct {
	mu    sync.Mutex
	hosts map[string]*estimate // by node
	tree  topology             // kept between decisions, as it seldom changes
}

// An estimate is of one host's link, in bytes per second.
type estimate struct {
	state.Link // as last reported
	heard      time.Time
	used       [2]float64 // the moving average, by direction
	// claimed is the hysteresis: what the choices since the last report will add.
	claimed [2]float64
}

// Report takes in a node's rates, and ends the hysteresis on its link. Call it
// every ReportEvery. A nil link makes the node one that is not measured.
func (n *Network) Report(id string, link *state.Link, now time.Time) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if link == nil || link.Capacity <= 0 {
		if n.hosts[id] != nil {
			delete(n.hosts, id)
			n.tree = topology{}
		}
		return
	}
	if n.hosts == nil {
		n.hosts = map[string]*estimate{}
	}
	e := n.hosts[id]
	if e == nil {
		e = &estimate{heard: now}
		n.hosts[id], n.tree = e, topology{}
	}
	capacity := float64(link.Capacity)
	for direction, measured := range [2]float64{rx: link.Received, tx: link.Sent} {
		old := min(e.used[direction], capacity)
		if now.Sub(e.heard) > silentAfter { // Each report that was missed counts as one of a full link.
			old = capacity - (capacity-old)*math.Pow(1-smoothing, float64(now.Sub(e.heard)/ReportEvery-1))
		}
		if !(measured >= 0 && measured <= capacity) {
			measured = capacity
		}
		e.used[direction] = smoothing*measured + (1-smoothing)*old
	}
	e.Link, e.heard, e.claimed = *link, now, [2]float64{}
}

// claim applies hysteresis: it adds the rate at which a block would pass before
// the next report, or all that is spare if that is less.
func (e *estimate) claim(direction int, size int64, now time.Time) (added float64) {
	untilReport := min(max(ReportEvery-now.Sub(e.heard), ReportEvery/10), ReportEvery)
	added = min(max(float64(e.Capacity)-e.used[direction], 0), float64(size)/untilReport.Seconds())
	if e.Disk > 0 {
		added = min(added, float64(e.Disk))
	}
	e.claimed[direction] += added
	return added
}
