package hdfsclient

import (
	"context"
	"math"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// Quota is a folder's limits. The zero Quota has none.
type Quota struct {
	// Names limits the files and folders in the tree.
	Names Limit
	// Space limits the bytes of all replicas, and ByType those on each kind of disk.
	Space  Limit
	ByType [hdfspb.StorageType_NVDIMM + 1]Limit
}

// A Limit is a quota that may be unset.
type Limit struct {
	Set bool
	Max int64
}

func limit(wire uint64) Limit {
	if int64(wire) < 0 {
		return Limit{}
	}
	return Limit{Set: true, Max: int64(wire)}
}

func (l Limit) wire() *uint64 {
	if !l.Set {
		return new(uint64(math.MaxUint64))
	}
	return new(uint64(l.Max))
}

// Quota returns a folder's limits. If it has none, a stock NameNode walks its tree to answer.
func (c *Client) Quota(ctx context.Context, path string) (Quota, error) {
	var response hdfspb.GetQuotaUsageResponse
	if err := c.callOn(ctx, "getQuotaUsage", path, &hdfspb.PathRequest{Src: &path}, &response); err != nil {
		return Quota{}, err
	}
	usage := response.GetUsage()
	q := Quota{Space: limit(usage.GetSpaceQuota())}
	if usage.GetQuota() != math.MaxInt64 { // which is what a root has
		q.Names = limit(usage.GetQuota())
	}
	for _, t := range usage.GetTypeQuotas().GetQuotas() {
		if uint(t.GetType()) < uint(len(q.ByType)) {
			q.ByType[t.GetType()] = limit(t.GetQuota())
		}
	}
	return q, nil
}

// SetQuota changes a folder's limits from old, which is what it has, to q.
func (c *Client) SetQuota(ctx context.Context, path string, old, q Quota) error {
	if old.Names != q.Names || old.Space != q.Space {
		request := &hdfspb.SetQuotaRequest{Path: &path, NamespaceQuota: q.Names.wire(), SpaceQuota: q.Space.wire()}
		if err := c.callOn(ctx, "setQuota", path, request, nil); err != nil {
			return err
		}
	}
	for kind, l := range q.ByType {
		if l == old.ByType[kind] {
			continue
		}
		request := &hdfspb.SetQuotaRequest{
			Path: &path, NamespaceQuota: new(uint64(math.MaxInt64)), SpaceQuota: l.wire(), StorageType: new(hdfspb.StorageType(kind)),
		}
		if err := c.callOn(ctx, "setQuota", path, request, nil); err != nil {
			return err
		}
	}
	return nil
}

// Summary totals a tree.
func (c *Client) Summary(ctx context.Context, path string) (*hdfspb.ContentSummary, error) {
	var response hdfspb.GetContentSummaryResponse
	err := c.callOn(ctx, "getContentSummary", path, &hdfspb.PathRequest{Src: &path}, &response)
	return response.GetSummary(), err
}
