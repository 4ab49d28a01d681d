package copier

import (
	"context"
	"maps"
	"path"
	"strings"
	"sync"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

const typeQuotaExceeded = "org.apache.hadoop.hdfs.protocol.QuotaByStorageTypeExceededException"

// quotas keeps quotas out of a pass's way. A source can be over its quota, and a
// NameNode charges a whole block for each file being written, so a quota that
// the source meets can still stop its copy. They are lifted when they do, and
// are all set when the pass ends.
type quotas struct {
	mu      sync.Mutex
	pending map[string]hdfsclient.Quota // what each folder should get
}

// set notes that a folder which has one quota should get another.
func (q *quotas) set(rel string, has, wants hdfsclient.Quota) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.pending[rel] = wants; has == wants {
		delete(q.pending, rel)
	}
}

// drop forgets the folders at and under rel, which are being deleted.
func (q *quotas) drop(rel string) {
	q.mu.Lock()
	defer q.mu.Unlock()
	maps.DeleteFunc(q.pending, func(dir string, _ hdfsclient.Quota) bool {
		return rel == "" || dir == rel || strings.HasPrefix(dir, rel+"/")
	})
}

func overQuota(err error) bool {
	class := hadooprpc.Class(err)
	return class == hadooprpc.NSQuotaExceeded || class == hadooprpc.DSQuotaExceeded || class == typeQuotaExceeded
}

func parent(rel string) string {
	if dir := path.Dir(rel); dir != "." {
		return dir
	}
	return ""
}

// lift removes the quotas of the folders above rel, up to the root of the tree.
func (q *quotas) lift(ctx context.Context, to Tree, rel string) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	for rel != "" {
		rel = parent(rel)
		has, err := to.Client.Quota(ctx, to.at(rel))
		if err != nil {
			return err
		}
		if _, noted := q.pending[rel]; !noted && has != (hdfsclient.Quota{}) {
			q.pending[rel] = has
		}
		if err := to.Client.SetQuota(ctx, to.at(rel), has, hdfsclient.Quota{}); err != nil {
			return err
		}
	}
	return nil
}

// settle sets the quotas that are due. What it fails to set stays due.
func (q *quotas) settle(ctx context.Context, to Tree) error {
	for rel, wants := range q.pending {
		has, err := to.Client.Quota(ctx, to.at(rel))
		if err == nil {
			err = to.Client.SetQuota(ctx, to.at(rel), has, wants)
		}
		if err != nil {
			return err
		}
		delete(q.pending, rel)
	}
	return nil
}
