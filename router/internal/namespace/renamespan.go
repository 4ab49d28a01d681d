package namespace

import (
	"context"
	"slices"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/router/internal/calls"
)

// renameSpanning renames when either mount spans subclusters.
func (q *Request) renameSpanning(ctx context.Context, from, to []spot) ([]byte, error) {
	sources, err := q.locate(ctx, from, plainStat)
	if err != nil {
		return nil, err
	}
	if len(sources) == 0 {
		return q.renameMissing(ctx, from, to)
	}
	targets, err := q.locate(ctx, to, plainStat)
	if err != nil {
		return nil, err
	}
	source := sources[0]
	if i := in(to, source.home.Subcluster); i >= 0 && mount.Within(to[i].path, source.path) {
		return q.renameSpot(ctx, source.spot, to[i]) // Nothing can come of this; let the NameNode say why.
	}
	if i := slices.IndexFunc(targets, func(f finding) bool { return !q.replaces(source, f) }); i >= 0 {
		return q.refuseTarget(ctx, source, targets[i])
	}
	chosen, ancestor, err := q.place(ctx, to, source.home.Subcluster)
	if err != nil {
		return nil, err
	}
	if len(targets) > 0 && !isDir(source.status) {
		chosen = targets[0].spot // The file must be replaced in one step.
	}
	pairs := [][2]spot{{source.spot, chosen}}
	if parentExists := len(ancestor) > 0 && ancestor[0].path == mount.Parent(chosen.path); !parentExists {
		return q.renameSpot(ctx, source.spot, chosen) // It fails, on whichever part.
	}
	if len(sources) > 1 {
		if pairs, err = pair(sources, to); err != nil {
			return nil, err
		}
	}
	for _, p := range pairs {
		if err := q.spread(ctx, ancestor, p[1]); err != nil {
			return nil, err
		}
	}
	return q.renameParts(ctx, pairs, targets)
}

// replaces reports whether the call would put source in the place of target.
func (q *Request) replaces(source, target finding) bool {
	return q.overwrites() && target.denied == nil && isDir(source.status) == isDir(target.status) && !hasChildren(target)
}

// refuseTarget fails a rename onto something that is in the way.
func (q *Request) refuseTarget(ctx context.Context, source, target finding) ([]byte, error) {
	if source.denied != nil || target.denied != nil || !isDir(source.status) && !isDir(target.status) {
		return q.renameSpot(ctx, source.spot, target.spot)
	}
	switch err := q.checkRenameRights(ctx, []spot{source.spot}, target.path); {
	case err != nil:
		return nil, err
	case isDir(source.status) != isDir(target.status):
		return q.refuseRename(hadooprpc.IO, "Source %s and destination %s must both be directories", source.path, target.path)
	case !q.overwrites():
		return q.refuseRename(hadooprpc.FileAlreadyExists, "rename destination %s already exists", target.path)
	}
	return q.refuseRename(hadooprpc.IO, "rename destination directory is not empty: %s", target.path)
}

// renameMissing gets a NameNode's word that the source is not there. For a
// resend, that is whichever has the first try in its retry cache.
func (q *Request) renameMissing(ctx context.Context, from, to []spot) (reply []byte, err error) {
	if q.RetryCount != 0 {
		for _, s := range from {
			if reply, err = q.renameSpot(ctx, s, to[max(0, in(to, s.home.Subcluster))]); succeeded(reply, err) {
				return reply, nil
			}
			if err := q.resume(ctx); err != nil {
				return nil, err
			}
		}
	}
	if from, err = q.holders(ctx, from); err == nil {
		to, err = q.holders(ctx, to)
	}
	if err != nil {
		return nil, err
	}
	return q.renameSpot(ctx, from[0], to[0])
}

// pair finds each part of a folder a destination on its own subcluster.
func pair(sources []finding, to []spot) (pairs [][2]spot, err error) {
	for _, f := range sources {
		i := in(to, f.home.Subcluster)
		if i < 0 {
			return nil, hadooprpc.Errorf(hadooprpc.IO, "cannot rename %s to %s: it is spread over several subclusters, and the mount %s has no destination on %s; rename its files one by one",
				f.path, to[0].path, to[0].entry.Path, f.home.Subcluster)
		}
		pairs = append(pairs, [2]spot{f.spot, to[i]})
	}
	return pairs, nil
}

// renameParts renames each part, or none, and removes what is left of the overwritten target.
func (q *Request) renameParts(ctx context.Context, pairs [][2]spot, targets []finding) (reply []byte, err error) {
	for i, p := range pairs {
		if err = q.resume(ctx); err == nil {
			reply, err = q.renameSpot(ctx, p[0], p[1])
		}
		if succeeded(reply, err) {
			targets = slices.DeleteFunc(targets, func(f finding) bool { return f.spot == p[1] })
			continue
		}
		for _, done := range pairs[:i] {
			undo := func() ([]byte, error) { return q.renameSpot(ctx, done[1], done[0]) }
			if undone, undoErr := q.instead(ctx, "rename2", splice.AppendVarint(nil, 3, 0), undo); !succeeded(undone, undoErr) {
				return nil, hadooprpc.Errorf(hadooprpc.IO, "the part of %s on %s was renamed to %s, and can be neither joined by the rest (%v) nor renamed back (%v)",
					p[0].path, done[0].home.Subcluster, p[1].path, err, undoErr)
			}
		}
		return reply, err
	}
	for _, f := range targets {
		remove := func() ([]byte, error) { return q.deleteSpot(ctx, f.spot) }
		if _, err := q.instead(ctx, "delete", splice.AppendVarint(nil, 2, 0), remove); err != nil {
			return nil, err
		}
	}
	return reply, nil
}

// instead runs a step as if the client had made another call, with ids of its own.
func (q *Request) instead(ctx context.Context, method string, body []byte, step func() ([]byte, error)) ([]byte, error) {
	if err := q.resume(ctx); err != nil {
		return nil, err
	}
	defer func(m *calls.Method, body []byte, h hadooprpc.Header) { q.Method, q.Body, q.Header = m, body, h }(q.Method, q.Body, q.Header)
	id := hadooprpc.NewClientID()
	q.Method, q.Body, q.ClientID, q.RetryCount = calls.Lookup(method), body, id[:], 0
	return step()
}
