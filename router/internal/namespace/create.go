package namespace

import (
	"context"
	"slices"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/router/internal/calls"
)

// create serves create, createSymlink and mkdirs.
func (q *Request) create(ctx context.Context) ([]byte, error) {
	path, folder := q.path(), q.Method.Kind == calls.Mkdirs
	spots, beneath := q.spots(path)
	switch virtual := beneath || path == "/"; {
	case virtual && folder:
		return boolReply(true), nil
	case virtual:
		return nil, hadooprpc.Errorf(hadooprpc.FileAlreadyExists, "%s already exists as a directory", path)
	case len(spots) == 0:
		return nil, errUnmounted(path)
	case len(spots) == 1:
		return q.forward(ctx, spots[0])
	}
	existing, err := q.locate(ctx, spots, plainStat)
	if err != nil {
		return nil, err
	}
	if len(existing) > 0 { // Whether that is an error is for its NameNode to say.
		return q.forward(ctx, existing[max(0, slices.IndexFunc(existing, func(f finding) bool { return !isDir(f.status) }))].spot)
	}
	chosen, ancestor, err := q.place(ctx, spots, "")
	if err == nil {
		err = q.spread(ctx, ancestor, chosen)
	}
	if err != nil {
		return nil, err
	}
	reply, err := q.forward(ctx, chosen)
	if err != nil || !chosen.entry.Order.FoldersEverywhere() {
		return reply, err
	}
	made := chosen
	if !folder {
		if made = chosen.parent(); len(ancestor) > 0 && ancestor[0].path == mount.Parent(path) {
			return reply, nil
		}
	}
	// The call has succeeded. A destination that misses the new folders gets them when it needs them.
	_, _ = gather(spots, func(s spot) (struct{}, error) { return struct{}{}, q.spread(ctx, []finding{{spot: made}}, s) })
	return reply, nil
}
