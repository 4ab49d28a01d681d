package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/nnadmin"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/subcluster/controller"
)

const (
	identifyTimeout = 15 * time.Second
	maxHostNames    = 64
	defaultRack     = "/default-rack"
)

func (s racks) Admit(ctx context.Context, req *adminpb.AdmitRequest) (*adminpb.Admission, error) {
	if len(req.GetHosts()) > maxHostNames {
		return nil, status.Errorf(codes.InvalidArgument, "a host has at most %d names and addresses", maxHostNames)
	}
	st, err := s.latest(ctx)
	if err != nil {
		return nil, err
	}
	admission, err := s.locate(ctx, req)
	if err != nil {
		return nil, err
	}
	stored, err := brief(ctx, s.Store.Racks)
	if err != nil {
		return nil, err
	}
	rack, err := controller.Place(stored.Racks, admission.Rack, membersOf(stored, st))
	if err != nil {
		return nil, refuse(codes.FailedPrecondition, err)
	}
	applicant := controller.Applicant{Pool: req.GetPool(), HoldsData: req.GetHoldsData(), Assigned: rack.Subcluster, Asked: req.GetSubcluster()}
	sc, err := s.judge(ctx, st, req, &applicant)
	if err != nil {
		return nil, refuse(codes.FailedPrecondition, err)
	}
	admission.Subcluster, admission.NameNodes, admission.Assigned = sc.Name, sc.NameNodes, rack.Subcluster
	admission.Leave = applicant.Pool != "" && applicant.Home != sc.Name
	switch old := stored.Racks[controller.Find(stored.Racks, admission.Rack)]; {
	case old.Subcluster == rack.Subcluster:
	case applicant.Asked != "":
		admission.Assigned = "" // It did not go by its rack, which stays open.
	default:
		// A rack that is first seen with data stays with it.
		if old.Subcluster == "" && slices.ContainsFunc(membersOf(stored, st), func(m state.RackMember) bool { return m.Name == sc.Name }) {
			rack.Subcluster, admission.Assigned = sc.Name, sc.Name
		}
		return s.settle(ctx, req, admission, old, rack)
	}
	return admission, nil
}

var errOvertaken = errors.New("the rack was assigned meanwhile")

// settle stores a rack's first assignment. If another of its nodes was quicker, it decides again.
func (s racks) settle(ctx context.Context, req *adminpb.AdmitRequest, admission *adminpb.Admission, old, rack state.Rack) (*adminpb.Admission, error) {
	overtaken := false
	_, err := s.change(ctx, nil, true, func(r *state.Racks, _ *state.State) error {
		name := controller.Find(r.Racks, admission.Rack)
		if overtaken = r.Racks[name] != old; overtaken {
			return errOvertaken
		}
		r.Racks[name] = rack
		return nil
	})
	if overtaken {
		return s.Admit(ctx, req)
	}
	return admission, err
}

// locate gives a node its rack and its tenant.
func (s racks) locate(ctx context.Context, req *adminpb.AdmitRequest) (*adminpb.Admission, error) {
	known, err := brief(ctx, func(ctx context.Context) (map[string]state.Host, error) { return s.Store.Hosts(ctx, req.GetHosts()...) })
	if err != nil {
		return nil, err
	}
	var host state.Host
	for _, name := range req.GetHosts() {
		host = cmp.Or(host, known[name])
	}
	// Without an inventory, known is nil.
	if known != nil && host.Rack == "" && req.GetRack() == "" && req.GetSubcluster() == "" && !req.GetHoldsData() {
		return nil, status.Errorf(codes.FailedPrecondition, "the inventory has none of the hosts %.200q; add one with `watershed rack assign --inventory`, or give --rack", req.GetHosts())
	}
	return &adminpb.Admission{Rack: cmp.Or(req.GetRack(), host.Rack, defaultRack), Tenant: host.Tenant}, nil
}

// judge completes the applicant by what the NameNodes say, and returns the subcluster that it joins.
func (s racks) judge(ctx context.Context, st *state.State, req *adminpb.AdmitRequest, a *controller.Applicant) (*state.Subcluster, error) {
	ctx, cancel := context.WithTimeout(ctx, identifyTimeout)
	defer cancel()
	wanted, err := subclusterNamed(st, cmp.Or(a.Asked, a.Assigned))
	if err != nil {
		return nil, err
	}
	if a.Pool != "" {
		if a.Home, err = s.homeOf(ctx, st, a.Pool); err != nil && a.HoldsData {
			return nil, status.Errorf(codes.Unavailable, "cannot tell whose blocks the DataNode holds: %v", err)
		}
	}
	if req.GetStock() && a.HoldsData && a.Home != "" && a.Home != wanted.Name {
		// HDFS leaves the replicas on a node that it has decommissioned. In doubt the node stays.
		released, _ := s.target(st.Subclusters[a.Home]).Decommissioned(ctx, req.GetUuid())
		a.HoldsData = !released
	}
	name, err := controller.Admit(*a)
	if err != nil || name == a.Home {
		return st.Subclusters[name], err
	}
	id, err := s.target(wanted).Identify(ctx)
	if err != nil {
		return nil, status.Errorf(codes.Unavailable, "the DataNode belongs in %s, but %v", name, err)
	} else if id.BuiltIn == req.GetStock() {
		kinds := map[bool]string{true: "built-in", false: "stock"}
		return nil, fmt.Errorf("a %s DataNode cannot join the %s subcluster %s; give --subcluster, or move its rack with `watershed rack assign`", kinds[!req.GetStock()], kinds[id.BuiltIn], name)
	}
	return wanted, nil
}

// homeOf returns the subcluster that has a block pool. It fails if none has, and one could not be asked.
func (s racks) homeOf(ctx context.Context, st *state.State, pool string) (home string, err error) {
	names := slices.Sorted(maps.Keys(st.Subclusters))
	for _, name := range names {
		if st.Subclusters[name].BlockPool == pool {
			return name, nil
		}
	}
	ctx, found := context.WithCancel(ctx)
	defer found()
	pools, failures := make([]string, len(names)), make([]error, len(names))
	var asking sync.WaitGroup
	for i, name := range names {
		asking.Go(func() {
			if pools[i], failures[i] = s.target(st.Subclusters[name]).Pool(ctx); pools[i] == pool {
				found()
			}
		})
	}
	asking.Wait()
	if i := slices.Index(pools, pool); i >= 0 {
		return names[i], nil
	}
	return "", cmp.Or(failures...)
}

func (s racks) target(sc *state.Subcluster) nnadmin.Target {
	t := nnadmin.Target{Addrs: sc.NameNodes, User: cmp.Or(sc.Superuser, s.Superuser), Login: s.Login}
	if s.Guard != nil {
		t.Keys = s.Guard.Keys
	}
	return t
}
