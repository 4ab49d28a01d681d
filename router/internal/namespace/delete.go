package namespace

import (
	"context"
	"slices"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/state"
)

func (q *Request) delete(ctx context.Context) ([]byte, error) {
	path, recursive := q.path(), splice.Varint(q.Body, 2) != 0
	spots, beneath := q.spots(path)
	switch {
	case path != "/" && (beneath || q.View.Table.Entry(path) != nil):
		return nil, q.errMounted("delete", path)
	case len(spots) == 1 && path != "/":
		return q.deleteSpot(ctx, spots[0])
	}
	findings, err := q.locate(ctx, spots, plainStat)
	if err != nil {
		return nil, err
	}
	// No destination may lose its empty copy of a folder that is not empty elsewhere.
	occupied := slices.ContainsFunc(findings, hasChildren)
	if path == "/" && !recursive { // A root's count of children includes Watershed's own folder.
		listing, err := q.list(ctx, path, "", false)
		if err != nil {
			return nil, err
		}
		occupied = len(listing.GetEntries()) > 0
	}
	if occupied && !recursive {
		return nil, hadooprpc.Errorf(hadooprpc.PathIsNotEmptyDir, "`%s is non empty': Directory is not empty", path)
	}
	if path == "/" || len(spots) == 0 { // As on a NameNode, the root cannot be deleted.
		return boolReply(false), nil
	}
	if len(findings) > 0 && !Resent(q.Method, &q.Header) {
		spots = spotsOf(findings)
	}
	return q.inTurn(ctx, spots, q.deleteSpot)
}

func hasChildren(f finding) bool { return f.status.GetChildrenNum() > 0 }

func (q *Request) deleteSpot(ctx context.Context, s spot) ([]byte, error) {
	if !q.hasManaged(s) {
		return q.forward(ctx, s)
	}
	return q.journalled(ctx, []spot{s}, func(ctx context.Context, call state.Call) ([]byte, error) { return q.Changes.Delete(ctx, call, s.home) })
}
