package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

// commissioning is the Commissioning service. It meets the controller only in the state store.
type commissioning struct {
	adminpb.UnimplementedCommissioningServer
	elastic elasticity
}

type progressStream = grpc.ServerStreamingServer[adminpb.CommissionProgress]

func (s commissioning) Commission(req *adminpb.CommissionRequest, stream progressStream) error {
	return s.carryOut(req, false, stream)
}

func (s commissioning) Decommission(req *adminpb.CommissionRequest, stream progressStream) error {
	return s.carryOut(req, true, stream)
}

func (s commissioning) carryOut(req *adminpb.CommissionRequest, decommission bool, stream progressStream) error {
	order := state.Order{
		Decommission: decommission, Nodes: slices.Sorted(slices.Values(req.GetNodes())), Count: int(req.GetCount()), Layout: req.GetLayout(),
		Limiter: req.GetLimiter(), Rate: req.GetNodeRate(), WriteRate: req.GetWriteRate(), Cancelled: req.GetCancel(),
	}
	if err := order.Check(); err != nil {
		return refuse(codes.InvalidArgument, err)
	}
	wanted, err := s.place(stream.Context(), req.GetSubcluster(), order)
	if err != nil {
		return err
	}
	s.elastic.Logger.Info("ordered", zap.String("subcluster", wanted.Subcluster), zap.Any("order", wanted.Order))
	var failure error
	_, err = s.elastic.follow(stream.Context(), wanted, func(now *state.ElasticStatus) bool {
		switch p := now.Progress; {
		case p.Order > wanted.Order.ID:
			failure = status.Error(codes.Aborted, "the order has ended, and another has followed it")
		case p.Order == wanted.Order.ID:
			failure = stream.Send(wireProgress(now))
		case now.Failure != "" && order.Cancelled:
			failure = status.Errorf(codes.FailedPrecondition, "the order will end once the controller reaches the subcluster: %s", now.Failure)
		case now.Failure != "":
			failure = status.Errorf(codes.FailedPrecondition, "the order cannot begin, and stands until you give --cancel: %s", now.Failure)
		}
		return failure != nil || !wanted.Order.Pending(now)
	})
	return cmp.Or(failure, err)
}

// place stores an order, unless it names the one under way.
func (s commissioning) place(ctx context.Context, name string, order state.Order) (*state.Elasticity, error) {
	if _, err := s.elastic.storedStatus(ctx, name); err != nil {
		return nil, err
	}
	if err := s.elastic.needController(ctx); err != nil {
		return nil, err
	}
	return brief(ctx, func(ctx context.Context) (*state.Elasticity, error) {
		return s.elastic.Store.UpdateElasticity(ctx, name, func(e *state.Elasticity) error {
			now, err := s.elastic.Store.ElasticStatus(ctx, name)
			if err != nil {
				return err
			}
			return amend(e, order, e.Order.Pending(now))
		})
	})
}

func amend(e *state.Elasticity, order state.Order, pending bool) error {
	old, named := e.Order, len(order.Nodes) > 0 || order.Count > 0
	switch {
	case !pending && order.Cancelled:
		return fmt.Errorf("%s has no %s under way", e.Subcluster, order.Verb())
	case !pending && order.Decommission && !named:
		return status.Error(codes.InvalidArgument, "say which DataNodes are to leave, with --nodes or --count")
	case !pending:
		order.ID = max(old.ID+1, time.Now().UnixMicro())
		e.Order = order
	case old.Decommission != order.Decommission, order.Layout != "" && order.Layout != old.Layout,
		named && (order.Count != old.Count || !slices.Equal(order.Nodes, old.Nodes)):
		return fmt.Errorf("%s has another %s under way; follow it with `watershed subcluster %[2]s %[1]s`, or end it by adding --cancel", e.Subcluster, old.Verb())
	case old.Cancelled && !order.Cancelled:
		return errors.New("the last order is being cancelled; try again in a moment")
	default:
		e.Order.Cancelled = order.Cancelled
	}
	return nil
}

func wireProgress(now *state.ElasticStatus) *adminpb.CommissionProgress {
	p := now.Progress
	wire := &adminpb.CommissionProgress{
		Subcluster: now.Subcluster, Nodes: p.Nodes, OtherNodes: int32(p.Others), Layout: state.EqualWorkLayout,
		BoundSeconds: p.Bound.Seconds(), BoundBasis: p.Basis, Limiter: p.Limiter, NodeRate: p.Rate, WriteRate: p.WriteRate, RateAssumed: p.Assumed,
		MovedBytes: p.Moved, ForwardedBytes: p.Forwarded, LeftBytes: p.Left, Ended: !p.Ended.IsZero(), Failure: p.Failure,
	}
	if p.Even {
		wire.Layout = state.EvenLayout
	}
	if !wire.Ended {
		wire.Note = cmp.Or(now.Failure, now.Note)
		return wire
	}
	if wire.Seconds = p.Ended.Sub(p.Started).Seconds(); p.Bound > 0 && p.Moved > 0 && p.Failure == "" {
		wire.Ratio = wire.Seconds / wire.BoundSeconds
	}
	for _, n := range now.Leaving {
		if _, named := slices.BinarySearch(p.Nodes, n.ID); named {
			wire.Addresses = append(wire.Addresses, n.Address)
		}
	}
	return wire
}
