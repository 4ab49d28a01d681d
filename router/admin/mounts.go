package admin

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

const defaultMode = 0o755

func (s *service) AddMount(ctx context.Context, req *adminpb.MountRequest) (*adminpb.Outcome, error) {
	return s.putMount(ctx, req, "mounted", func(st *state.State, path string) (*mount.Entry, error) {
		if old := st.Table.Entry(path); old != nil {
			return nil, status.Errorf(codes.AlreadyExists, "%s is already mounted on %s; change it with `watershed mount update`", path, joinLocations(old.Destinations))
		}
		return &mount.Entry{Path: path, Mode: defaultMode}, nil
	})
}

func (s *service) UpdateMount(ctx context.Context, req *adminpb.MountRequest) (*adminpb.Outcome, error) {
	return s.putMount(ctx, req, "updated", mountAt)
}

// putMount lays a request over the entry that base returns.
func (s *service) putMount(ctx context.Context, req *adminpb.MountRequest, verb string, base func(*state.State, string) (*mount.Entry, error)) (*adminpb.Outcome, error) {
	path, err := mount.Clean(req.GetPath())
	if err != nil {
		return nil, refuse(codes.InvalidArgument, err)
	}
	var entry *mount.Entry
	decide := func(st *state.State, e *state.Edit) (err error) {
		if entry, err = base(st, path); err != nil {
			return err
		}
		if entry, err = changed(st, *entry, req); err != nil {
			return refuse(codes.InvalidArgument, err)
		}
		return e.PutMounts(st, entry)
	}
	// A trial comes first, so that a refused edit makes no folders.
	st, err := s.latest(ctx)
	if err == nil {
		err = decide(st, new(state.Edit))
	}
	outcome := new(adminpb.Outcome)
	if err == nil && !req.GetNoCheck() && len(req.GetDestinations()) > 0 {
		outcome, err = s.prepareDestinations(ctx, st, entry, req)
	}
	if err == nil {
		err = s.announce(ctx, decide)
	}
	if err != nil {
		return nil, refuse(codes.FailedPrecondition, err)
	}
	return s.record(outcome, fmt.Sprintf("%s %s on %s", verb, path, describeEntry(entry)))
}

func changed(st *state.State, entry mount.Entry, req *adminpb.MountRequest) (_ *mount.Entry, err error) {
	if len(req.GetDestinations()) > 0 {
		entry.Destinations = nil
	}
	for _, d := range req.GetDestinations() {
		if _, err := subclusterNamed(st, d.GetSubcluster()); err != nil {
			return nil, err
		}
		path, err := mount.Clean(d.GetPath())
		if err != nil {
			return nil, err
		}
		entry.Destinations = append(entry.Destinations, mount.Location{Subcluster: d.GetSubcluster(), Path: path})
	}
	if req.Order != nil {
		if entry.Order, err = mount.ParseOrder(req.GetOrder()); err != nil {
			return nil, err
		}
	}
	assign(&entry.ReadOnly, req.ReadOnly)
	assign(&entry.FaultTolerant, req.FaultTolerant)
	assign(&entry.Owner, req.Owner)
	assign(&entry.Group, req.Group)
	assign(&entry.Mode, req.Mode)
	assign(&entry.NameQuota, req.NameQuota)
	assign(&entry.SpaceQuota, req.SpaceQuota)
	entry.Modified = time.Now().UnixMilli()
	return &entry, entry.Check()
}

