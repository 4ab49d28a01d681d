package namespace

import (
	"cmp"
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
)

// The bits of checkAccess's mode.
const executeAccess, writeAccess = 1, 2

// virtualStatus describes a folder that no subcluster can: a mount point whose
// destination is missing or down, or a folder that only leads to mounts.
func (q *Request) virtualStatus(path string) *hdfspb.FileStatus {
	owner, group, mode, modified := q.Superuser, "supergroup", uint32(0o755), int64(0)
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
