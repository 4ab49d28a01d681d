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
	case path == "/":
		return q.deleteRoot(ctx, recursive)
	case beneath || q.View.Table.Entry(path) != nil:
		return nil, q.errMounted("delete", path)
	case len(spots) == 0:
		return boolReply(false), nil
	case len(spots) == 1:
		return q.deleteSpot(ctx, spots[0])
	}
	findings, err := q.locate(ctx, spots, plainStat)
	if err != nil {
		return nil, err
	}
	// A destination where the folder has something goes first. If it refuses,
	// the others do not lose their empty copies.
	if i := slices.IndexFunc(findings, hasChildren); i > 0 {
		findings[0], findings[i] = findings[i], findings[0]
	}
	targets := spotsOf(findings)
	if recursive && len(targets) > 1 {
		if err := q.checkDeletable(ctx, targets[1:]); err != nil {
			return nil, err
		}
	}
	if len(targets) == 0 { // A resend finds its answer in whichever had the file.
		targets = spots
	}
	return q.inTurn(ctx, targets, q.deleteSpot)
}

// checkDeletable refuses a delete that would stop half-way for lack of rights.
// Renaming a path to itself as trash changes nothing, and is checked like a delete.
func (q *Request) checkDeletable(ctx context.Context, spots []spot) error {
	toTrash := splice.AppendVarint(splice.AppendVarint(nil, 3, 0), 4, 1)
	for _, s := range spots {
		_, err := q.instead(ctx, "rename2", toTrash, func() ([]byte, error) { return q.forward(ctx, s, s) })
		if hadooprpc.Class(err) == hadooprpc.AccessControl {
			return err
		}
	}
	return nil
}

// deleteRoot answers as a NameNode does, which never deletes its root.
func (q *Request) deleteRoot(ctx context.Context, recursive bool) ([]byte, error) {
	if recursive {
		return boolReply(false), nil
	}
	listing, err := q.list(ctx, "/", "", false)
	if len(listing.GetEntries()) > 0 {
		err = hadooprpc.Errorf(hadooprpc.PathIsNotEmptyDir, "`/ is non empty': Directory is not empty")
	}
	return boolReply(false), err
}

func hasChildren(f finding) bool { return f.status.GetChildrenNum() > 0 }

func (q *Request) deleteSpot(ctx context.Context, s spot) ([]byte, error) {
	if !q.hasManaged(s) {
		return q.forward(ctx, s)
	}
	return q.journalled(ctx, []spot{s}, func(ctx context.Context, call state.Call) ([]byte, error) { return q.Changes.Delete(ctx, call, s.home) })
}
