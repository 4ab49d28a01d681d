package elastic

import (
	"cmp"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

const (
	// defaultNodeRate is about what one disk or a gigabit link can do.
	defaultNodeRate = 100e6
	// utilization leaves room to see demand rise: measured throughput can never
	// exceed what the nodes in use can give.
	utilization = 0.7
	// samplesPerInterval is how many times in an interval the sizes may grow.
	samplesPerInterval = 10
)

// A gauge turns observations of traffic into sizes that grow at once, and shrink
// only when a whole interval has needed less.
type gauge struct {
	demand layout.Demand // the mean of the last sample

	began time.Time // of the sample under way
	sum   layout.Demand
	count float64

	size, offload peak
}

// add takes an observation, and reports whether it ended a sample.
func (g *gauge) add(d layout.Demand, now time.Time, interval time.Duration) bool {
	g.began = cmp.Or(g.began, now)
	g.sum.Read, g.sum.Write, g.count = g.sum.Read+d.Read, g.sum.Write+d.Write, g.count+1
	if now.Sub(g.began) < interval/samplesPerInterval {
		return false
	}
	g.demand = layout.Demand{Read: max(g.sum.Read/g.count, 0), Write: max(g.sum.Write/g.count, 0)}
	g.began, g.sum, g.count = now, layout.Demand{}, 0
	return true
}

// peak is the needs of the last interval.
type peak []need

type need struct {
	nodes int
	at    time.Time
}

func (p *peak) add(nodes int, now time.Time) { *p = append(*p, need{nodes, now}) }

// highest forgets the needs before a time, but never the latest.
func (p *peak) highest(since time.Time) int {
	for len(*p) > 1 && (*p)[0].at.Before(since) {
		*p = (*p)[1:]
	}
	return slices.MaxFunc(*p, func(a, b need) int { return a.nodes - b.nodes }).nodes
}

// size sets a new layout's Size and Offload, by what is wanted and what is measured.
func (s *steward) size(l *layout.Layout, o *Observation, now time.Time) layout.Pace {
	w, g := s.wanted, &s.gauge
	pace := layout.Pace{
		NodeRate: utilization * float64(cmp.Or(w.NodeRate, o.NodeRate, defaultNodeRate)),
		Interval: cmp.Or(w.Interval, state.DefaultResizeInterval), Threshold: cmp.Or(w.Threshold, state.DefaultThreshold), Aggressive: w.Aggressive,
	}
	if g.size == nil { // Until there are measurements, what is in force stands.
		g.size.add(cmp.Or(l.Size, l.Len()), now)
		g.offload.add(l.Offload, now)
	}
	sampled, since := g.add(o.Demand, now, pace.Interval), now.Add(-pace.Interval)
	if sampled {
		g.size.add(pace.Size(l, g.demand, s.held, s.status.Backlog, now.Sub(cmp.Or(s.status.BacklogSince, now))), now)
	}
	if l.Size = g.size.highest(since); !w.Auto {
		l.Size = w.Active
	}
	if sampled {
		g.offload.add(pace.Offload(l, g.demand), now)
	}
	if l.Offload = cmp.Or(w.Offload, g.offload.highest(since)); l.Offload <= l.Primaries {
		l.Offload = 0
	}
	return pace
}