func (s *service) RemoveMount(ctx context.Context, req *adminpb.RemoveMountRequest) (*adminpb.Outcome, error) {
	path, err := mount.Clean(req.GetPath())
	if err != nil {
		return nil, refuse(codes.InvalidArgument, err)
	}
	var entry *mount.Entry
	outcome := new(adminpb.Outcome)
	err = s.announce(ctx, func(st *state.State, e *state.Edit) (err error) {
		if entry, err = mountAt(st, path); err != nil {
			return err
		}
		outcome.Warnings = nil
		for _, d := range entry.Destinations {
			if m, beneath := st.Table.Place(d); m != nil || beneath {
				outcome.Warnings = append(outcome.Warnings, fmt.Sprintf("some or all of %s has moved elsewhere, and is whole only through a mount; mount it again to read or delete it", d))
			}
		}
		return e.RemoveMount(st, path)
	})
	if err != nil {
		return nil, err
	}
	return s.record(outcome, fmt.Sprintf("removed the mount at %s; the data of %s is untouched", path, joinLocations(entry.Destinations)))
}

func mountAt(st *state.State, path string) (*mount.Entry, error) {
	if entry := st.Table.Entry(path); entry != nil {
		return entry, nil
	}
	for _, home := range st.Table.Homes(path) {
		if st.Table.Managed(home) != nil {
			return nil, status.Errorf(codes.NotFound, "%s is a moved folder, not a mount; `watershed rebalance move` moves it again", path)
		}
	}
	return nil, status.Errorf(codes.NotFound, "there is no mount at %s; see `watershed mount ls`", path)
}

func (s *service) ResolvePath(ctx context.Context, req *adminpb.ResolvePathRequest) (*adminpb.ResolvePathResponse, error) {
	path, err := mount.Clean(req.GetPath())
	if err != nil {
		return nil, refuse(codes.InvalidArgument, err)
	}
	st, err := s.latest(ctx)
	if err != nil {
		return nil, err
	}
	if entry, _ := st.Table.Lookup(path); entry == nil {
		return nil, status.Errorf(codes.NotFound, "no mount covers %s; see `watershed mount ls`", path)
	}
	locations, err := s.Router.Resolve(ctx, path)
	if err != nil {
		return nil, status.Errorf(codes.Unavailable, "cannot resolve %s: %s", path, reason(err))
	}
	return &adminpb.ResolvePathResponse{Locations: wireLocations(locations...)}, nil
}

func wireLocations(locations ...mount.Location) (wire []*adminpb.Location) {
	for _, l := range locations {
		wire = append(wire, &adminpb.Location{Subcluster: l.Subcluster, Path: l.Path})
	}
	return wire
}

func joinLocations(locations []mount.Location) string {
	var words []string
	for _, l := range locations {
		words = append(words, l.String())
	}
	return strings.Join(words, ",")
}

// describeEntry gives an entry's destinations, and whatever is not the default.
func describeEntry(e *mount.Entry) string {
	var options []string
	add := func(set bool, format string, args ...any) {
		if set {
			options = append(options, fmt.Sprintf(format, args...))
		}
	}
	add(e.Spans() || orderOf(e) != mount.Hash, "order %s", orderOf(e))
	add(e.ReadOnly, "read-only")
	add(e.FaultTolerant, "fault-tolerant")
	add(e.Owner != "", "owner %s", e.Owner)
	add(e.Group != "", "group %s", e.Group)
	add(e.Mode != defaultMode, "mode %03o", e.Mode)
	add(e.NameQuota != 0, "name quota %d", e.NameQuota)
	add(e.SpaceQuota != 0, "space quota %s", exactSize(e.SpaceQuota))
	if len(options) == 0 {
		return joinLocations(e.Destinations)
	}
	return joinLocations(e.Destinations) + " (" + strings.Join(options, ", ") + ")"
}

// exactSize rounds nothing, so that two quotas that differ never read the same.
func exactSize(bytes int64) string {
	for _, text := range []string{humanize.IBytes(uint64(bytes)), humanize.Bytes(uint64(bytes))} {
		if back, err := humanize.ParseBytes(text); err == nil && back == uint64(bytes) {
			return text
		}
	}
	return humanize.Comma(bytes) + " B"
}

func orderOf(e *mount.Entry) mount.Order {
	if e.Order == "" {
		return mount.Hash
	}
	return e.Order
}
