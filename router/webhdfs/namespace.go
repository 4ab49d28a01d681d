package webhdfs

import (
	"cmp"
	"math"
	"strings"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

const (
	folderMode = 0o755
	fileMode   = 0o644
	// keepQuota leaves a quota as it is.
	keepQuota = math.MaxInt64
)

func (q *request) permission() *hdfspb.Permission {
	return &hdfspb.Permission{Perm: cmp.Or(q.mode("permission"), new(uint32(folderMode)))}
}

func mkdirs(q *request) (any, error) {
	request := &hdfspb.MkdirsRequest{Src: &q.path, Masked: q.permission(), CreateParent: new(true)}
	if unmasked := q.mode("unmaskedpermission"); unmasked != nil {
		request.Unmasked = &hdfspb.Permission{Perm: unmasked}
	}
	return q.ask("mkdirs", request)
}

func rename(q *request) (any, error) {
	const none, overwrite, toTrash = 1, 2, 4
	to := q.required("destination")
	if !strings.HasPrefix(to, "/") {
		q.reject("destination", "%q is not an absolute path", to)
	}
	options := q.options("renameoptions", map[string]uint32{"NONE": none, "OVERWRITE": overwrite, "TO_TRASH": toTrash})
	if options == 0 {
		return q.ask("rename", &hdfspb.RenameRequest{Src: &q.path, Dst: &to})
	}
	return nil, q.call("rename2", &hdfspb.Rename2Request{
		Src: &q.path, Dst: &to, Overwrite: new(options&overwrite != 0), MoveToTrash: new(options&toTrash != 0),
	}, nil)
}

func remove(q *request) (any, error) {
	return q.ask("delete", &hdfspb.DeleteRequest{Src: &q.path, Recursive: new(q.flag("recursive", false))})
}

func concat(q *request) (any, error) {
	return nil, q.call("concat", &hdfspb.ConcatRequest{Target: &q.path, Sources: strings.FieldsFunc(q.required("sources"), isComma)}, nil)
}

func truncate(q *request) (any, error) {
	length := q.number("newlength", -1, 0, math.MaxInt64)
	if length < 0 {
		q.reject("newlength", "it is missing")
	}
	if q.err != nil {
		return nil, q.err
	}
	done, err := q.client.Truncate(q.ctx, q.path, length)
	return object{"boolean": done}, err
}

func setPermission(q *request) (any, error) {
	return nil, q.call("setPermission", &hdfspb.SetPermissionRequest{Src: &q.path, Permission: q.permission()}, nil)
}

func setOwner(q *request) (any, error) {
	if q.text("owner") == "" && q.text("group") == "" {
		return nil, hadooprpc.Errorf(hadooprpc.IllegalArgument, "Both owner and group are empty.")
	}
	return nil, q.client.SetOwner(q.ctx, q.path, q.text("owner"), q.text("group"))
}

// replication returns 0 for the subcluster's default.
func (q *request) replication() uint32 { return uint32(q.number("replication", 0, 1, math.MaxInt16)) }

func setReplication(q *request) (any, error) {
	replication := q.replication()
	if replication == 0 {
		defaults, err := q.client.Defaults(q.ctx)
		if err != nil {
			return nil, err
		}
		replication = defaults.GetReplication()
	}
	return q.ask("setReplication", &hdfspb.SetReplicationRequest{Src: &q.path, Replication: &replication})
}

// signed reads a number that the wire carries unsigned, and in which -1 has a meaning.
func (q *request) signed(name string, fallback int64) *uint64 {
	return new(uint64(q.number(name, fallback, -1, math.MaxInt64)))
}

func setTimes(q *request) (any, error) {
	return nil, q.call("setTimes", &hdfspb.SetTimesRequest{Src: &q.path, Mtime: q.signed("modificationtime", -1), Atime: q.signed("accesstime", -1)}, nil)
}

func setQuota(q *request) (any, error) {
	return nil, q.call("setQuota", &hdfspb.SetQuotaRequest{
		Path: &q.path, NamespaceQuota: q.signed("namespacequota", keepQuota), SpaceQuota: q.signed("storagespacequota", keepQuota),
	}, nil)
}

func setQuotaByStorageType(q *request) (any, error) {
	kind, known := hdfspb.StorageType_value[strings.ToUpper(q.required("storagetype"))]
	if !known {
		q.reject("storagetype", "there is no storage type %q", q.text("storagetype"))
	}
	return nil, q.call("setQuota", &hdfspb.SetQuotaRequest{
		Path: &q.path, NamespaceQuota: new(uint64(keepQuota)), SpaceQuota: q.signed("storagespacequota", keepQuota), StorageType: new(hdfspb.StorageType(kind)),
	}, nil)
}

func createSnapshot(q *request) (any, error) {
	request := q.message()
	if name := q.text("snapshotname"); name != "" {
		request = q.message(name)
	}
	var response hdfspb.PathResponse
	err := q.call("createSnapshot", request, &response)
	return object{"Path": response.GetPath()}, err
}
