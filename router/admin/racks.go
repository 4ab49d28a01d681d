package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"google.golang.org/grpc/codes"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/suggest"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/subcluster/controller"
)

// racks is the Racks service.
type racks struct {
	adminpb.UnimplementedRacksServer
	*service
}

// membersOf returns the stored members that still exist, or else every subcluster that is not disabled.
func membersOf(stored *state.Racks, st *state.State) (members []state.RackMember) {
	if len(stored.Members) > 0 {
		return slices.DeleteFunc(slices.Clone(stored.Members), func(m state.RackMember) bool { return st.Subclusters[m.Name] == nil })
	}
	for _, name := range slices.Sorted(maps.Keys(st.Subclusters)) {
		if !st.Subclusters[name].Disabled {
			members = append(members, state.RackMember{Name: name, Weight: 1})
		}
	}
	return members
}

func wireRacks(old map[string]state.Rack, now *state.Racks, st *state.State) *adminpb.RackList {
	members := now.Members
	if len(members) == 0 {
		members = membersOf(now, st)
	}
	plan, _ := json.Marshal(controller.NewPlan(old, now.Racks, members)) // It has only strings and finite numbers.
	list := &adminpb.RackList{Plan: string(plan), Servers: map[string]int32{}}
	for name, r := range now.Racks {
		list.Servers[name] = int32(r.Servers)
	}
	return list
}

func (s racks) ListRacks(ctx context.Context, _ *adminpb.ListRacksRequest) (*adminpb.RackList, error) {
	return s.change(ctx, nil, false, func(*state.Racks, *state.State) error { return nil })
}

func (s racks) AssignRacks(ctx context.Context, req *adminpb.AssignRacksRequest) (*adminpb.RackList, error) {
	return s.assign(ctx, req, true)
}

func (s racks) PlanRacks(ctx context.Context, req *adminpb.AssignRacksRequest) (*adminpb.RackList, error) {
	return s.assign(ctx, req, false)
}

// change edits the assignment, and stores the result with the hosts only if asked to.
func (s racks) change(ctx context.Context, hosts []state.Host, store bool, edit func(*state.Racks, *state.State) error) (list *adminpb.RackList, err error) {
	st, err := s.latest(ctx)
	if err != nil {
		return nil, err
	}
	apply := func(r *state.Racks) error {
		old := maps.Clone(r.Racks)
		if r.Racks == nil {
			r.Racks = map[string]state.Rack{}
		}
		if err := edit(r, st); err != nil {
			return refuse(codes.InvalidArgument, err)
		}
		list = wireRacks(old, r, st)
		return nil
	}
	if store {
		ctx, cancel := context.WithTimeout(ctx, editTimeout)
		defer cancel()
		err = storeError(s.Store.UpdateRacks(ctx, hosts, apply))
		return list, err
	}
	stored, err := brief(ctx, s.Store.Racks)
	if err == nil {
		err = apply(stored)
	}
	return list, err
}

func (s racks) assign(ctx context.Context, req *adminpb.AssignRacksRequest, store bool) (*adminpb.RackList, error) {
	hosts := make([]state.Host, len(req.GetHosts()))
	for i, h := range req.GetHosts() {
		hosts[i] = state.Host{Name: h.GetName(), Rack: h.GetRack(), Tenant: h.GetTenant()}
	}
	hosts, servers, err := controller.CheckInventory(hosts)
	var members []state.RackMember
	if err == nil && len(req.GetSubclusters()) > 0 {
		members, err = controller.ParseMembers(req.GetSubclusters())
	}
	var from *state.Racks
	if err == nil && req.GetFrom() != "" {
		from, err = controller.ReadPlan(req.GetFrom())
	}
	if err != nil {
		return nil, refuse(codes.InvalidArgument, err)
	}
	return s.change(ctx, hosts, store, func(r *state.Racks, st *state.State) (err error) {
		sizes := servers
		if len(sizes) == 0 {
			sizes = controller.Servers(r.Racks)
		}
		if len(sizes) == 0 {
			return errors.New("no racks are known yet; give them with --inventory")
		}
		given := members
		if from != nil {
			if r.Racks = from.Racks; len(given) == 0 {
				given = from.Members
			}
		}
		for _, m := range given {
			if _, err := subclusterNamed(st, m.Name); err != nil && store {
				return err
			}
		}
		if len(given) > 0 {
			r.Members = given
		} else if given = membersOf(r, st); len(r.Members) > 0 {
			r.Members = given
		}
		r.Racks, err = controller.Assign(r.Racks, sizes, given)
		return err
	})
}

func (s racks) PinRack(ctx context.Context, req *adminpb.PinRackRequest) (*adminpb.RackList, error) {
	if err := controller.CheckRack(req.GetRack()); err != nil {
		return nil, refuse(codes.InvalidArgument, err)
	}
	return s.change(ctx, nil, true, func(r *state.Racks, st *state.State) error {
		name, to := controller.Find(r.Racks, req.GetRack()), req.GetSubcluster()
		rack, known := r.Racks[name]
		if !known && (to == "" || len(r.Racks) >= controller.MaxRacks) {
			return fmt.Errorf("there is no rack %s%s", name, suggest.Hint(name, slices.Sorted(maps.Keys(r.Racks))))
		}
		if rack.Pinned = to != ""; rack.Pinned {
			if _, err := subclusterNamed(st, to); err != nil {
				return err
			}
			if !slices.ContainsFunc(membersOf(r, st), func(m state.RackMember) bool { return m.Name == to }) {
				return fmt.Errorf("%s is given no racks; enable it, or name it in `watershed rack assign --subclusters`", to)
			}
			rack.Subcluster = to
		}
		r.Racks[name] = rack
		return nil
	})
}
