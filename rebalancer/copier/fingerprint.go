package copier

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// Fingerprint sums up a tree, so that two of them show whether it was written
// to in between. It covers names within the tree, inode ids, blocks and every
// attribute but access times. It is the same after the root is renamed, except
// into a folder with another storage policy, and after replicas move.
//
// Fingerprints are stored, so their first field is the version of this method.
func Fingerprint(ctx context.Context, t Tree, o Options) (string, error) {
	var sum, count atomic.Uint64
	s := &side{Tree: t}
	err := t.walkAll(ctx, &o, func(rel string, status *hdfsclient.Status) error {
		n, err := s.inspect(ctx, rel, status, inodeOnly)
		if err != nil {
			return err
		}
		b := fmt.Appendf(nil, "%q %d %d %t %q %q %d %d %d %d %t", rel, identityOf(status), n.Length, n.IsOpen(),
			n.Owner, n.Group, n.Mode, n.ModTime, n.Replication, n.StoragePolicy, n.Snapshottable)
		for _, e := range n.acl {
			b = fmt.Appendf(b, " a %d %d %q %d", e.Scope, e.Type, e.Name, e.Permissions)
		}
		for _, name := range slices.Sorted(maps.Keys(n.xattrs)) {
			b = fmt.Appendf(b, " x %q %q", name, n.xattrs[name])
		}
		for i, limit := range append([]hdfsclient.Limit{n.quota.Names, n.quota.Space}, n.quota.ByType[:]...) {
			if limit.Set {
				b = fmt.Appendf(b, " q %d %d", i, limit.Max)
			}
		}
		sum.Add(xxhash.Sum64(b))
		count.Add(1)
		return nil
	})
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("1:%d:%016x", count.Load(), sum.Load()), nil
}
