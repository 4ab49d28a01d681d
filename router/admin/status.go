package admin

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

// listTimeout is how long a listing waits for a NameNode's fresh figures.
const listTimeout = 2 * time.Second

func (s *service) GetStatus(ctx context.Context, _ *adminpb.GetStatusRequest) (*adminpb.Status, error) {
	st, reports, err := s.reports(ctx)
	if err != nil {
		return nil, err
	}
	mounts, moved := st.Table.Len()
	response := &adminpb.Status{
		Version: s.Version, Subclusters: s.describeSubclusters(ctx, st, reports),
		Mounts: int64(mounts), MovedFolders: int64(moved),
	}
	for _, r := range st.Routers {
		response.Routers = append(response.Routers, &adminpb.Router{
			Id: r.ID, Address: r.Address, Admin: r.Admin, Started: timestamp(r.Started), Current: r.Acknowledged >= st.Announced,
			SafeMode: slices.ContainsFunc(reports, func(report *state.Report) bool { return report.Router == r.ID && report.SafeMode }),
		})
	}
	slices.SortFunc(response.Routers, func(a, b *adminpb.Router) int {
		return cmp.Or(cmp.Compare(a.GetAddress(), b.GetAddress()), cmp.Compare(a.GetId(), b.GetId()))
	})
	return response, nil
}

func (s *service) SafeMode(_ context.Context, req *adminpb.SafeModeRequest) (*adminpb.SafeModeResponse, error) {
	if req.Set != nil {
		s.Router.SetSafeMode(req.GetSet())
		s.Logger.Info("safe mode set by hand", zap.Bool("on", req.GetSet()))
	}
	return &adminpb.SafeModeResponse{SafeMode: s.Router.SafeMode()}, nil
}

func (s *service) ListSubclusters(ctx context.Context, _ *adminpb.ListSubclustersRequest) (*adminpb.ListSubclustersResponse, error) {
	st, reports, err := s.reports(ctx)
	if err != nil {
		return nil, err
	}
	return &adminpb.ListSubclustersResponse{Subclusters: s.describeSubclusters(ctx, st, reports)}, nil
}

func (s *service) reports(ctx context.Context) (*state.State, []*state.Report, error) {
	st, err := s.latest(ctx)
	if err != nil {
		return nil, nil, err
	}
	reports, err := brief(ctx, s.Store.Reports)
	return st, reports, err
}

func (s *service) describeSubclusters(ctx context.Context, st *state.State, reports []*state.Report) []*adminpb.Subcluster {
	ctx, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	described := make([]*adminpb.Subcluster, len(st.Subclusters))
	var asking sync.WaitGroup
	for i, sc := range st.SortedSubclusters() {
		asking.Go(func() { described[i] = s.describeSubcluster(ctx, sc, state.Quorum(reports, sc.Name)) })
	}
	asking.Wait()
	return described
}

// describeSubcluster fills in what the routers have not reported yet, and reads
// the space afresh, as their reports are a heartbeat old.
func (s *service) describeSubcluster(ctx context.Context, sc *state.Subcluster, health state.Health) *adminpb.Subcluster {
	d := &adminpb.Subcluster{
		Name: sc.Name, BuiltIn: sc.BuiltIn, Disabled: sc.Disabled,
		ProxyUser: sc.ProxyUser, Superuser: sc.Superuser, ObserverReads: sc.ObserverReads, Steered: sc.Steered,
		Capacity: health.Capacity, Used: health.Used, Remaining: health.Remaining, Measured: timestamp(health.Measured),
	}
	for _, addr := range sc.NameNodes {
		role := health.Roles[addr]
		if role == "" {
			role, _ = s.askRole(ctx, sc, addr) // The role says that it failed.
		}
		d.NameNodes = append(d.NameNodes, &adminpb.NameNode{Address: addr, Role: string(role)})
		if role != state.Active {
			continue
		}
		client := s.dial(sc, addr)
		if stats, err := client.FsStats(ctx); err == nil {
			d.Capacity, d.Used, d.Remaining = int64(stats.GetCapacity()), int64(stats.GetUsed()), int64(stats.GetRemaining())
			d.Measured = timestamppb.Now()
		}
		client.Close()
	}
	return d
}

func timestamp(t time.Time) *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t)
}
