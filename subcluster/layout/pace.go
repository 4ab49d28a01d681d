package layout

import (
	"math"
	"time"
)

// Demand is what clients read and write, in bytes per second, replicas not counted.
type Demand struct{ Read, Write float64 }

// Pace sizes a subcluster for its load, and times its migration.
type Pace struct {
	// NodeRate is the bytes per second that one node should be asked for. It is positive.
	NodeRate float64
	// Interval is the time between decisions to shrink.
	Interval time.Duration
	// Threshold is T: passive migration ends within that many intervals.
	Threshold int
	// Aggressive migration is never put off.
	Aggressive bool
}

func (p Pace) nodesFor(rate float64) int { return int(math.Ceil(min(rate/p.NodeRate, math.MaxInt32))) }

// Offload returns the smallest offload set that takes the first replicas of the
// writes. Past one awake node in Replication, the others would be the bottleneck.
func (p Pace) Offload(l *Layout, d Demand) int {
	return max(l.Primaries, min(p.nodesFor(d.Write), (l.Wanted()+l.Shape.Replication-1)/l.Shape.Replication))
}

// MigrationRate returns the bytes per second at which to work off a backlog that
// has been there for the given time. It is infinite when there is no time left.
func (p Pace) MigrationRate(backlog int64, waited time.Duration) float64 {
	left := time.Duration(p.Threshold)*p.Interval - waited
	if p.Aggressive || left <= 0 {
		return math.Inf(1)
	}
	return float64(backlog) / left.Seconds()
}

// Size returns how many nodes should be awake, in whole gears.
//
// Held is the part of the blocks that each node has, in the layout's Order; nil
// means that each has its share. Backlog is the bytes waiting to migrate, and
// waited for how long they have. Passive migration wakes extra nodes until those
// awake hold enough to serve the reads, and have bandwidth left for this
// interval's part of the backlog. Aggressive migration makes room for all of it.
func (p Pace) Size(l *Layout, d Demand, held []float64, backlog int64, waited time.Duration) int {
	migration := min(p.MigrationRate(backlog, waited), float64(backlog)/p.Interval.Seconds())
	clients := d.Read + float64(l.Shape.Replication)*d.Write
	size := max(l.MinSize(), p.nodesFor(clients+2*migration)) // A move is a read and a write.
	if !p.Aggressive && held != nil {
		const rounding = 0.999
		var readable float64
		enough := 0
		for ; enough < len(held) && readable < d.Read*rounding; enough++ {
			readable += min(p.NodeRate, held[enough]*d.Read)
		}
		size = max(size, enough)
	}
	gear := max(l.Shape.Gear, 1)
	return min(l.MinSize()+(size-l.MinSize()+gear-1)/gear*gear, l.Len())
}
