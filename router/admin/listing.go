package admin

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/importer"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

// pageBytes keeps each message well under the 4 MiB that gRPC clients take by default.
const pageBytes = 1 << 20

func (s *service) ListMounts(req *adminpb.ListMountsRequest, stream grpc.ServerStreamingServer[adminpb.ListMountsResponse]) error {
	under, err := mount.Clean(cmp.Or(req.GetPath(), "/"))
	if err != nil {
		return refuse(codes.InvalidArgument, err)
	}
	st, err := s.latest(stream.Context())
	if err != nil {
		return err
	}
	var mounts []*adminpb.Mount
	for e := range st.Table.Entries() {
		if mount.Within(e.Path, under) {
			mounts = append(mounts, wireMount(st.Table, e))
		}
	}
	err = sendPages(mounts, func(page []*adminpb.Mount) error { return stream.Send(&adminpb.ListMountsResponse{Mounts: page}) })
	if err != nil {
		return err
	}
	return sendPages(movedFolders(st.Table, under, req.GetAll()), func(page []*adminpb.MovedFolder) error {
		return stream.Send(&adminpb.ListMountsResponse{Moved: page})
	})
}

func sendPages[T proto.Message](items []T, send func([]T) error) error {
	start, size := 0, 0
	for i, item := range items {
		if size += proto.Size(item); size >= pageBytes || i == len(items)-1 {
			if err := send(items[start : i+1]); err != nil {
				return err
			}
			start, size = i+1, 0
		}
	}
	return nil
}

func wireMount(table *mount.Table, e *mount.Entry) *adminpb.Mount {
	m := &adminpb.Mount{
		Path: e.Path, Destinations: wireLocations(e.Destinations...), Order: string(orderOf(e)),
		ReadOnly: e.ReadOnly, FaultTolerant: e.FaultTolerant,
		Owner: e.Owner, Group: e.Group, Mode: e.Mode, NameQuota: e.NameQuota, SpaceQuota: e.SpaceQuota,
	}
	for _, d := range e.Destinations {
		m.Locations = append(m.Locations, wireLocations(table.Physical(d))...)
	}
	return m
}

// movedFolders leaves out mount points, whose own entries say where they lie.
func movedFolders(table *mount.Table, under string, withTrash bool) (moved []*adminpb.MovedFolder) {
	for m := range table.AllManaged() {
		wire := wireLocations(m.Home, m.Data())
		paths := table.Federated(m.Home)
		if len(paths) == 0 && under == "/" {
			moved = append(moved, &adminpb.MovedFolder{Home: wire[0], Location: wire[1]})
		}
		for _, path := range paths {
			if mount.Within(path, under) && table.Entry(path) == nil && (withTrash || !strings.Contains(path, "/.Trash/")) {
				moved = append(moved, &adminpb.MovedFolder{Path: path, Home: wire[0], Location: wire[1]})
			}
		}
	}
	slices.SortStableFunc(moved, func(a, b *adminpb.MovedFolder) int { return strings.Compare(a.GetPath(), b.GetPath()) })
	return moved
}

func (s *service) ExportMounts(_ *adminpb.ExportMountsRequest, stream grpc.ServerStreamingServer[adminpb.ExportMountsResponse]) error {
	st, err := s.latest(stream.Context())
	if err != nil {
		return err
	}
	count, moved := st.Table.Len()
	entries := make([]mount.Entry, 0, count)
	for e := range st.Table.Entries() {
		entries = append(entries, *e)
	}
	var file bytes.Buffer
	if err := importer.Export(&file, entries, nil); err != nil {
		return refuse(codes.Internal, err)
	}
	for piece := range slices.Chunk(file.Bytes(), pageBytes) {
		if err := stream.Send(&adminpb.ExportMountsResponse{Data: piece, MovedFolders: int64(moved)}); err != nil {
			return err
		}
	}
	return nil
}
