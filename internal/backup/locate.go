package backup

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/watershed-fs/watershed/internal/mount"
)

// A search finds where the moved folders lie now. The subclusters themselves say so:
//
//  1. An area's ID is never used again, and the area goes when its data leaves.
//     So an entry whose data is where it says is still true, and any other is stale.
//  2. Any other area belongs at the path on its chain where a placeholder keeps
//     the name. Homes are settled parents first, since a placeholder may lie in moved data.
//  3. An area that meets no placeholder is a copy that was never committed. It is left alone.
//  4. If two areas fit one home, a move was cut short. Only a person can tell which is the source.
type search struct {
	Subclusters
	*Plan
	choose []string
	table  *mount.Table
}

// locate returns the true table of moved folders, given the federation's and the backup's.
func (s *search) locate(ctx context.Context, live, saved []*mount.Managed) (*mount.Table, error) {
	trusted, staleLive, err := s.Sift(ctx, live)
	if err != nil {
		return nil, err
	}
	hinted, stale, err := s.Sift(ctx, saved)
	if err != nil {
		return nil, err
	}
	s.table = new(mount.Table)
	known, claims, hints := map[mount.Location]bool{}, map[mount.Location][]*area{}, map[mount.Location]*mount.Managed{}
	for _, m := range trusted {
		s.table, known[m.Area()] = s.table.WithManaged(m), true
	}
	var areas []*area
	for _, m := range hinted {
		if !known[m.Area()] {
			known[m.Area()], hints[m.Home] = true, m
			areas = append(areas, &area{Managed: *m, chain: []string{m.Home.Path}})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.Subclusters)) {
		more, err := s.areas(ctx, name, known)
		if err != nil {
			return nil, err
		}
		areas = append(areas, more...)
	}
	for _, a := range areas {
		for _, path := range a.chain {
			home := mount.Location{Subcluster: a.Home.Subcluster, Path: path}
			claims[home] = append(claims[home], a)
		}
	}
	parentsFirst := func(a, b mount.Location) int { return strings.Compare(a.String(), b.String()) }
	for _, home := range slices.SortedFunc(maps.Keys(claims), parentsFirst) {
		if err := s.settle(ctx, home, claims[home], hints[home]); err != nil {
			return nil, err
		}
	}
	return s.table, s.account(ctx, areas, append(stale, staleLive...))
}

// settle gives a home its entry, if it has one.
func (s *search) settle(ctx context.Context, home mount.Location, claims []*area, hint *mount.Managed) error {
	claims = slices.DeleteFunc(claims, func(a *area) bool { return a.taken })
	if len(claims) == 0 || s.table.Managed(home) != nil || s.Subclusters[home.Subcluster] == nil {
		return nil
	}
	if hint == nil {
		if kept, err := s.isPlaceholder(ctx, s.table.Slot(home)); !kept {
			return err
		}
	}
	claims, err := s.owners(ctx, home, claims, hint)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(claims, func(a *area) bool { return slices.Contains(s.choose, a.ID) }); i >= 0 {
		claims = claims[i : i+1]
	} else if len(claims) > 1 {
		return s.dispute(ctx, home, claims, hint)
	}
	entry := claims[0].Managed
	if claims[0].taken = true; hint == nil || hint.ID != entry.ID {
		entry.Home, entry.Since = home, time.Now().UnixMilli()
		s.Done = append(s.Done, fmt.Sprintf("found %s on %s", home, entry.Subcluster))
	}
	s.table = s.table.WithManaged(&entry)
	return nil
}

// owners drops the areas that only pass through home, on the way to a placeholder in another.
func (s *search) owners(ctx context.Context, home mount.Location, claims []*area, hint *mount.Managed) (owners []*area, err error) {
	// The owner's chain ends at that placeholder or sooner. Of two that end there, the owner has it.
	rank := map[*area]int{}
	for _, a := range claims {
		if hint != nil && a.ID == hint.ID {
			continue
		}
		ends, err := s.isPlaceholder(ctx, a.At(a.chain[len(a.chain)-1]))
		if err != nil {
			return nil, err
		} else if rank[a] = 2*len(a.chain) + 1; ends && a.chain[len(a.chain)-1] == home.Path {
			rank[a] = copyOfPlaceholder
		} else if ends {
			rank[a]--
		}
	}
	slices.SortStableFunc(claims, func(a, b *area) int { return cmp.Compare(rank[a], rank[b]) })
	for _, a := range claims {
		passes := rank[a] == copyOfPlaceholder && len(owners) > 0
		for _, owner := range owners {
			for _, path := range a.chain[slices.Index(a.chain, home.Path)+1:] {
				if !passes {
					if passes, err = s.passes(ctx, a, owner, path); err != nil {
						return nil, err
					}
				}
			}
		}
		if !passes {
			owners = append(owners, a)
		}
	}
	return owners, nil
}

// copyOfPlaceholder ranks last an area that has nothing but a placeholder at the home.
const copyOfPlaceholder = 1 << 30

// passes reports whether owner keeps a place at path for something that a has.
func (s *search) passes(ctx context.Context, a, owner *area, path string) (bool, error) {
	if kept, err := s.isPlaceholder(ctx, owner.At(path)); !kept {
		return false, err
	}
	twin, err := s.isPlaceholder(ctx, a.At(path))
	return !twin, err
}

func (s *search) dispute(ctx context.Context, home mount.Location, claims []*area, hint *mount.Managed) error {
	var options []string
	for _, a := range claims {
		summary, err := s.Subclusters[a.Subcluster].Summary(ctx, a.At(home.Path).Path)
		if err != nil {
			return unreadable(a.Area(), err)
		}
		option := fmt.Sprintf("%s (%d files, %s", a.At(home.Path), summary.GetFileCount(), humanize.IBytes(summary.GetLength()))
		if hint != nil && a.ID == hint.ID {
			option += ", as in the backup"
		}
		options = append(options, option+"; --choose "+a.ID+")")
	}
	s.Problems = append(s.Problems, fmt.Sprintf("a move of %s was cut short, and it is either %s; choose the one that clients used last", home, strings.Join(options, " or ")))
	return nil
}

// account tells of whatever the new table does not lead to.
func (s *search) account(ctx context.Context, areas []*area, stale []*mount.Managed) error {
	for _, a := range areas {
		if a.taken {
			continue
		} else if s.Subclusters[a.Home.Subcluster] == nil {
			s.Problems = append(s.Problems, fmt.Sprintf("%s holds data of subcluster %s, which is not known; add that first", a.Area(), a.Home.Subcluster))
		} else {
			s.Warnings = append(s.Warnings, fmt.Sprintf("no folder leads to %s, most likely the copy of an unfinished move; it was kept, so look at it and delete it there", a.Area()))
		}
	}
	told := map[mount.Location]bool{}
	for _, m := range stale {
		if s.table.Managed(m.Home) != nil || told[m.Home] {
			continue
		}
		told[m.Home] = true
		if kept, err := s.isPlaceholder(ctx, s.table.Slot(m.Home)); err != nil {
			return err
		} else if kept {
			s.Problems = append(s.Problems, fmt.Sprintf("the data of %s was on %s, and cannot be placed now; if it went to a subcluster that is not known, add that first", m.Home, m.Subcluster))
		} else {
			s.Done = append(s.Done, fmt.Sprintf("dropped the entry of %s, which has since gone home, or been renamed or deleted", m.Home))
		}
	}
	return nil
}
