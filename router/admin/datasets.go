package admin

import (
	"context"
	"fmt"
	"regexp"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/suggest"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

var datasetName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

func (s elasticity) AddDataset(ctx context.Context, req *adminpb.DatasetRequest) (*adminpb.Outcome, error) {
	if !datasetName.MatchString(req.GetName()) {
		return nil, status.Errorf(codes.InvalidArgument, "a dataset's name is up to 64 letters, digits, dots, dashes and underscores, not %.80q", req.GetName())
	}
	if subcluster, err := s.subclusterOf(ctx, req.GetName()); err == nil {
		return nil, status.Errorf(codes.AlreadyExists, "there is already a dataset %s, on %s", req.GetName(), subcluster)
	} else if status.Code(err) != codes.NotFound {
		return nil, err
	}
	resolved, err := s.ResolvePath(ctx, &adminpb.ResolvePathRequest{Path: req.GetPath()})
	if err != nil {
		return nil, err
	}
	if len(resolved.GetLocations()) != 1 {
		return nil, status.Errorf(codes.FailedPrecondition, "%s lies on %d subclusters, and a dataset must lie on one", req.GetPath(), len(resolved.GetLocations()))
	}
	at := resolved.GetLocations()[0]
	dataset := state.Dataset{Name: req.GetName(), Path: at.GetPath(), Priority: int(req.GetPriority())}
	done := fmt.Sprintf("added dataset %s at %s:%s", dataset.Name, at.GetSubcluster(), at.GetPath())
	return s.editDatasets(ctx, at.GetSubcluster(), done, func(all []state.Dataset) []state.Dataset {
		if slices.Contains(all, dataset) { // The first try was stored after all.
			return all
		}
		return append(all, dataset)
	})
}

func (s elasticity) UpdateDataset(ctx context.Context, req *adminpb.DatasetRequest) (*adminpb.Outcome, error) {
	subcluster, err := s.subclusterOf(ctx, req.GetName())
	if err != nil {
		return nil, err
	}
	done := fmt.Sprintf("dataset %s has priority %d", req.GetName(), max(req.GetPriority(), 1))
	return s.editDatasets(ctx, subcluster, done, func(all []state.Dataset) []state.Dataset {
		for i := range all {
			if all[i].Name == req.GetName() {
				all[i].Priority = int(req.GetPriority())
			}
		}
		return all
	})
}

func (s elasticity) RemoveDataset(ctx context.Context, req *adminpb.DatasetRequest) (*adminpb.Outcome, error) {
	subcluster, err := s.subclusterOf(ctx, req.GetName())
	if err != nil {
		return nil, err
	}
	return s.editDatasets(ctx, subcluster, "removed dataset "+req.GetName()+"; its files are untouched", func(all []state.Dataset) []state.Dataset {
		return slices.DeleteFunc(all, func(d state.Dataset) bool { return d.Name == req.GetName() })
	})
}

// editDatasets returns once new blocks follow the change.
func (s elasticity) editDatasets(ctx context.Context, subcluster, done string, edit func([]state.Dataset) []state.Dataset) (*adminpb.Outcome, error) {
	wanted, err := s.want(ctx, subcluster, func(e *state.Elasticity, _ *state.ElasticStatus, _ *layout.Layout) error {
		e.Datasets = edit(e.Datasets)
		return nil
	})
	if err != nil {
		return nil, err
	}
	now, err := s.follow(ctx, wanted, func(now *state.ElasticStatus) bool { return now.Surveyed >= wanted.Serial })
	if err != nil {
		return nil, err
	}
	outcome := new(adminpb.Outcome)
	if now.Failure != "" {
		outcome.Warnings = append(outcome.Warnings, now.Failure)
	} else if now.CleanUp+now.Backlog > 0 {
		outcome.Warnings = append(outcome.Warnings, "blocks will move to match; see `watershed subcluster layout "+subcluster+"`")
	}
	return s.record(outcome, done)
}

func (s elasticity) subclusterOf(ctx context.Context, dataset string) (string, error) {
	list, err := s.ListDatasets(ctx, nil)
	if err != nil {
		return "", err
	}
	var names []string
	for _, d := range list.GetDatasets() {
		if names = append(names, d.GetName()); d.GetName() == dataset {
			return d.GetLocation().GetSubcluster(), nil
		}
	}
	return "", status.Errorf(codes.NotFound, "there is no dataset %.80q%s", dataset, suggest.Hint(dataset, names))
}

func (s elasticity) ListDatasets(ctx context.Context, _ *adminpb.ListDatasetsRequest) (*adminpb.ListDatasetsResponse, error) {
	all, err := brief(ctx, s.Store.Elasticities)
	if err != nil {
		return nil, err
	}
	list := new(adminpb.ListDatasetsResponse)
	for _, e := range all {
		if len(e.Datasets) == 0 {
			continue
		}
		now, err := s.storedStatus(ctx, e.Subcluster)
		if status.Code(err) == codes.NotFound || err == nil && now == nil { // The subcluster has been removed.
			continue
		} else if err != nil {
			return nil, err
		}
		l, err := layoutIn(now)
		if err != nil {
			return nil, err
		}
		list.Datasets = append(list.Datasets, wireDatasets(e, reshaped(l, layout.ShapeOf(e, l.Shape.Replication)))...)
	}
	return list, nil
}

func wireDatasets(e *state.Elasticity, l *layout.Layout) (wire []*adminpb.Dataset) {
	var names []string
	for _, d := range e.Datasets {
		names = append(names, d.Name)
	}
	shares := l.Allot(names...)
	for i, d := range e.Datasets {
		wire = append(wire, &adminpb.Dataset{
			Name: d.Name, Location: &adminpb.Location{Subcluster: e.Subcluster, Path: d.Path}, Priority: int32(max(d.Priority, 1)),
			Primaries: l.Chains[1+i][:l.Primaries], Share: shares[d.Name],
		})
	}
	return wire
}
