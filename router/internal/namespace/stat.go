package namespace

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
)

// A statQuery is a method that returns a status, and its fields after the path.
type statQuery struct {
	method string
	more   []byte
}

var (
	plainStat   = statQuery{method: "getFileInfo"}
	locatedStat = statQuery{"getLocatedFileInfo", splice.AppendVarint(nil, 2, 1)}
)

func (q *Request) getFileInfo(ctx context.Context) ([]byte, error) {
	status, err := q.stat(ctx, q.path(), statQuery{q.Method.Name, splice.Without(nil, q.Body, q.Method.Path)})
	if err != nil {
		return nil, err
	}
	return proto.Marshal(&hdfspb.FileStatusResponse{Status: status})
}

// stat returns the status of a federated path, or nil.
func (q *Request) stat(ctx context.Context, path string, query statQuery) (*hdfspb.FileStatus, error) {
	spots, beneath := q.spots(path)
	copies, err := q.locate(ctx, spots, query)
	if err != nil {
		return nil, err
	}
	var status *hdfspb.FileStatus
	for _, c := range copies {
		if c.denied != nil {
			return nil, c.denied
		}
		status = mergeStatus(status, c.status)
	}
	if status == nil && (beneath || q.View.Table.Entry(path) != nil || path == "/") {
		status = q.virtualStatus(path)
	}
	return status, nil
}

func (q *Request) statSpot(ctx context.Context, s spot, query statQuery) (*hdfspb.FileStatus, error) {
	var response hdfspb.FileStatusResponse
	err := q.ask(ctx, s, query.method, query.more, &response)
	return response.GetStatus(), err
}

func isDir(status *hdfspb.FileStatus) bool {
	return status != nil && status.GetFileType() == hdfspb.FileType_DIRECTORY
}

// mergeStatus joins what two destinations have under one name. A file wins;
// folders are one folder. It may change a.
func mergeStatus(a, b *hdfspb.FileStatus) *hdfspb.FileStatus {
	switch {
	case a == nil, isDir(a) && !isDir(b):
		return b
	case isDir(a):
		a.ModificationTime = new(max(a.GetModificationTime(), b.GetModificationTime()))
		a.ChildrenNum = new(a.GetChildrenNum() + b.GetChildrenNum())
	}
	return a
}
