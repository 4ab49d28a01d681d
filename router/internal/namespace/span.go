package namespace

import (
	"context"
	"fmt"
	"slices"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/router/internal/calls"
)

// A mount that spans subclusters is the union of its destinations. A file is in
// one of them, and a folder in any number. The order only says where a new file
// goes, and so where to look first.

// A finding is what one destination has at a path.
type finding struct {
	spot
	status *hdfspb.FileStatus
	// denied is set instead if the client may not look. The call itself would
	// be refused there too, in the NameNode's own words.
	denied error
}

// locate returns the destinations that have something at the spots' path, in
// the order of the mount's entry. If there is a file where one is expected, it looks no further.
func (q *Request) locate(ctx context.Context, spots []spot, query statQuery) ([]finding, error) {
	var first *finding
	if len(spots) > 1 && !q.Method.Write {
		if f, err := q.look(ctx, q.ranked(ctx, spots)[0], query); err == nil && f.status != nil && !isDir(f.status) {
			return []finding{f}, nil
		} else if err == nil {
			first = &f
		}
	}
	findings, err := gatherSpots(spots, func(s spot) (finding, error) {
		if first != nil && s == first.spot {
			return *first, nil
		}
		return q.look(ctx, s, query)
	})
	return slices.DeleteFunc(findings, func(f finding) bool { return f.status == nil && f.denied == nil }), err
}

func (q *Request) look(ctx context.Context, s spot, query statQuery) (finding, error) {
	status, err := q.statSpot(ctx, s, query)
	if class := hadooprpc.Class(err); class == hadooprpc.AccessControl || class == hadooprpc.ParentNotDirectory {
		return finding{spot: s, denied: err}, nil
	}
	return finding{spot: s, status: status}, err
}

// holders returns the spots where the path exists. If there is none, it returns
// one whose NameNode will say so.
func (q *Request) holders(ctx context.Context, spots []spot) ([]spot, error) {
	if len(spots) == 1 {
		return spots, nil
	}
	findings, err := q.locate(ctx, spots, plainStat)
	if err != nil || len(findings) > 0 {
		return spotsOf(findings), err
	}
	s, _, err := q.place(ctx, spots, "")
	return []spot{s}, err
}

func spotsOf(findings []finding) []spot {
	spots := make([]spot, len(findings))
	for i, f := range findings {
		spots[i] = f.spot
	}
	return spots
}

func in(spots []spot, subcluster string) int {
	return slices.IndexFunc(spots, func(s spot) bool { return s.home.Subcluster == subcluster })
}

// nearest returns the copies of the deepest ancestor that exists in any destination.
func (q *Request) nearest(ctx context.Context, spots []spot) ([]finding, error) {
	for !spots[0].isMountPoint() {
		spots = spotsUnder(spots[0].entry, mount.Parent(spots[0].path))
		if findings, err := q.locate(ctx, spots, plainStat); err != nil || len(findings) > 0 {
			return findings, err
		}
	}
	return nil, nil
}

// place chooses the destination for a name that does not exist yet, taking the
// preferred subcluster if it can. It also returns the name's nearest ancestor,
// unless that is in the way: then the choice is where the call will be refused.
func (q *Request) place(ctx context.Context, spots []spot, preferred string) (spot, []finding, error) {
	ancestor, err := q.nearest(ctx, spots)
	if err != nil {
		return spot{}, nil, err
	}
	for _, f := range ancestor {
		if !isDir(f.status) {
			return spots[in(spots, f.home.Subcluster)], nil, nil
		}
	}
	ranked := q.ranked(ctx, spots)
	if i := in(ranked, preferred); i >= 0 {
		ranked = append([]spot{ranked[i]}, ranked...)
	}
	entry := spots[0].entry
	// The ancestor is normally wherever it may be, so one that lacks it is likely down.
	confined := len(ancestor) > 0 && (!entry.Order.FoldersEverywhere() && !ancestor[0].isMountPoint() || entry.Tolerant())
	for _, s := range ranked {
		if !confined || in(spotsOf(ancestor), s.home.Subcluster) >= 0 {
			return s, ancestor, nil
		}
	}
	return ranked[0], ancestor, nil
}

// spread makes sure that a folder is in the given spot's destination too.
func (q *Request) spread(ctx context.Context, folder []finding, to spot) error {
	if len(folder) == 0 || in(spotsOf(folder), to.home.Subcluster) >= 0 {
		return nil
	}
	from := folder[0].spot
	for to.path != from.path {
		to = to.parent()
	}
	return q.copyFolder(ctx, from, to)
}

func (q *Request) copyFolder(ctx context.Context, from, to spot) error {
	if status, err := q.statSpot(ctx, to, plainStat); err != nil || status != nil {
		return err
	}
	if !to.isMountPoint() {
		if err := q.copyFolder(ctx, from.parent(), to.parent()); err != nil {
			return err
		}
	}
	return translate(q.Changes.CopyFolder(ctx, q.View.Table.Physical(from.home), q.View.Table.Physical(to.home)), to)
}

// Resolve returns where a path lies, or would if it were made.
func (n *Namespace) Resolve(ctx context.Context, path string) ([]mount.Location, error) {
	q := n.ownRequest()
	spots, _ := q.spots(path)
	if len(spots) == 0 {
		return nil, fmt.Errorf("no mount covers %s", path)
	}
	spots, err := q.holders(ctx, spots)
	if err != nil {
		return nil, err
	}
	locations := make([]mount.Location, len(spots))
	for i, s := range spots {
		locations[i] = q.physical(s)
	}
	return locations, nil
}

// ownRequest is for the router's own reads, as the superuser.
func (n *Namespace) ownRequest() *Request {
	return &Request{Namespace: n, Method: calls.Lookup(plainStat.method), View: n.Gate.View()}
}
