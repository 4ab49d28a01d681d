package copier

import (
	"context"
	"fmt"
	"io/fs"
	"strings"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// A Change names something that may differ, relative to the root; "" is the root.
type Change struct {
	Path string
	// Recursive covers all that is under a folder, as after a rename or a delete.
	// Without it, a folder that both sides have gets only its own attributes.
	Recursive bool
	// SameQuota says that a folder's quota has not changed. That saves asking
	// for it, which makes a stock NameNode walk the folder's tree.
	SameQuota bool
}

// SyncChanges is Sync for the given paths alone, in a time that does not depend
// on the rest of the tree. It makes folders that are missing above them and
// repairs their parents' times, so parents need not be named.
func (c *Copier) SyncChanges(ctx context.Context, changes []Change) (Result, error) {
	spots := map[string]*spot{}
	for _, change := range changes {
		rel := strings.Trim(change.Path, "/")
		if rel != "" && (rel == "." || !fs.ValidPath(strings.ToValidUTF8(rel, "?"))) {
			return Result{}, fmt.Errorf("%q is not a path within the tree", change.Path)
		}
		for at := rel; spots[at] == nil; at = parent(at) {
			spots[at] = new(spot)
		}
		s := spots[rel]
		s.named, s.whole, s.quota = true, s.whole || change.Recursive, s.quota || !change.SameQuota
	}
	return c.run(ctx, func(p *pass) error { return p.syncSpots(spots) })
}

// A spot is a path that has changed, or a folder above one.
type spot struct {
	src, dst *hdfsclient.Status
	named    bool
	quota    bool // its quota may have changed
	whole    bool // it is to be synced with all that is under it
	touched  bool // an entry of it was synced
}

func (p *pass) syncSpots(spots map[string]*spot) error {
	// each does the work that plan returns for each spot, which may be nil.
	each := func(plan func(rel string, s *spot) (folder bool, work func() error)) error {
		shift := shift{crew: p.crew}
		for rel, s := range spots {
			if folder, work := plan(rel, s); work != nil && shift.start(folder, work) != nil {
				break
			}
		}
		return shift.finish(nil)
	}
	err := each(func(rel string, s *spot) (bool, func() error) {
		return false, func() (err error) {
			s.src, s.dst, err = p.look(rel)
			s.whole = s.whole || s.src == nil || s.dst == nil || !s.src.IsDir() || !s.dst.IsDir() || !samePolicy(s.src, s.dst)
			return err
		}
	})
	if err != nil {
		return err
	}
	covered := func(rel string) bool {
		for rel != "" {
			if rel = parent(rel); spots[rel].whole {
				return true
			}
		}
		return false
	}
	err = each(func(rel string, s *spot) (bool, func() error) {
		if !s.whole || covered(rel) {
			return false, nil
		}
		spots[parent(rel)].touched = true
		return s.src != nil && s.src.IsDir(), func() error { return p.sync(rel, s.src, s.dst, wholeTree) }
	})
	if err != nil {
		return err
	}
	return each(func(rel string, s *spot) (bool, func() error) {
		switch {
		case s.whole || covered(rel):
		case s.quota:
			return true, func() error { return p.syncPath(rel, inodeOnly) }
		case s.named:
			return false, func() error { return p.syncPath(rel, inodeButQuota) }
		case s.touched:
			return false, func() error { return p.to.Client.SetTimes(p.ctx, p.to.at(rel), s.src.ModTime, s.src.AccessTime) }
		}
		return false, nil
	})
}
