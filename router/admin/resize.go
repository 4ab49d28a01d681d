package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// controllerCheck is how long a controller that has just been started gets to
// appear, and how often a wait makes sure that there still is one.
const controllerCheck = 2 * time.Second

var errNoController = status.Error(codes.FailedPrecondition, "no controller is running; start one with `watershed controller`")

// elasticity is the Elasticity service. It meets the controller only in the state store.
type elasticity struct {
	adminpb.UnimplementedElasticityServer
	*service
}

func (s elasticity) Resize(req *adminpb.ResizeRequest, stream grpc.ServerStreamingServer[adminpb.Layout]) error {
	if req.Active != nil && req.GetAuto() {
		return status.Error(codes.InvalidArgument, "a size is either given or automatic, not both")
	}
	var before *state.ElasticStatus
	wanted, err := s.want(stream.Context(), req.GetSubcluster(), func(e *state.Elasticity, now *state.ElasticStatus, l *layout.Layout) error {
		before = now
		if e.Auto && req.Auto != nil {
			e.Active = l.Size
		}
		for field, given := range map[*int]*int32{
			&e.Active: req.Active, &e.Offload: req.Offload, &e.Primaries: req.Primaries,
			&e.Gear: req.Gear, &e.Replication: req.Replication, &e.Threshold: req.Threshold,
		} {
			if given != nil {
				*field = int(*given)
			}
		}
		e.Auto = e.Auto && req.Active == nil
		assign(&e.Auto, req.Auto)
		assign(&e.NodeRate, req.NodeRate)
		assign(&e.Aggressive, req.Aggressive)
		if req.Interval != nil {
			e.Interval = req.Interval.AsDuration()
		}
		return fitSizes(req, e, l)
	})
	if err != nil {
		return err
	}
	s.Logger.Info("resizing", zap.Any("wanted", wanted))
	// The first message shows where things stood, so that the caller can measure progress.
	before.Settled, before.Failure, before.Note = false, "", ""
	sendErr := sendLayout(stream, wanted, before)
	_, err = s.follow(stream.Context(), wanted, func(now *state.ElasticStatus) bool {
		sendErr = cmp.Or(sendErr, sendLayout(stream, wanted, now))
		return sendErr != nil || now.Settled || now.Failure != ""
	})
	return cmp.Or(sendErr, err)
}

func sendLayout(stream grpc.ServerStreamingServer[adminpb.Layout], wanted *state.Elasticity, now *state.ElasticStatus) error {
	wire, err := wireLayout(wanted, now)
	if err != nil {
		return err
	}
	return stream.Send(wire)
}

// fitSizes refuses the sizes in a request that a subcluster cannot have.
func fitSizes(req *adminpb.ResizeRequest, e *state.Elasticity, l *layout.Layout) error {
	shape := layout.ShapeOf(e, l.Shape.Replication)
	if err := shape.Check(); err != nil {
		return err
	}
	if most := max(req.GetActive(), req.GetOffload(), req.GetPrimaries()%state.AllPrimaries, req.GetGear()); int(most) > l.Len() {
		return fmt.Errorf("%s has %d DataNodes, so it cannot use %d", e.Subcluster, l.Len(), most)
	}
	next := reshaped(l, shape)
	switch {
	case req.GetActive() > 0 && e.Active < next.MinSize():
		return fmt.Errorf("%s cannot shrink below its %d primaries; ask for at least %[2]d, or for fewer primaries with --primaries", e.Subcluster, next.MinSize())
	case req.GetOffload() > 0 && e.Offload < next.Primaries:
		return fmt.Errorf("the offload set includes the %d primaries, so it cannot have %d nodes", next.Primaries, e.Offload)
	case e.Active == l.Len():
		e.Active = 0 // Nodes that join later are awake too.
	}
	return nil
}

// reshaped foresees what the controller will make of a layout.
func reshaped(l *layout.Layout, shape layout.Shape) *layout.Layout {
	nodes := make([]layout.Node, l.Len())
	for i, id := range l.Order() {
		nodes[i].ID = id
	}
	return layout.Arrange(l, shape, nodes, false)
}

