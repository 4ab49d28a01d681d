package admin

import (
	"context"
	"fmt"
	"slices"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func (s *service) GetPolicy(ctx context.Context, _ *adminpb.GetPolicyRequest) (*adminpb.Policy, error) {
	policy, err := brief(ctx, s.Store.Policy)
	if err != nil {
		return nil, err
	}
	return wirePolicy(policy), nil
}

func (s *service) UpdatePolicy(ctx context.Context, req *adminpb.UpdatePolicyRequest) (*adminpb.Policy, error) {
	st, err := s.latest(ctx)
	if err != nil {
		return nil, err
	}
	policy, err := brief(ctx, func(ctx context.Context) (*state.Policy, error) {
		return s.Store.UpdatePolicy(ctx, func(p *state.Policy) error { return editPolicy(st, p, req) })
	})
	if err != nil {
		return nil, err
	}
	return wirePolicy(policy), nil
}

func editPolicy(st *state.State, p *state.Policy, req *adminpb.UpdatePolicyRequest) (err error) {
	// A subcluster that has been removed may still be taken out of the policy.
	for _, name := range slices.Concat([]string{req.GetSubcluster()}, req.GetDrain(), req.GetUndrain()) {
		if _, inPolicy := p.Subclusters[name]; name != "" && !inPolicy {
			if _, err := subclusterNamed(st, name); err != nil {
				return err
			}
		}
	}
	if name := req.GetSubcluster(); name != "" {
		own := p.Subclusters[name]
		if req.GetClear() {
			own = state.SubclusterPolicy{}
		}
		editWatermarks(&own.Watermarks, req.GetWatermarks())
		p.Subclusters[name] = own
	} else {
		if req.GetClear() {
			*p = state.Policy{Subclusters: map[string]state.SubclusterPolicy{}}
		}
		editWatermarks(&p.Watermarks, req.GetWatermarks())
	}
	for _, name := range slices.Concat(req.GetDrain(), req.GetUndrain()) {
		own := p.Subclusters[name]
		own.Draining = slices.Contains(req.GetDrain(), name)
		p.Subclusters[name] = own
	}
	if w := req.GetWeights(); w != nil {
		p.Weights = state.Weights{Load: w.GetLoad(), Space: w.GetSpace(), Moved: w.GetMoved(), Entries: w.GetEntries()}
	}
	assign(&p.MaxBytes, req.MaxRoundBytes)
	assign(&p.Periodic, req.Periodic)
	if req.GetInterval() != nil {
		p.Interval = req.GetInterval().AsDuration()
	}
	if req.GetCooldown() != nil {
		if p.Cooldown = req.GetCooldown().AsDuration(); p.Cooldown == 0 {
			p.Cooldown = -1
		}
	}
	if p.Pinned, err = editPaths(p.Pinned, req.GetPin(), req.GetUnpin(), "pinned"); err != nil {
		return err
	}
	p.Excluded, err = editPaths(p.Excluded, req.GetExclude(), req.GetUnexclude(), "excluded")
	return err
}

func editWatermarks(w *state.Watermarks, given *adminpb.Watermarks) {
	if given != nil {
		assign(&w.Load, given.Load)
		assign(&w.Space, given.Space)
		assign(&w.Files, given.Files)
	}
}

func editPaths(paths, add, remove []string, adjective string) ([]string, error) {
	for _, path := range remove {
		path, err := mount.Clean(path)
		if err != nil {
			return nil, err
		}
		i := slices.Index(paths, path)
		if i < 0 {
			return nil, fmt.Errorf("%s is not %s; see `watershed rebalance policy`", path, adjective)
		}
		paths = slices.Delete(paths, i, i+1)
	}
	return append(paths, add...), nil
}

func wirePolicy(p *state.Policy) *adminpb.Policy {
	wire := &adminpb.Policy{
		Watermarks: wireWatermarks(p.Watermarks), Subclusters: map[string]*adminpb.Watermarks{},
		Pinned: p.Pinned, Excluded: p.Excluded, MaxRoundBytes: p.MaxBytes, Periodic: p.Periodic,
	}
	for name, own := range p.Subclusters {
		if own.Watermarks != (state.Watermarks{}) {
			wire.Subclusters[name] = wireWatermarks(own.Watermarks)
		}
		if own.Draining {
			wire.Draining = append(wire.Draining, name)
		}
	}
	slices.Sort(wire.Draining)
	if w := p.Weights; w != (state.Weights{}) {
		wire.Weights = &adminpb.Weights{Load: w.Load, Space: w.Space, Moved: w.Moved, Entries: w.Entries}
	}
	if p.Cooldown != 0 {
		wire.Cooldown = durationpb.New(max(p.Cooldown, 0))
	}
	if p.Interval != 0 {
		wire.Interval = durationpb.New(p.Interval)
	}
	return wire
}

func wireWatermarks(w state.Watermarks) *adminpb.Watermarks {
	return &adminpb.Watermarks{Load: unlessZero(w.Load), Space: unlessZero(w.Space), Files: unlessZero(w.Files)}
}

func unlessZero[T float64 | int64](v T) *T {
	if v == 0 {
		return nil
	}
	return &v
}
