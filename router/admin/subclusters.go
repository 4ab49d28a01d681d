package admin

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/suggest"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

const noProxyUser = "without --proxy-user, NameNodes see a router's address in place of each client's, which costs data locality and shows in their audit logs"

// hidesClients reports whether noProxyUser applies. Under Kerberos, a router is its own proxy user.
func (s *service) hidesClients(proxyUser string) bool { return proxyUser == "" && s.Login == nil }

func (s *service) AddSubcluster(ctx context.Context, req *adminpb.SubclusterRequest) (*adminpb.Outcome, error) {
	outcome, err := s.putSubcluster(ctx, req, func(st *state.State) (*state.Subcluster, error) {
		if old := st.Subclusters[req.GetName()]; old != nil {
			return nil, status.Errorf(codes.AlreadyExists, "subcluster %s already exists, at %s; change it with `watershed subcluster update`", old.Name, strings.Join(old.NameNodes, ","))
		}
		return &state.Subcluster{Name: req.GetName()}, nil
	})
	if err != nil {
		return nil, err
	}
	if s.hidesClients(req.GetProxyUser()) {
		outcome.Warnings = append(outcome.Warnings, noProxyUser)
	}
	return s.record(outcome, fmt.Sprintf("added subcluster %s at %s", req.GetName(), strings.Join(req.GetNameNodes(), ",")))
}

func (s *service) UpdateSubcluster(ctx context.Context, req *adminpb.SubclusterRequest) (*adminpb.Outcome, error) {
	unsteering, err := s.checkUnsteering(ctx, req)
	if err != nil {
		return nil, err
	}
	outcome, err := s.putSubcluster(ctx, req, func(st *state.State) (*state.Subcluster, error) { return subclusterNamed(st, req.GetName()) })
	if err == nil && unsteering {
		err = s.Store.DropElasticity(ctx, req.GetName())
	}
	if err != nil {
		return nil, err
	}
	verb := "updated"
	if req.GetDisabled() {
		verb = "disabled"
	} else if req.Disabled != nil {
		verb = "enabled"
	}
	return s.record(outcome, verb+" subcluster "+req.GetName())
}

// checkUnsteering reports whether a request ends a subcluster's steering, and
// refuses that while nodes are parked: nothing would wake them again.
func (s *service) checkUnsteering(ctx context.Context, req *adminpb.SubclusterRequest) (bool, error) {
	if req.Steered == nil || req.GetSteered() {
		return false, nil
	}
	st, err := s.latest(ctx)
	if err != nil || st.Subclusters[req.GetName()] == nil || !st.Subclusters[req.GetName()].Steered {
		return false, err
	}
	name := req.GetName()
	steering, err := brief(ctx, func(ctx context.Context) (*state.Steering, error) { return s.Store.Steering(ctx, name) })
	if err == nil && len(steering.Maintenance) > 0 {
		err = status.Errorf(codes.FailedPrecondition, "%d of %s's nodes are parked; wake them first with `watershed subcluster resize`", len(steering.Maintenance), name)
	}
	return true, err
}

// putSubcluster lays a request over the record that base returns.
func (s *service) putSubcluster(ctx context.Context, req *adminpb.SubclusterRequest, base func(*state.State) (*state.Subcluster, error)) (*adminpb.Outcome, error) {
	var sc state.Subcluster
	decide := func(st *state.State, e *state.Edit) error {
		old, err := base(st)
		if err != nil {
			return err
		}
		if sc = *old; len(req.GetNameNodes()) > 0 {
			sc.NameNodes = req.GetNameNodes()
		}
		if len(slices.Compact(slices.Sorted(slices.Values(sc.NameNodes)))) < len(sc.NameNodes) {
			return fmt.Errorf("%s names a NameNode twice", strings.Join(sc.NameNodes, ","))
		}
		assign(&sc.ProxyUser, req.ProxyUser)
		assign(&sc.Superuser, req.Superuser)
		assign(&sc.ObserverReads, req.ObserverReads)
		assign(&sc.Disabled, req.Disabled)
		if assign(&sc.Steered, req.Steered); sc.Steered && sc.BuiltIn {
			return fmt.Errorf("%s is built in, and is elastic without steering", sc.Name)
		}
		return e.PutSubcluster(st, sc)
	}
	st, err := s.latest(ctx)
	if err == nil {
		err = refuse(codes.InvalidArgument, decide(st, new(state.Edit)))
	}
	outcome := new(adminpb.Outcome)
	if err == nil && !req.GetNoCheck() && (len(req.GetNameNodes()) > 0 || req.ProxyUser != nil || req.Superuser != nil) {
		outcome.Warnings, err = s.trySubcluster(ctx, st, &sc)
	}
	if err != nil {
		return nil, refuse(codes.FailedPrecondition, err)
	}
	return outcome, s.announce(ctx, decide)
}

func (s *service) RemoveSubcluster(ctx context.Context, req *adminpb.RemoveSubclusterRequest) (*adminpb.Outcome, error) {
	err := s.announce(ctx, func(st *state.State, e *state.Edit) error {
		if _, err := subclusterNamed(st, req.GetName()); err != nil {
			return err
		}
		return e.RemoveSubcluster(st, req.GetName())
	})
	if err != nil {
		return nil, err
	}
	return s.record(new(adminpb.Outcome), "removed subcluster "+req.GetName()+"; its data is untouched")
}

// subclusterNamed is State.Subcluster with a guess at a mistyped name.
func subclusterNamed(st *state.State, name string) (*state.Subcluster, error) {
	sc, err := st.Subcluster(name)
	if err != nil {
		return nil, status.Error(codes.NotFound, err.Error()+suggest.Hint(name, slices.Sorted(maps.Keys(st.Subclusters))))
	}
	return sc, nil
}
