package survey

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/google/btree"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/rebalancer/plan"
)

const (
	// A huge flat folder is read only this far. The rest counts as its own.
	maxPages    = 20
	maxChildren = 2000
	// lump is the size, in units of the pruning threshold, past which a folder's small
	// children become nodes after all: whole, it might fit nowhere.
	lump = 20
)

// size is a node's bytes or files, whichever is more, in units of the pruning threshold.
func (w *walk) size(s Summary) float64 {
	return max(float64(s.Bytes)/float64(w.Prune.Bytes), float64(s.Files)/float64(w.Prune.Files))
}

func (w *walk) largestFirst(a, b *node) int {
	return cmp.Or(cmp.Compare(w.size(b.Summary), w.size(a.Summary)), compareHomes(a.home, b.home))
}

func (w *walk) exhausted() bool { return len(w.nodes) >= w.MaxFolders || w.calls >= w.MaxCalls }

// descend adds the busy folders, and then the large ones, until its budget is spent.
func (w *walk) descend(ctx context.Context) error {
	if err := w.seedBusy(ctx); err != nil {
		return err
	}
	queue := btree.NewG(16, func(a, b *node) bool { return w.largestFirst(a, b) < 0 })
	for _, n := range w.nodes {
		queue.ReplaceOrInsert(n)
	}
	var spare []*node
	for !w.exhausted() {
		n, ok := queue.DeleteMin()
		if !ok || w.size(n.Summary) < 1 {
			break
		}
		if n.path == "" || n.IsFile || strictness(n.hold) >= strictness(plan.Pinned) {
			continue
		}
		children, rest, err := w.children(ctx, n)
		if err != nil {
			return err
		}
		for _, c := range children {
			switch {
			case w.size(c.Summary) >= 1 && len(w.nodes) < w.MaxFolders:
				w.nodes[c.home] = c
				queue.ReplaceOrInsert(c)
			case w.size(rest) > lump && len(spare) < w.MaxFolders:
				spare = append(spare, c)
			default:
				continue
			}
			rest.subtract(c.Summary)
		}
	}
	slices.SortFunc(spare, w.largestFirst)
	for _, c := range spare[:min(len(spare), max(w.MaxFolders-len(w.nodes), 0))] {
		w.nodes[c.home] = c
	}
	return nil
}

func (s *Summary) subtract(part Summary) {
	s.Bytes, s.Files = max(s.Bytes-part.Bytes, 0), max(s.Files-part.Files, 0)
}

// children measures the child folders of n that are not nodes yet, largest first, and
// returns what n holds apart from those that are. It stops once the part of n that it
// has not seen is too small to hide a node.
func (w *walk) children(ctx context.Context, n *node) (found []*node, rest Summary, err error) {
	names, err := w.list(ctx, w.Table.Physical(n.home))
	if n.path == "/" {
		w.topLevel = len(names)
	}
	rest, unseen := n.Summary, n.Summary
	for _, name := range names {
		if err != nil || w.exhausted() || w.size(unseen) < 1 {
			break
		}
		home := n.home.Child(name)
		c := w.nodes[home]
		switch {
		case w.Table.Managed(home) != nil:
			continue
		case c != nil:
			rest.subtract(c.Summary)
		case w.name(home) == "":
			continue
		default:
			if c, err = w.measure(ctx, home); c == nil {
				continue
			}
			found = append(found, c)
		}
		unseen.subtract(c.Summary)
	}
	slices.SortFunc(found, w.largestFirst)
	return found, rest, err
}

func (w *walk) list(ctx context.Context, at mount.Location) ([]string, error) {
	var all []string
	after := ""
	for page := 0; page < maxPages && len(all) < maxChildren && (page == 0 || after != "") && !w.exhausted(); page++ {
		err := w.call(ctx, at, func() error {
			names, next, err := w.src.Folders(ctx, at, after)
			all, after = append(all, names...), next
			return err
		})
		if errors.Is(err, fs.ErrNotExist) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
	}
	all = slices.DeleteFunc(all, func(name string) bool { return at.Child(name).Path == mount.Hidden })
	return all[:min(len(all), maxChildren)], nil
}

// call makes one call on the source, in its turn.
func (w *walk) call(ctx context.Context, at mount.Location, do func() error) error {
	w.calls++
	if err := w.limiter.Wait(ctx); err != nil {
		return err
	}
	if err := do(); err != nil {
		return fmt.Errorf("%s: %w", at, err)
	}
	return nil
}
