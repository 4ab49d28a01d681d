package commission

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/watershed-fs/watershed/subcluster/layout"
)

const (
	// A node sends streams copies at once, and receives as many. One would leave it idle
	// between copies, and whenever its partner is busy. Small blocks spend more of their
	// time being ordered and reported, so it takes up to smallStreams within smallWindow bytes.
	streams, smallStreams, smallWindow = 6, 16, 32 << 20
	// maxStreams bounds the copies of a whole subcluster, each of which calls the NameNode.
	maxStreams = 2048
	// maxFailures ends a run whose plan no longer fits, as when a node has gone down.
	maxFailures = 32
)

// A port is one direction of one node.
type port struct {
	left  int64 // bytes that have yet to start
	busy  int
	open  int64 // the bytes of the busy copies
	lanes []*lane
}

func (p *port) free() bool { return p.busy < streams || p.busy < smallStreams && p.open < smallWindow }

func (p *port) take(copies int, bytes int64) { p.busy, p.open = p.busy+copies, p.open+bytes }

// A lane is the copies from one node to another.
type lane struct {
	from, to *port
	ready    [][]layout.Move // the rest of each route; the last goes next
	bytes    int64           // of their next moves
}

type dispatcher struct {
	out, in map[string]*port
	lanes   map[[2]string]*lane
	running int
}

// Run makes the plan's moves, and returns the first failure. A block whose move
// fails gets no more. It starts first the copies between the nodes that have most
// left to do, so that all of them finish together.
func (p *Plan) Run(ctx context.Context, move func(context.Context, layout.Move) error) (err error) {
	type outcome struct {
		route []layout.Move
		err   error
	}
	d, outcomes, failures := newDispatcher(p.Routes), make(chan outcome), 0
	for look := d.senders(); ; {
		for ctx.Err() == nil && failures < maxFailures {
			route := d.next(&look)
			if route == nil {
				break
			}
			go func() { outcomes <- outcome{route, move(ctx, route[0])} }()
		}
		if d.running == 0 {
			return cmp.Or(err, ctx.Err())
		}
		o := <-outcomes
		if o.err != nil {
			err, failures, o.route = cmp.Or(err, o.err), failures+1, o.route[:1]
		}
		for _, freed := range d.finish(o.route) {
			if !slices.Contains(look, freed) {
				look = append(look, freed)
			}
		}
	}
}

func newDispatcher(routes [][]layout.Move) *dispatcher {
	d := &dispatcher{out: map[string]*port{}, in: map[string]*port{}, lanes: map[[2]string]*lane{}}
	// Long routes start first, so that no block has several copies left at the end.
	for _, route := range slices.SortedStableFunc(slices.Values(routes), func(a, b []layout.Move) int { return len(a) - len(b) }) {
		for _, m := range route {
			l := d.lane(m)
			l.from.left += m.Block.Size
			l.to.left += m.Block.Size
		}
		d.offer(route)
	}
	return d
}

func (d *dispatcher) lane(m layout.Move) *lane {
	key := [2]string{m.Via, m.To}
	if d.lanes[key] == nil {
		d.out[m.Via], d.in[m.To] = cmp.Or(d.out[m.Via], new(port)), cmp.Or(d.in[m.To], new(port))
		l := &lane{from: d.out[m.Via], to: d.in[m.To]}
		d.lanes[key], l.from.lanes, l.to.lanes = l, append(l.from.lanes, l), append(l.to.lanes, l)
	}
	return d.lanes[key]
}

func (d *dispatcher) offer(route []layout.Move) *lane {
	l := d.lane(route[0])
	l.ready, l.bytes = append(l.ready, route), l.bytes+route[0].Block.Size
	return l
}

func (d *dispatcher) senders() []*port { return slices.Collect(maps.Values(d.out)) }

// next starts a copy through one of the ports in look, which take turns. It drops those that can start none.
func (d *dispatcher) next(look *[]*port) []layout.Move {
	for len(*look) > 0 && d.running < maxStreams {
		p := (*look)[0]
		*look = (*look)[1:]
		if l := p.best(); l != nil {
			*look = append(*look, p)
			route := l.ready[len(l.ready)-1]
			size := route[0].Block.Size
			l.ready, l.bytes, l.from.left, l.to.left = l.ready[:len(l.ready)-1], l.bytes-size, l.from.left-size, l.to.left-size
			l.from.take(1, size)
			l.to.take(1, size)
			d.running++
			return route
		}
	}
	return nil
}

// best returns the most urgent of a port's lanes that can start a copy, or nil.
func (p *port) best() (best *lane) {
	urgency := func(l *lane) int64 { return l.from.left + l.to.left + l.bytes }
	for _, l := range p.lanes {
		if len(l.ready) > 0 && l.from.free() && l.to.free() && (best == nil || urgency(l) > urgency(best)) {
			best = l
		}
	}
	return best
}

// finish ends a route's first copy, and returns the ports through which another may now start.
func (d *dispatcher) finish(route []layout.Move) []*port {
	l := d.lane(route[0])
	l.from.take(-1, -route[0].Block.Size)
	l.to.take(-1, -route[0].Block.Size)
	d.running--
	if len(route) > 1 {
		return []*port{l.from, l.to, d.offer(route[1:]).from}
	}
	return []*port{l.from, l.to}
}
