package elastic

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// surveyRest keeps routine surveys of a large subcluster to a small part of the time.
const surveyRest = 20

// round observes the subcluster and takes it a step toward what is wanted. It
// lists blocks only if the layout or a node has changed, if moves have ended, or
// once in each interval.
func (s *steward) round(ctx context.Context, now time.Time) error {
	o, err := s.cluster.Observe(ctx)
	if err != nil {
		return err
	}
	if o.Layout != nil {
		s.inForce = o.Layout
	}
	nodes := make([]layout.Node, len(o.Nodes))
	for i, n := range o.Nodes {
		nodes[i] = n.Node
		starting, maybeOff := s.power.state(n.ID, now)
		nodes[i].Active = n.Active && (!starting || !maybeOff) // The hook may be turning it off this moment.
		nodes[i].Waking = !nodes[i].Active && (n.Waking || o.Starting || starting)
	}
	shape := s.shape(o)
	if err := shape.Check(); err != nil {
		return err
	}
	if s.wanted.Order.Pending(&s.status) {
		return s.serve(ctx, o, nodes, now)
	}
	l := layout.Arrange(s.inForce, shape, nodes, o.Empty)
	pace := s.size(l, o, now)
	s.followBatch()

	resize := layout.NewResize(l, nodes)
	due := s.summary(resize.Start(), nodes) != s.seen || s.batch == nil && now.Sub(s.surveyed) >= max(pace.Interval, surveyRest*s.surveyTook)
	if s.status.Serial != s.wanted.Serial {
		s.status.Serial, s.status.Settled, s.status.Note = s.wanted.Serial, false, ""
	}
	if due {
		s.stopBatch()
		s.seen, s.status.Failure = "", ""
	}
	if err := s.apply(ctx, resize.Start()); err != nil {
		return err
	}
	switch {
	case o.Starting:
		s.status.Settled, s.status.Note, s.status.Surveyed = false, "the NameNode is starting", s.wanted.Serial
	case due:
		if err := s.scan(ctx, resize, nodes, o, pace, now); err != nil {
			return err
		}
	}
	return s.switchPower(ctx, o.Nodes, now)
}

// summary changes whenever a scan could come to another result for the same blocks.
func (s *steward) summary(l *layout.Layout, nodes []layout.Node) string {
	var b strings.Builder
	fmt.Fprint(&b, s.wanted.Serial, string(l.Encode()))
	for _, n := range nodes {
		if !l.IsParked(n.ID) {
			fmt.Fprint(&b, n.Active, n.Waking, n.TenantBusy)
		}
	}
	return b.String()
}

// scan parks and wakes nodes by where the blocks lie, and starts the moves that
// are most urgent: those that let nodes be parked, or else those that restore the layout.
func (s *steward) scan(ctx context.Context, resize *layout.Resize, nodes []layout.Node, o *Observation, pace layout.Pace, now time.Time) error {
	start := resize.Start()
	if len(resize.Core()) < start.Len() {
		if err := s.cluster.Blocks(ctx, start, resize.Core(), resize.Add); err != nil {
			return err
		}
	}
	end := resize.End()
	if err := s.apply(ctx, end); err != nil {
		return err
	}
	waiting := s.judge(resize, nodes)
	s.status.CleanUp, s.status.Settled = resize.CleanUp, !waiting && !pace.Aggressive
	if err := s.publish(ctx); err != nil {
		return err
	}
	mender, err := s.survey(ctx, nodes, o, now)
	if err != nil {
		return err
	}
	s.status.Settled = !waiting && (!pace.Aggressive || mender.Backlog == 0)
	if !waiting && !s.status.Settled {
		s.status.Note = "restoring the layout"
	}
	if resize.CleanUp+mender.Backlog == 0 {
		s.moveErr = nil
	} else if s.moveErr != nil {
		s.status.Note = "trying again after a failed move: " + s.moveErr.Error()
	}
	if len(resize.Moves()) > 0 {
		s.startBatch(ctx, resize.Moves(), math.Inf(1), &s.status.CleanUp)
	} else if len(mender.Moves()) > 0 {
		s.startBatch(ctx, mender.Moves(), pace.MigrationRate(mender.Backlog, now.Sub(s.status.BacklogSince)), &s.status.Backlog)
	}
	if resize.Woke() {
		s.hurry() // Nodes that were still running serve at once.
	} else if resize.Open == 0 || s.batch != nil {
		s.seen = s.summary(end, nodes)
	}
	return nil
}

// judge notes what stands between the subcluster and its size, and reports whether anything does.
func (s *steward) judge(r *layout.Resize, nodes []layout.Node) (waiting bool) {
	var starting, down int
	for _, n := range nodes {
		switch {
		case s.inForce.IsParked(n.ID) || s.inForce.IsLeaving(n.ID) || n.Active:
		case n.Waking:
			starting++
		default:
			down++
		}
	}
	s.status.Note = ""
	switch {
	case r.Woke() || starting > 0:
		s.status.Note = "waiting for nodes to wake"
	case r.CleanUp > 0:
		s.status.Note = "moving replicas to the nodes that stay"
	case r.Open > 0:
		s.status.Note = fmt.Sprintf("waiting for %d blocks that are being written outside the nodes that stay", r.Open)
	case r.NoRoom > 0:
		s.status.Failure = fmt.Sprintf("%d nodes must stay awake, as the others have no room for %d blocks; delete data or add primaries",
			s.inForce.Len()-len(s.inForce.Parked), r.NoRoom)
	case r.Unavailable > 0:
		s.status.Failure = fmt.Sprintf("%d blocks lie only on nodes that are down; start those nodes", r.Unavailable)
	case down > 0:
		s.status.Note = fmt.Sprintf("%d of the awake nodes are down", down)
		return false
	default:
		return false
	}
	return true
}

// survey counts the blocks, and finds the moves that would restore the layout.
func (s *steward) survey(ctx context.Context, nodes []layout.Node, o *Observation, now time.Time) (*layout.Mender, error) {
	census := layout.NewCensus(s.inForce)
	if err := s.cluster.Blocks(ctx, s.inForce, nil, census.Add); err != nil {
		return nil, err
	}
	mender := layout.NewMender(census, nodes)
	if err := s.cluster.Blocks(ctx, s.inForce, nil, mender.Add); err != nil {
		return nil, err
	}
	s.surveyed, s.surveyTook, s.held = now, time.Since(now), census.Held()
	s.status.Surveyed, s.status.Blocks, s.status.Backlog = s.wanted.Serial, census.Blocks, mender.Backlog
	if s.status.BacklogSince = cmp.Or(s.status.BacklogSince, now); mender.Backlog == 0 {
		s.status.BacklogSince = time.Time{}
	}
	s.status.ReadRate, s.status.WriteRate = int64(s.gauge.demand.Read), int64(s.gauge.demand.Write)
	s.status.Nodes = make([]state.ElasticNode, len(o.Nodes))
	for i, n := range o.Nodes {
		held, due := census.Node(n.ID)
		s.status.Nodes[i] = state.ElasticNode{
			ID: n.ID, Address: n.Address, Rack: n.Rack, Tenant: n.Tenant, Up: n.Active, Capacity: n.Capacity, Free: n.Free,
			Blocks: int(held), Due: int(math.Round(due)),
		}
	}
	return mender, nil
}
