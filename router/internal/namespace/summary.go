package namespace

import (
	"context"
	"maps"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
)

const noQuota = math.MaxUint64 // Java's -1

// A total is a content summary. One that came from getQuotaUsage, which can be
// far cheaper, has only the space and the number of names, counted as folders.
type total = hdfspb.ContentSummary

func oneFolder() *total {
	return &total{
		Length: new(uint64(0)), FileCount: new(uint64(0)), DirectoryCount: new(uint64(1)), SpaceConsumed: new(uint64(0)),
		Quota: new(uint64(noQuota)), SpaceQuota: new(uint64(noQuota)),
	}
}

// add adds sign times b's counts to a, which keeps its own quotas.
func add(a, b *total, sign int) {
	if b == nil {
		return
	}
	sum := func(x **uint64, y uint64) {
		if *x == nil {
			*x = new(uint64)
		}
		**x = uint64(max(0, int64(**x)+int64(sign)*int64(y))) // The parts were not counted at one instant.
	}
	sum(&a.Length, b.GetLength())
	sum(&a.FileCount, b.GetFileCount())
	sum(&a.DirectoryCount, b.GetDirectoryCount())
	sum(&a.SpaceConsumed, b.GetSpaceConsumed())
	sum(&a.SnapshotLength, b.GetSnapshotLength())
	sum(&a.SnapshotFileCount, b.GetSnapshotFileCount())
	sum(&a.SnapshotDirectoryCount, b.GetSnapshotDirectoryCount())
	sum(&a.SnapshotSpaceConsumed, b.GetSnapshotSpaceConsumed())
	for _, own := range a.GetTypeQuotas().GetQuotas() {
		for _, other := range b.GetTypeQuotas().GetQuotas() {
			if own.GetType() == other.GetType() {
				sum(&own.Consumed, other.GetConsumed())
			}
		}
	}
}

func names(t *total) uint64 { return t.GetFileCount() + t.GetDirectoryCount() }

func (q *Request) getSummary(ctx context.Context) ([]byte, error) {
	usageOnly := q.Method.Name == "getQuotaUsage"
	t, err := q.total(ctx, q.path(), usageOnly)
	switch {
	case err != nil:
		return nil, err
	case t == nil:
		return nil, errNotFound(q.path())
	case !usageOnly:
		return proto.Marshal(&hdfspb.GetContentSummaryResponse{Summary: t})
	}
	return proto.Marshal(&hdfspb.GetQuotaUsageResponse{Usage: &hdfspb.QuotaUsage{
		FileAndDirectoryCount: new(names(t)), Quota: t.Quota, SpaceConsumed: t.SpaceConsumed, SpaceQuota: t.SpaceQuota, TypeQuotas: t.TypeQuotas,
	}})
}

// total counts what a client would find by walking path; nil if there is nothing.
func (q *Request) total(ctx context.Context, path string, usageOnly bool) (*total, error) {
	entry, beneath := q.View.Table.Lookup(path)
	t, err := q.totalUnder(ctx, entry, path, usageOnly)
	mountPoint := entry != nil && entry.Path == path
	if err != nil || t == nil && !beneath && !mountPoint && path != "/" {
		return nil, err
	}
	if t == nil {
		t = oneFolder()
	}
	if mountPoint && entry.NameQuota > 0 {
		t.Quota = new(uint64(entry.NameQuota))
	}
	if mountPoint && entry.SpaceQuota > 0 {
		t.SpaceQuota = new(uint64(entry.SpaceQuota))
	}
	mounts := slices.Collect(q.View.Table.EntriesBeneath(path))
	parts, err := gather(mounts, func(m *mount.Entry) (part [2]*total, err error) {
		if part[0], err = q.total(ctx, m.Path, usageOnly); err == nil {
			part[1], err = q.totalUnder(ctx, entry, m.Path, usageOnly) // what the mount covers up
		}
		return part, err
	})
	if err != nil {
		return nil, err
	}
	between := map[string]bool{}
	for i, m := range mounts {
		add(t, parts[i][0], +1)
		add(t, parts[i][1], -1)
		for dir := mount.Parent(m.Path); dir != path; dir = mount.Parent(dir) {
			between[dir] = true
		}
	}
	copies, err := gather(slices.Collect(maps.Keys(between)), func(dir string) ([]finding, error) {
		return q.locate(ctx, spotsUnder(entry, dir), plainStat)
	})
	for _, found := range copies {
		if len(found) == 0 {
			add(t, oneFolder(), +1)
		}
	}
	return t, err
}

