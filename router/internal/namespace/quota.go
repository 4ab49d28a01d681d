package namespace

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/router/internal/calls"
)

// No one NameNode can enforce a mount's quota, nor that of a folder with moved
// parts. So each router measures those now and then, and refuses to add to one
// that was full.
const (
	quotaInterval = time.Second
	// A folder with no quota is looked at again this seldom, in case it has got one.
	noQuotaInterval = time.Minute
	// Counting a large tree is dear, so it rests this many times as long as it took.
	quotaRest, noQuotaRest = 20, 1000
)

type quotas struct {
	full atomic.Pointer[[]fullQuota]

	mu       sync.Mutex
	rechecks []mount.Location
}

type fullQuota struct {
	path         string // federated
	names, space error  // nil if there is room
}

// A watchedQuota is a mount's, with only Path set in the location, or a home's.
type watchedQuota struct {
	due  time.Time
	full []fullQuota
}

// recheck has a home measured again soon.
func (qs *quotas) recheck(home mount.Location) {
	qs.mu.Lock()
	defer qs.mu.Unlock()
	if !slices.Contains(qs.rechecks, home) {
		qs.rechecks = append(qs.rechecks, home)
	}
}

// OverQuota returns the error for a call that would add to a full quota at path, or nil.
func (n *Namespace) OverQuota(m *calls.Method, path string) error {
	full := n.quotas.full.Load()
	if full == nil {
		return nil
	}
	for _, f := range *full {
		if !mount.Within(path, f.path) {
			continue
		}
		switch {
		case f.names != nil && addsName(m):
			return f.names
		case f.space != nil && (m.Kind == calls.Append || m.Kind == calls.Rename || m.Name == "addBlock"):
			return f.space
		}
	}
	return nil
}

func (q *Request) checkQuotas(ctx context.Context) error {
	if len(q.Ticket.Paths) == 0 {
		return q.OverQuota(q.Method, string(splice.Bytes(q.Body, q.Method.Path)))
	}
	err := q.OverQuota(q.Method, q.Ticket.Paths[len(q.Ticket.Paths)-1])
	switch {
	case err == nil:
	case q.Method.Kind == calls.Rename && errors.Is(q.OverQuota(q.Method, q.path()), err): // It stays within the quota.
		return nil
	case q.Method.Kind == calls.Create, q.Method.Kind == calls.Mkdirs:
		if status, _ := q.stat(ctx, q.path(), plainStat); status != nil {
			return nil
		}
	}
	return err
}

// WatchQuotas measures the quotas that span subclusters until ctx ends.
func (n *Namespace) WatchQuotas(ctx context.Context) {
	var table *mount.Table
	watched := map[mount.Location]*watchedQuota{}
	for tick := time.Tick(quotaInterval); ; {
		q := n.ownRequest()
		if q.View.Table != table {
			table, watched = q.View.Table, quotaCandidates(q.View.Table, watched)
		}
		n.quotas.mu.Lock()
		for _, home := range n.quotas.rechecks {
			if w := watched[home]; w != nil {
				w.due = time.Time{}
			}
		}
		n.quotas.rechecks = nil
		n.quotas.mu.Unlock()

		var full []fullQuota
		for at, w := range watched {
			if time.Now().After(w.due) && ctx.Err() == nil {
				n.ownRequest().measure(ctx, at, w)
			}
			full = append(full, w.full...)
		}
		n.quotas.full.Store(&full)
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}

// quotaCandidates returns the mounts with quotas and the ancestors of managed entries.
func quotaCandidates(table *mount.Table, old map[mount.Location]*watchedQuota) map[mount.Location]*watchedQuota {
	next := map[mount.Location]*watchedQuota{}
	watch := func(at mount.Location) {
		if next[at] = old[at]; next[at] == nil {
			next[at] = new(watchedQuota)
		}
	}
	for entry := range table.Entries() {
		if entry.NameQuota > 0 || entry.SpaceQuota > 0 {
			watch(mount.Location{Path: entry.Path})
		}
	}
	for m := range table.AllManaged() {
		for dir := m.Home.Parent(); next[dir] == nil; dir = dir.Parent() {
			if !strings.Contains(dir.Path, "/.Trash/") {
				watch(dir)
			}
		}
	}
	return next
}

// measure brings w up to date. If it cannot, the last measurement stands.
func (q *Request) measure(ctx context.Context, at mount.Location, w *watchedQuota) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	began, paths := time.Now(), []string{at.Path}
	var t *total
	var err error
	if at.Subcluster == "" {
		t, err = q.total(ctx, at.Path, true)
	} else {
		paths = q.View.Table.Federated(at)
		s := spot{at.Path, &mount.Entry{Path: at.Path}, at}
		if t, err = q.count(ctx, s, true); t != nil && (limited(t.GetQuota()) || limited(t.GetSpaceQuota())) {
			t, err = q.totalSpot(ctx, s, true)
		}
	}
	took := time.Since(began)
	if w.due = time.Now().Add(took * quotaRest); err != nil {
		w.due = time.Now().Add(quotaInterval)
		return
	}
	w.full = nil
	if !limited(t.GetQuota()) && !limited(t.GetSpaceQuota()) {
		w.due = time.Now().Add(max(noQuotaInterval, took*noQuotaRest))
		return
	}
	for _, path := range paths {
		f := fullQuota{path: path}
		if limited(t.GetQuota()) && names(t) >= t.GetQuota() {
			f.names = hadooprpc.Errorf(hadooprpc.NSQuotaExceeded, "The NameSpace quota (directories and files) of directory %s is exceeded: quota=%d file count=%d", path, t.GetQuota(), names(t)+1)
		}
		if limited(t.GetSpaceQuota()) && t.GetSpaceConsumed() >= t.GetSpaceQuota() {
			f.space = hadooprpc.Errorf(hadooprpc.DSQuotaExceeded, "The DiskSpace quota of %s is exceeded: quota = %d B but diskspace consumed = %d B", path, t.GetSpaceQuota(), t.GetSpaceConsumed())
		}
		if f.names != nil || f.space != nil {
			w.full = append(w.full, f)
		}
	}
}

func limited(quota uint64) bool { return quota > 0 && quota < math.MaxInt64 }
