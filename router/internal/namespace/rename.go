package namespace

import (
	"context"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/state"
)

// legacy reports whether the call is rename, which moves into a folder that
// exists and mostly answers false, rather than rename2, which throws.
func (q *Request) legacy() bool { return q.Method.Name == "rename" }

func (q *Request) overwrites() bool { return !q.legacy() && splice.Varint(q.Body, 3) != 0 }

// refuseRename fails a rename the way that the method called would.
func (q *Request) refuseRename(class, format string, args ...any) ([]byte, error) {
	if q.legacy() {
		return boolReply(false), nil
	}
	return nil, hadooprpc.Errorf(class, format, args...)
}

// refuseTaken fails a rename to a name that exists.
func (q *Request) refuseTaken(ctx context.Context, from []spot, dst string) ([]byte, error) {
	if err := q.checkRenameRights(ctx, from, dst); err != nil {
		return nil, err
	}
	return q.refuseRename(hadooprpc.FileAlreadyExists, "rename destination %s already exists", dst)
}

// checkRenameRights is for a rename that the router refuses itself. A NameNode
// checks permissions first, so a client that lacks them must hear that instead.
func (q *Request) checkRenameRights(ctx context.Context, from []spot, dst string) error {
	from, err := q.holders(ctx, from)
	if err != nil {
		return err
	}
	// Renaming a path to itself changes nothing, and is checked like any other rename.
	_, err = q.instead(ctx, "rename2", splice.AppendVarint(nil, 3, 0), func() ([]byte, error) { return q.forward(ctx, from[0], from[0]) })
	if parent, _ := q.spots(mount.Parent(dst)); hadooprpc.Class(err) != hadooprpc.AccessControl && len(parent) > 0 {
		if parent, err = q.holders(ctx, parent); err == nil {
			err = q.ask(ctx, parent[0], "checkAccess", splice.AppendVarint(nil, 2, writeAccess|executeAccess), &hdfspb.Empty{})
		}
	}
	if hadooprpc.Class(err) == hadooprpc.AccessControl {
		return err
	}
	return nil
}

func (q *Request) rename(ctx context.Context) ([]byte, error) {
	src, dst := q.Ticket.Paths[0], q.Ticket.Paths[1]
	from, beneath := q.spots(src)
	switch {
	case src == "/":
		return q.refuseRename(hadooprpc.IO, "rename source cannot be the root")
	case beneath || q.View.Table.Entry(src) != nil:
		return nil, q.errMounted("rename", src)
	case len(from) == 0:
		return q.refuseRename(hadooprpc.FileNotFound, "rename source %s is not found.", src)
	}
	to, beneath := q.spots(dst)
	if q.legacy() && (beneath || len(to) > 1 || len(from) > 1 || dst == "/" || q.View.Table.Entry(dst) != nil) {
		// One NameNode cannot tell whether dst is a folder, nor what is in it.
		status, err := q.stat(ctx, dst, plainStat)
		if err != nil && hadooprpc.Class(err) != hadooprpc.AccessControl {
			return nil, err
		}
		if isDir(status) {
			inside := mount.Child(dst, mount.Base(src))
			if to, beneath = q.spots(inside); inside == src {
				return q.renameInPlace(ctx, from)
			}
			if err := checkVisible(to...); err != nil {
				return nil, err
			}
			if status, err = q.stat(ctx, inside, plainStat); status != nil {
				return q.refuseTaken(ctx, from, inside)
			} else if err != nil && hadooprpc.Class(err) != hadooprpc.AccessControl {
				return nil, err
			}
			dst = inside
		}
	}
	switch mounted := beneath || q.View.Table.Entry(dst) != nil; {
	case dst == "/":
		return q.refuseRename(hadooprpc.IO, "rename destination cannot be the root")
	case mounted && q.overwrites():
		return nil, q.errMounted("replace", dst)
	case mounted:
		return q.refuseTaken(ctx, from, dst)
	case len(to) == 0:
		return nil, errUnmounted(dst)
	case len(from) == 1 && len(to) == 1:
		return q.renameSpot(ctx, from[0], to[0])
	}
	return q.renameSpanning(ctx, from, to)
}

// renameInPlace renames into the folder that already holds the source, which changes nothing.
func (q *Request) renameInPlace(ctx context.Context, from []spot) ([]byte, error) {
	from, err := q.holders(ctx, from)
	if err != nil {
		return nil, err
	}
	return q.renameSpot(ctx, from[0], from[0].parent())
}

func (q *Request) renameSpot(ctx context.Context, from, to spot) ([]byte, error) {
	overwritesEntry := q.overwrites() && q.View.Table.Managed(to.home) != nil
	if q.physical(from).Subcluster == q.physical(to).Subcluster && !q.hasManaged(from) && !overwritesEntry {
		return q.forward(ctx, from, to)
	}
	return q.journalled(ctx, []spot{from, to}, func(ctx context.Context, call state.Call) ([]byte, error) {
		return q.Changes.Rename(ctx, call, from.home, to.home)
	})
}
