package namespace

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/internal/calls"
)

// The calls here list paths that NameNodes choose: open files, corrupt files,
// encryption zones and snapshottable folders. What no mount leads to is left out.

// federated returns a client's name, within dir, for a physical path.
func (q *Request) federated(at mount.Location, dir string) (string, bool) {
	if home, ok := q.View.Table.Home(at); ok && strings.HasPrefix(at.Path, "/") {
		for _, path := range q.View.Table.Federated(home) {
			if mount.Within(path, dir) {
				return path, true
			}
		}
	}
	return "", false
}

// subclustersUnder returns the enabled subclusters that hold any of dir, by number.
func (q *Request) subclustersUnder(dir string) []*state.Subcluster {
	table := q.View.Table
	used := map[string]bool{}
	var visit func(path string)
	visit = func(path string) {
		for _, home := range table.Homes(path) {
			used[table.Physical(home).Subcluster] = true
			for m := range table.ManagedBeneath(home) {
				used[m.Subcluster] = true
			}
		}
		for entry := range table.EntriesBeneath(path) {
			visit(entry.Path)
		}
	}
	visit(dir)
	subclusters := slices.DeleteFunc(q.View.SortedSubclusters(), func(sc *state.Subcluster) bool { return !used[sc.Name] || sc.Disabled })
	slices.SortFunc(subclusters, func(a, b *state.Subcluster) int { return cmp.Compare(a.Number, b.Number) })
	return subclusters
}

// listByID serves the listings whose cursor is an inode id. Tagged ids sort by
// subcluster, so the cursor also says which one to go on with.
func (q *Request) listByID(ctx context.Context) ([]byte, error) {
	const entries, hasMore, id, path = 1, 2, 1, 2
	dir, body := "/", q.Body
	if len(q.Ticket.Paths) > 0 {
		dir, body = q.path(), q.bodyAt("/")
	}
	cursor, number := calls.Untag(uint64(max(0, int64(splice.Varint(body, id)))))
	for _, sc := range q.subclustersUnder(dir) {
		if sc.Number > number {
			cursor = 0
		}
		for more := sc.Number >= number; more; {
			reply, err := q.send(ctx, sc.Name, q.Method, splice.SetVarint(nil, body, id, cursor), nil, false)
			if err != nil {
				return nil, calls.Translate(err, nil)
			}
			more = splice.Varint(reply, hasMore) != 0 && splice.Bytes(reply, entries) != nil
			reply = splice.Edit(reply, []splice.Number{entries}, func(entry []byte) []byte {
				own := splice.Varint(entry, id)
				cursor = max(cursor, own)
				federated, ok := q.federated(mount.Location{Subcluster: sc.Name, Path: string(splice.Bytes(entry, path))}, dir)
				if !ok {
					return nil
				}
				return splice.SetVarint(nil, splice.SetBytes(nil, entry, path, federated), id, calls.Tag(own, sc.Number))
			})
			if splice.Bytes(reply, entries) != nil { // Clients take an empty page for the end.
				return splice.SetVarint(nil, reply, hasMore, 1), nil
			}
		}
	}
	return splice.AppendVarint(nil, hasMore, 0), nil
}

// listCorrupt's cookie is a subcluster's name, a colon, and that NameNode's cookie.
func (q *Request) listCorrupt(ctx context.Context) ([]byte, error) {
	subclusters := q.subclustersUnder(q.path())
	name, cookie, _ := strings.Cut(string(splice.Bytes(q.Body, 2)), ":")
	if name != "" {
		i := slices.IndexFunc(subclusters, func(sc *state.Subcluster) bool { return sc.Name == name })
		subclusters = subclusters[max(i, 0):]
	}
	found := &hdfspb.CorruptFileBlocks{Cookie: new(name + ":" + cookie)}
	for len(subclusters) > 0 && len(found.Files) == 0 {
		name, request := subclusters[0].Name, splice.AppendBytes(nil, 1, "/")
		if cookie != "" {
			request = splice.AppendBytes(request, 2, cookie)
		}
		reply, err := q.send(ctx, name, q.Method, request, nil, false)
		if err != nil {
			return nil, calls.Translate(err, nil)
		}
		files := splice.All(splice.Bytes(reply, 1), 1)
		cookie = string(splice.Bytes(reply, 1, 2))
		found.Cookie = new(name + ":" + cookie)
		for _, file := range files {
			if path, ok := q.federated(mount.Location{Subcluster: name, Path: string(file)}, q.path()); ok {
				found.Files = append(found.Files, path)
			}
		}
		if len(files) == 0 {
			subclusters, cookie = subclusters[1:], ""
		}
	}
	return proto.Marshal(&hdfspb.ListCorruptFileBlocksResponse{Corrupt: found})
}

func (q *Request) mergeSnapshottable(subclusters []string, replies [][]byte) ([]byte, error) {
	var merged []*hdfspb.SnapshottableDirectory
	for i, name := range subclusters {
		var response hdfspb.GetSnapshottableDirListingResponse
		if err := proto.Unmarshal(replies[i], &response); err != nil {
			return nil, err
		}
		for _, d := range response.GetListing().GetDirectories() {
			at := mount.Location{Subcluster: name, Path: mount.Child(cmp.Or(string(d.GetParentPath()), "/"), string(d.GetStatus().GetPath()))}
			path, ok := q.federated(at, "/")
			if !ok || d.Status == nil {
				continue
			}
			if d.ParentPath, d.Status.Path = []byte(mount.Parent(path)), []byte(mount.Base(path)); path == "/" {
				d.ParentPath = []byte{}
			}
			d.Status.FileId = new(calls.Tag(d.Status.GetFileId(), q.View.Subclusters[name].Number))
			merged = append(merged, d)
		}
	}
	if len(merged) == 0 {
		return nil, nil
	}
	return proto.Marshal(&hdfspb.GetSnapshottableDirListingResponse{Listing: &hdfspb.SnapshottableDirectoryListing{Directories: merged}})
}