// totalUnder counts what one entry's destinations have at path.
func (q *Request) totalUnder(ctx context.Context, entry *mount.Entry, path string, usageOnly bool) (*total, error) {
	parts, err := gatherSpots(spotsUnder(entry, path), func(s spot) (*total, error) {
		return q.totalSpot(ctx, s, usageOnly && !entry.Spans())
	})
	parts = slices.DeleteFunc(parts, func(t *total) bool { return t == nil })
	if err != nil || len(parts) == 0 {
		return nil, err
	}
	t := parts[0]
	for _, part := range parts[1:] {
		shared := min(t.GetDirectoryCount(), part.GetDirectoryCount())
		if !entry.Order.FoldersEverywhere() {
			shared = min(shared, 1)
		}
		add(t, part, +1)
		*t.DirectoryCount -= shared
	}
	return t, nil
}

// totalSpot counts a home, wherever its parts lie.
func (q *Request) totalSpot(ctx context.Context, s spot, usageOnly bool) (*total, error) {
	if s.home.Path == "/" {
		if hidden, err := q.statSpot(ctx, s.child(mount.Base(mount.Hidden)), plainStat); err != nil {
			return nil, err
		} else if hidden != nil {
			return q.totalRoot(ctx, s, usageOnly)
		}
	}
	t, err := q.count(ctx, s, usageOnly)
	if t == nil {
		return nil, err
	}
	parts, err := gather(slices.Collect(q.View.Table.ManagedBeneath(s.home)), func(m *mount.Managed) (*total, error) {
		return q.count(ctx, spot{mount.Extend(s.path, mount.Rest(m.Home.Path, s.home.Path)), s.entry, m.Home}, usageOnly)
	})
	for _, part := range parts {
		add(t, part, +1)
		add(t, oneFolder(), -1) // its placeholder
	}
	return t, err
}

// totalRoot counts a subcluster's root name by name, to leave out Watershed's own folder.
func (q *Request) totalRoot(ctx context.Context, root spot, usageOnly bool) (*total, error) {
	t := oneFolder()
	if own, err := q.count(ctx, root, true); err == nil && own != nil {
		t.Quota, t.SpaceQuota = own.Quota, own.SpaceQuota
	}
	for after := ""; ; {
		listing, err := q.listSpot(ctx, root, after, false)
		if err != nil {
			return nil, err
		}
		parts, err := gather(listing.GetEntries(), func(e *hdfspb.FileStatus) (*total, error) {
			return q.totalSpot(ctx, root.child(string(e.GetPath())), usageOnly)
		})
		for _, part := range parts {
			add(t, part, +1)
		}
		if err != nil || listing.GetRemainingEntries() == 0 {
			return t, err
		}
		after = string(listing.Entries[len(parts)-1].GetPath())
	}
}

// count asks the one NameNode where a spot lies; nil if there is nothing.
func (q *Request) count(ctx context.Context, s spot, usageOnly bool) (*total, error) {
	var summary hdfspb.GetContentSummaryResponse
	var err error
	if usageOnly {
		var response hdfspb.GetQuotaUsageResponse
		if err = q.ask(ctx, s, "getQuotaUsage", nil, &response); response.Usage != nil {
			u := response.Usage
			summary.Summary = &total{DirectoryCount: u.FileAndDirectoryCount, Quota: u.Quota, SpaceConsumed: u.SpaceConsumed, SpaceQuota: u.SpaceQuota, TypeQuotas: u.TypeQuotas}
		}
	} else {
		err = q.ask(ctx, s, "getContentSummary", nil, &summary)
	}
	if hadooprpc.Class(err) == hadooprpc.FileNotFound {
		err = nil
	}
	return summary.Summary, err
}
