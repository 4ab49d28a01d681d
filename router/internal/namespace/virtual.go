package namespace

import (
	"cmp"
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/router/internal/calls"
)

const virtualMode = 0o755

// The bits of checkAccess's mode.
const executeAccess, writeAccess = 1, 2

// virtualStatus describes a folder that no subcluster can: a mount point whose
// destination is missing or down, or a folder that only leads to mounts.
func (q *Request) virtualStatus(path string) *hdfspb.FileStatus {
	owner, group, mode, modified := q.Superuser, "supergroup", uint32(virtualMode), int64(0)
	var children int32
	for range q.View.Table.Names(path, "") {
		if children++; children == pageSize {
			break
		}
	}
	if entry := q.View.Table.Entry(path); entry != nil {
		owner, group, mode, modified = cmp.Or(entry.Owner, owner), cmp.Or(entry.Group, group), cmp.Or(entry.Mode, mode), entry.Modified
	} else {
		for entry := range q.View.Table.EntriesBeneath(path) {
			modified = entry.Modified
			break
		}
	}
	return &hdfspb.FileStatus{
		FileType: hdfspb.FileType_DIRECTORY.Enum(), Path: []byte{}, Length: new(uint64(0)),
		Permission: &hdfspb.Permission{Perm: &mode}, Owner: &owner, Group: &group,
		ModificationTime: new(uint64(modified)), AccessTime: new(uint64(0)), ChildrenNum: &children,
	}
}

func addsName(m *calls.Method) bool {
	return m.Kind == calls.Create || m.Kind == calls.Mkdirs || m.Kind == calls.Rename
}

// mayBeVirtual reports whether clients see a folder inside a mount whether or not its subcluster has it.
func mayBeVirtual(table *mount.Table, path string) bool {
	entry, beneath := table.Lookup(path)
	return beneath && entry != nil && entry.Path != path
}

// realize makes such a folder, so that a write to it or into it finds it there.
// If the client may not, its own call will be refused as well.
func (q *Request) realize(ctx context.Context, path string) {
	if !mayBeVirtual(q.View.Table, path) {
		return
	}
	spots, _ := q.spots(path)
	for _, s := range spots {
		if status, err := q.statSpot(ctx, s, plainStat); err == nil && status == nil {
			mode := splice.AppendBytes(nil, 2, splice.AppendVarint(nil, 1, virtualMode))
			_ = q.ask(ctx, s, "mkdirs", splice.AppendVarint(mode, 3, 1), &hdfspb.Empty{})
		}
	}
}

// onVirtual answers a call on a folder that only leads to mounts.
func (q *Request) onVirtual(ctx context.Context) ([]byte, error) {
	switch path, status := q.path(), q.virtualStatus(q.path()); q.Method.Name {
	case "getXAttrs", "listXAttrs", "getEZForPath", "getErasureCodingPolicy":
		return nil, nil
	case "getEnclosingRoot":
		return splice.AppendBytes(nil, 1, "/"), nil
	case "getStoragePolicy":
		q.Body = q.bodyAt("/")
		return q.onAny(ctx)
	case "getAclStatus":
		return proto.Marshal(&hdfspb.GetAclStatusResponse{Status: &hdfspb.AclStatus{Owner: status.Owner, Group: status.Group, Sticky: new(false), Permission: status.Permission}})
	case "checkAccess":
		if splice.Varint(q.Body, 2)&writeAccess == 0 {
			return nil, nil
		}
	default:
		if !q.Method.Write || q.Method.Name == "append" {
			return nil, hadooprpc.Errorf(hadooprpc.FileNotFound, "Path is not a file: %s", path)
		}
	}
	return nil, hadooprpc.Errorf(hadooprpc.AccessControl, "Permission denied: %s exists only because there are mounts beneath it", q.path())
}

// realizeFolders realizes the folder that a write changes or adds to.
func (q *Request) realizeFolders(ctx context.Context) {
	switch last := q.Ticket.Paths[len(q.Ticket.Paths)-1]; {
	case addsName(q.Method):
		q.realize(ctx, mount.Parent(last))
		if q.Method.Name == "rename" { // which may name the folder to move into
			q.realize(ctx, last)
		}
	case q.Method.Kind == calls.Inherited, q.Method.Name == "setTimes":
		q.realize(ctx, last)
	}
}
