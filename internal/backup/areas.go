package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
)

// width is how many questions are put to NameNodes at once.
const width = 32

// Subclusters has a superuser's client of each, by name. Nothing here writes through them.
type Subclusters map[string]*hdfsclient.Client

// An area is a folder in mount.Areas that no known entry accounts for.
type area struct {
	// Managed lacks the path of its home.
	mount.Managed
	// chain has the paths on the way down for as long as each is an only child.
	// Stubs are, so the home is among them.
	chain []string
	taken bool
}

// stat returns nil for what does not exist, also on a subcluster that is not known.
func (s Subclusters) stat(ctx context.Context, at mount.Location) (*hdfsclient.Status, error) {
	if s[at.Subcluster] == nil {
		return nil, nil
	}
	status, err := s[at.Subcluster].Stat(ctx, at.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return status, unreadable(at, err)
}

func (s Subclusters) names(ctx context.Context, at mount.Location) (names []string, err error) {
	for entry, err := range s[at.Subcluster].List(ctx, at.Path) {
		if errors.Is(err, fs.ErrNotExist) {
			return nil, nil
		} else if err != nil {
			return nil, unreadable(at, err)
		}
		names = append(names, entry.Name)
	}
	return names, nil
}

func unreadable(at mount.Location, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot look for moved folders on subcluster %s (%w); start it, or add it at its new address first, or leave it out with --without %[1]s", at.Subcluster, err)
}

// isPlaceholder knows one by the quota that keeps it empty.
func (s Subclusters) isPlaceholder(ctx context.Context, at mount.Location) (bool, error) {
	status, err := s.stat(ctx, at)
	if status == nil || !status.IsDir() || status.Children > 0 {
		return false, err
	}
	quota, err := s[at.Subcluster].Quota(ctx, at.Path)
	return quota.Names == hdfsclient.Limit{Set: true, Max: 1}, unreadable(at, err)
}

// Sift parts the entries whose data lies where they say from the rest.
func (s Subclusters) Sift(ctx context.Context, entries []*mount.Managed) (good, stale []*mount.Managed, err error) {
	found := make([]*hdfsclient.Status, len(entries))
	if err := each(ctx, len(entries), func(ctx context.Context, i int) (err error) {
		found[i], err = s.stat(ctx, entries[i].Data())
		return err
	}); err != nil {
		return nil, nil, err
	}
	for i, m := range entries {
		if found[i] != nil {
			good = append(good, m)
		} else {
			stale = append(stale, m)
		}
	}
	return good, stale, nil
}

// areas returns those of a subcluster that are not known.
func (s Subclusters) areas(ctx context.Context, subcluster string, known map[mount.Location]bool) (areas []*area, err error) {
	names, err := s.names(ctx, mount.Location{Subcluster: subcluster, Path: mount.Areas})
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		id, home, named := strings.Cut(name, "@")
		if a := (&area{Managed: mount.Managed{Home: mount.Location{Subcluster: home}, Subcluster: subcluster, ID: id}}); named && !known[a.Area()] {
			areas = append(areas, a)
		}
	}
	return areas, each(ctx, len(areas), func(ctx context.Context, i int) error { return s.descend(ctx, areas[i]) })
}

func (s Subclusters) descend(ctx context.Context, a *area) error {
	for path := "/"; ; a.chain = append(a.chain, path) {
		status, err := s.stat(ctx, a.At(path))
		if status == nil || !status.IsDir() || status.Children != 1 {
			return err
		}
		names, err := s.names(ctx, a.At(path))
		if len(names) != 1 {
			return err
		}
		path = mount.Child(path, names[0])
	}
}

func each(ctx context.Context, n int, step func(context.Context, int) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(width)
	for i := range n {
		group.Go(func() error { return step(ctx, i) })
	}
	return group.Wait()
}