func (s elasticity) GetLayout(ctx context.Context, req *adminpb.GetLayoutRequest) (*adminpb.Layout, error) {
	stored, err := s.storedStatus(ctx, req.GetSubcluster())
	if err != nil {
		return nil, err
	}
	if err := s.needController(ctx); errors.Is(err, errNoController) && stored != nil && len(stored.Layout) > 0 {
		all, err := brief(ctx, s.Store.Elasticities)
		if err != nil {
			return nil, err
		}
		wanted := new(state.Elasticity)
		for _, e := range all {
			if e.Subcluster == stored.Subcluster {
				wanted = e
			}
		}
		stored.Note = "no controller is running, so this may be out of date"
		return wireLayout(wanted, stored)
	} else if err != nil {
		return nil, err
	}
	wanted, fresh, err := s.refresh(ctx, req.GetSubcluster())
	if err != nil {
		return nil, err
	}
	return wireLayout(wanted, fresh)
}

// storedStatus is nil for a subcluster of which no controller has said anything.
func (s elasticity) storedStatus(ctx context.Context, name string) (*state.ElasticStatus, error) {
	st, err := s.latest(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := subclusterNamed(st, name); err != nil {
		return nil, err
	}
	return brief(ctx, func(ctx context.Context) (*state.ElasticStatus, error) { return s.Store.ElasticStatus(ctx, name) })
}

// want edits what is wanted of a subcluster, in the light of its present layout.
func (s elasticity) want(ctx context.Context, name string, edit func(*state.Elasticity, *state.ElasticStatus, *layout.Layout) error) (*state.Elasticity, error) {
	now, err := s.storedStatus(ctx, name)
	if err != nil {
		return nil, err
	}
	if err := s.needController(ctx); err != nil {
		return nil, err
	}
	if now == nil || len(now.Nodes) == 0 {
		if _, now, err = s.refresh(ctx, name); err != nil {
			return nil, err
		}
	}
	l, err := layoutIn(now)
	if err != nil {
		return nil, err
	}
	return brief(ctx, func(ctx context.Context) (*state.Elasticity, error) {
		return s.Store.UpdateElasticity(ctx, name, func(e *state.Elasticity) error {
			if err := edit(e, now, l); err != nil {
				return refuse(codes.InvalidArgument, err)
			}
			return refuse(codes.InvalidArgument, layout.ShapeOf(e, l.Shape.Replication).Check())
		})
	})
}

// refresh has the controller count a subcluster's blocks, or say why it cannot.
func (s elasticity) refresh(ctx context.Context, name string) (*state.Elasticity, *state.ElasticStatus, error) {
	wanted, err := brief(ctx, func(ctx context.Context) (*state.Elasticity, error) {
		return s.Store.UpdateElasticity(ctx, name, func(*state.Elasticity) error { return nil })
	})
	if err != nil {
		return nil, nil, err
	}
	fresh, err := s.follow(ctx, wanted, func(now *state.ElasticStatus) bool { return now.Surveyed >= wanted.Serial })
	return wanted, fresh, err
}

// follow shows done each status that takes account of wanted, until it returns true.
func (s elasticity) follow(ctx context.Context, wanted *state.Elasticity, done func(*state.ElasticStatus) bool) (last *state.ElasticStatus, err error) {
	for last == nil {
		watch, stop := context.WithTimeout(ctx, controllerCheck)
		err = s.Store.WatchElasticStatuses(watch, func(now *state.ElasticStatus) {
			if last == nil && now.Subcluster == wanted.Subcluster && now.Serial >= wanted.Serial && done(now) {
				last = now
				stop()
			}
		})
		expired := watch.Err() != nil
		stop()
		if last != nil {
			break
		}
		if !expired {
			return nil, storeError(err)
		}
		if _, err := s.storedStatus(ctx, wanted.Subcluster); err != nil {
			return nil, err
		}
		if err := s.needController(ctx); err != nil {
			return nil, err
		}
	}
	return last, nil
}

func (s elasticity) needController(ctx context.Context) error {
	for deadline := time.Now().Add(controllerCheck); time.Now().Before(deadline); time.Sleep(controllerCheck / 40) {
		if running, err := brief(ctx, s.Store.Controllers); err != nil || running > 0 {
			return err
		}
	}
	return errNoController
}
