// Package copier makes a file or tree on one subcluster equal to one on another.
//
// A copy keeps bytes, owner, group, mode, both times, ACLs, extended attributes,
// replication, block size, checksum type, storage policy and quotas. It is
// verified, and synced to disk before its file is closed. The source is never
// changed, not even its access times. Both clients must be the superuser's.
//
// Every pass compares and then repairs, so a pass that was interrupted is
// resumed by running another. The source may change during a pass: what changed
// is then wrong or missing until a later pass covers it.
package copier

import (
	"cmp"
	"context"
	"path"
	"sync"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// A Tree is a file or folder on a subcluster.
type Tree struct {
	Client *hdfsclient.Client
	Path   string
}

// at returns the full path of rel, which like all paths in this package is
// relative to the root of a tree, and "" for the root itself.
func (t Tree) at(rel string) string { return path.Join(t.Path, rel) }

// Options adjust a copy. The zero value is fine.
type Options struct {
	// Workers is how many files are worked on at once. The default is 32.
	Workers int
	// Exclude says which entries of the source count as absent, with all that is
	// under them. It is called from many goroutines, never for the root.
	Exclude func(rel string, status *hdfsclient.Status) bool
	// Progress is told the totals of a pass as they grow, one call at a time.
	Progress func(Totals)
	// DistCp, if set, does the bulk of the first Sync, and copies erasure-coded and encrypted files.
	DistCp *DistCp
}

func (o *Options) workers() int { return max(1, cmp.Or(o.Workers, 32)) }

func (o *Options) excludes(rel string, s *hdfsclient.Status) bool {
	return o.Exclude != nil && rel != "" && o.Exclude(rel, s)
}

// Totals count the work of a pass.
type Totals struct {
	// Files and Bytes have been dealt with, whether or not they needed copying.
	Files, Bytes int64
	// CopiedFiles and CopiedBytes are those that did.
	CopiedFiles, CopiedBytes int64
	// Deleted counts the files and trees removed from the destination.
	Deleted int64
}

// Result is the outcome of a pass.
type Result struct {
	Totals
	// Unsettled lists what needs another pass: files that were open for writing,
	// and whatever changed each time it was tried.
	Unsettled []string
}

// A Copier copies one tree, in any number of passes, which must not overlap. It
// remembers which files it has found equal, as two hashes each, so that
// later passes need not ask DataNodes about them.
type Copier struct {
	from, to *side
	options  Options
	ledger   ledger
	quotas   quotas
	bulkDone bool

	byteLimit, fileLimit throttle

	// delegating keeps to one DistCp at a time.
	delegating sync.Mutex
}

// New prepares to copy, with no limit. The parent of the destination must exist.
func New(from, to Tree, o Options) *Copier {
	c := &Copier{from: &side{Tree: from}, to: &side{Tree: to}, options: o}
	c.quotas.pending = map[string]hdfsclient.Quota{}
	return c
}

// Sync makes the whole destination equal to the source, deleting what the source
// lacks. A source that does not exist is an error, and nothing is deleted then.
// What cannot be carried ends it with a *Refusal.
func (c *Copier) Sync(ctx context.Context) (Result, error) {
	return c.run(ctx, func(p *pass) error {
		if c.options.DistCp != nil && !c.bulkDone {
			if err := p.bulk(); err != nil {
				return err
			}
			c.bulkDone = true
		}
		return p.syncPath("", wholeTree)
	})
}

// Sync is one pass of a new Copier.
func Sync(ctx context.Context, from, to Tree, o Options) (Result, error) {
	return New(from, to, o).Sync(ctx)
}

// lazy holds a value that is fetched once, unless fetching fails.
type lazy[T any] struct {
	mu    sync.Mutex
	known bool
	value T
}

func (l *lazy[T]) get(fetch func() (T, error)) (_ T, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.known {
		l.value, err = fetch()
		l.known = err == nil
	}
	return l.value, err
}
