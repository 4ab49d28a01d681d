package namespace

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
)

const (
	// pageSize is the most mounts in one page of a listing; it is a NameNode's default for names.
	pageSize = 1000
	// mountStatTimeout is how long a listing waits for a mount's destination
	// before it describes the mount from its entry.
	mountStatTimeout = 2 * time.Second
	// maxBatchPaths is a NameNode's default limit on a batched listing.
	maxBatchPaths = 100
)

func (q *Request) getListing(ctx context.Context) ([]byte, error) {
	listing, err := q.list(ctx, q.path(), string(splice.Bytes(q.Body, 2)), splice.Varint(q.Body, 3) != 0)
	if err != nil {
		return nil, err
	}
	return proto.Marshal(&hdfspb.GetListingResponse{Listing: listing})
}

func statQueryFor(located bool) statQuery {
	if located {
		return locatedStat
	}
	return plainStat
}

// A page gathers names from several sorted sources. It is complete only up to
// the last name of any source that has more.
type page struct {
	entries   map[string]*hdfspb.FileStatus
	end       *string
	remaining uint32
}

func (p *page) endAt(name string, remaining uint32) {
	if p.remaining += remaining; p.end == nil || mount.CompareNames(name, *p.end) < 0 {
		p.end = &name
	}
}

// list returns one page of a federated folder, or nil if there is no such path.
func (q *Request) list(ctx context.Context, path, after string, located bool) (*hdfspb.DirectoryListing, error) {
	spots, beneath := q.spots(path)
	listings, err := gatherSpots(spots, func(s spot) (*hdfspb.DirectoryListing, error) { return q.listSpot(ctx, s, after, located) })
	if err != nil {
		return nil, err
	}
	exists := beneath || path == "/" || q.View.Table.Entry(path) != nil
	p := page{entries: map[string]*hdfspb.FileStatus{}}
	for _, listing := range listings {
		entries := listing.GetEntries()
		if len(entries) == 1 && len(entries[0].GetPath()) == 0 { // The path is a file.
			return listing, nil
		}
		exists = exists || listing != nil
		for _, e := range entries {
			p.entries[string(e.GetPath())] = mergeStatus(p.entries[string(e.GetPath())], e)
		}
		if listing.GetRemainingEntries() > 0 {
			p.endAt(string(entries[len(entries)-1].GetPath()), listing.GetRemainingEntries())
		}
	}
	if !exists {
		return nil, nil
	}
	var mounts []string
	for name := range q.View.Table.Names(path, after) {
		if len(mounts) == pageSize {
			p.endAt(mounts[pageSize-1], 1)
			break
		}
		if p.end != nil && mount.CompareNames(name, *p.end) > 0 {
			break
		}
		mounts = append(mounts, name)
	}
	statuses, _ := gather(mounts, func(name string) (*hdfspb.FileStatus, error) {
		return q.mountStatus(ctx, mount.Child(path, name), p.entries[name], located), nil
	})
	for i, name := range mounts {
		statuses[i].Path, p.entries[name] = []byte(name), statuses[i]
	}
	listing := &hdfspb.DirectoryListing{RemainingEntries: &p.remaining}
	for _, name := range slices.SortedFunc(maps.Keys(p.entries), mount.CompareNames) {
		if p.end != nil && mount.CompareNames(name, *p.end) > 0 {
			p.remaining++
		} else {
			listing.Entries = append(listing.Entries, p.entries[name])
		}
	}
	return listing, nil
}

// mountStatus describes a mount point, or a folder that leads to one. covered is what its parent has by that name.
func (q *Request) mountStatus(ctx context.Context, path string, covered *hdfspb.FileStatus, located bool) *hdfspb.FileStatus {
	if q.View.Table.Entry(path) == nil {
		if covered != nil {
			return covered
		}
		return q.virtualStatus(path)
	}
	ctx, cancel := context.WithTimeout(ctx, mountStatTimeout)
	defer cancel()
	if status, err := q.stat(ctx, path, statQueryFor(located)); err == nil {
		return status
	}
	return q.virtualStatus(path)
}

// listSpot returns one page of a home. If there are more, it is not empty.
func (q *Request) listSpot(ctx context.Context, s spot, after string, located bool) (*hdfspb.DirectoryListing, error) {
	more := splice.AppendBytes(nil, 2, after)
	more = splice.AppendVarint(more, 3, protowire.EncodeBool(located))
	var response hdfspb.GetListingResponse
	if err := q.ask(ctx, s, "getListing", more, &response); err != nil || response.Listing == nil {
		return nil, err
	}
	listing := response.Listing
	if s.home.Path == "/" {
		listing.Entries = slices.DeleteFunc(listing.Entries, func(e *hdfspb.FileStatus) bool { return "/"+string(e.GetPath()) == mount.Hidden })
		if len(listing.Entries) == 0 && listing.GetRemainingEntries() > 0 {
			return q.listSpot(ctx, s, mount.Base(mount.Hidden), located)
		}
	}
	var placeholders []int
	if _, split := q.View.Table.Place(s.home); split {
		for i, e := range listing.Entries {
			if q.View.Table.Managed(s.home.Child(string(e.GetPath()))) != nil {
				placeholders = append(placeholders, i)
			}
		}
	}
	_, err := gather(placeholders, func(i int) (struct{}, error) {
		name := listing.Entries[i].GetPath()
		status, err := q.statSpot(ctx, s.child(string(name)), statQueryFor(located))
		if status != nil {
			status.Path, listing.Entries[i] = name, status
		}
		return struct{}{}, err
	})
	return listing, err
}

// getBatchedListing lists several paths. Its cursor is the router's own.
func (q *Request) getBatchedListing(ctx context.Context) ([]byte, error) {
	paths := q.Ticket.Paths
	if len(paths) > maxBatchPaths {
		return nil, hadooprpc.Errorf(hadooprpc.IllegalArgument, "Too many source paths (%d > %d)", len(paths), maxBatchPaths)
	}
	var cursor hdfspb.BatchedListingKey
	if err := proto.Unmarshal(splice.Bytes(q.Body, 2), &cursor); err != nil {
		return nil, hadooprpc.Errorf(hadooprpc.IllegalArgument, "the listing's cursor did not come from a router")
	}
	index, after, entries := cursor.GetPathIndex(), string(cursor.GetStartAfter()), 0
	var response hdfspb.GetBatchedListingResponse
	for int(index) < len(paths) && entries < pageSize {
		listing, err := q.list(ctx, paths[index], after, splice.Varint(q.Body, 3) != 0)
		if err == nil && listing == nil {
			err = hadooprpc.Errorf(hadooprpc.FileNotFound, "Path %s does not exist", paths[index])
		}
		batch := &hdfspb.BatchedListing{Entries: listing.GetEntries(), ParentIndex: new(index)}
		if e, ok := errors.AsType[*hadooprpc.Error](err); ok {
			batch.Exception = &hdfspb.RemoteException{ClassName: &e.Class, Message: &e.Message}
		} else if err != nil {
			return nil, err
		}
		response.Listings, entries = append(response.Listings, batch), entries+len(batch.Entries)
		if listing.GetRemainingEntries() > 0 {
			after = string(batch.Entries[len(batch.Entries)-1].GetPath())
			break
		}
		index, after = index+1, ""
	}
	next, err := proto.Marshal(&hdfspb.BatchedListingKey{PathIndex: &index, StartAfter: []byte(after)})
	if err != nil {
		return nil, err
	}
	response.HasMore, response.StartAfter = new(int(index) < len(paths)), next
	return proto.Marshal(&response)
}
