package network

import (
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/coflow"
)

// The directions of a link.
const (
	down = iota
	up
)

// traffic is what crosses one direction of a link during a step.
type traffic struct{ rate, flows float64 }

// shuffles is the background traffic on the racks' links. As in the paper, the
// writes have no effect on it. Each pair of a mapper and a reducer is one flow.
type shuffles struct {
	capacity float64 // of a rack's link
	bytes    float64
	start    time.Duration
	coming   []coflow.Coflow
	running  []coflow.Coflow // with the bytes that are left
	racks    [][2]traffic
	work     float64
}

func newShuffles(trace *coflow.Trace, capacity float64) *shuffles {
	s := &shuffles{capacity: capacity, start: trace.Coflows[0].Arrival, coming: trace.Coflows, racks: make([][2]traffic, trace.Racks)}
	for _, c := range trace.Coflows {
		for _, r := range c.Reducers {
			s.bytes += r.Bytes
		}
	}
	return s
}

// leastSeconds is a bound on how long the shuffles that have not begun will take.
func (s *shuffles) leastSeconds() float64 {
	received := make([]float64, len(s.racks))
	for _, c := range s.coming {
		for _, r := range c.Reducers {
			received[r.Rack] += r.Bytes
		}
	}
	return max((s.coming[len(s.coming)-1].Arrival - s.start).Seconds(), slices.Max(received)/s.capacity)
}

func (s *shuffles) over() bool { return len(s.coming)+len(s.running) == 0 }

// advance works out the traffic of the step that begins now. The flows into a
// rack share its link equally, and a coflow is then slowed to fit the fullest
// of its mappers' links.
func (s *shuffles) advance(now time.Duration) {
	for ; len(s.coming) > 0 && s.coming[0].Arrival-s.start < now+step; s.coming = s.coming[1:] {
		c := s.coming[0]
		c.Reducers = slices.Clone(c.Reducers)
		s.running = append(s.running, c)
	}
	clear(s.racks)
	s.work += float64(len(s.racks))
	for _, c := range s.running {
		s.work += float64(len(c.Mappers) + len(c.Reducers))
		for _, r := range c.Reducers {
			s.racks[r.Rack][down].flows += float64(len(c.Mappers))
		}
		for _, rack := range c.Mappers {
			s.racks[rack][up].flows += float64(len(c.Reducers))
		}
	}
	wish := func(c coflow.Coflow, r coflow.Reducer) float64 {
		return min(s.capacity*float64(len(c.Mappers))/s.racks[r.Rack][down].flows, r.Bytes/step.Seconds())
	}
	asked := make([]float64, len(s.racks))
	for _, c := range s.running {
		var total float64
		for _, r := range c.Reducers {
			total += wish(c, r)
		}
		for _, rack := range c.Mappers {
			asked[rack] += total / float64(len(c.Mappers))
		}
	}
	for i, c := range s.running {
		pace, total := 1.0, 0.0
		for _, rack := range c.Mappers {
			pace = min(pace, s.capacity/asked[rack])
		}
		for k, r := range c.Reducers {
			rate := pace * wish(c, r)
			c.Reducers[k].Bytes -= rate * step.Seconds()
			s.racks[r.Rack][down].rate += rate
			total += rate
		}
		for _, rack := range c.Mappers {
			s.racks[rack][up].rate += total / float64(len(c.Mappers))
		}
		s.running[i].Reducers = slices.DeleteFunc(c.Reducers, func(r coflow.Reducer) bool { return r.Bytes < 1 })
	}
	s.running = slices.DeleteFunc(s.running, func(c coflow.Coflow) bool { return len(c.Reducers) == 0 })
}
