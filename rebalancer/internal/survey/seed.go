package survey

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"golang.org/x/time/rate"

	"github.com/watershed-fs/watershed/internal/heat"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/rebalancer/plan"
)

// node is a home that has been measured.
type node struct {
	Summary
	home mount.Location
	// path is empty for what is measured only to be subtracted from its parent: the
	// destinations of spanning mounts, and Watershed's own folder.
	path string
	hold plan.Hold
}

// walk is one survey.
type walk struct {
	Config
	src         Source
	problem     *plan.Problem
	limiter     *rate.Limiter
	subclusters map[string]plan.Subcluster

	// mounts gives the entry that speaks for each destination.
	mounts   map[mount.Location]*mount.Entry
	nodes    map[mount.Location]*node
	calls    int
	topLevel int
}

// nearest returns the value at home, or else at its nearest ancestor that has one.
func nearest[V any](m map[mount.Location]*V, home mount.Location) (*V, mount.Location) {
	for m[home] == nil && home.Path != "/" {
		home = home.Parent()
	}
	return m[home], home
}

func compareHomes(a, b mount.Location) int {
	return cmp.Or(strings.Compare(a.Subcluster, b.Subcluster), strings.Compare(a.Path, b.Path))
}

// name returns home's federated path, or "" if no ordinary mount shows it.
func (w *walk) name(home mount.Location) string {
	e, at := nearest(w.mounts, home)
	if e == nil || e.Spans() || mount.Within(home.Path, mount.Hidden) {
		return ""
	}
	path := mount.Extend(e.Path, mount.Rest(home.Path, at.Path))
	if shown, _ := w.Table.Lookup(path); shown != e {
		return ""
	}
	return path
}

func (w *walk) homes(path string) []mount.Location {
	path, err := mount.Clean(path)
	if err != nil {
		return nil
	}
	return w.Table.Homes(path)
}

// seed measures every node that is known without listing anything.
func (w *walk) seed(ctx context.Context) error {
	wanted := w.chooseMounts()
	named := func(home mount.Location) {
		if w.name(home) != "" {
			wanted[home] = true
		}
	}
	for m := range w.Table.AllManaged() {
		named(m.Home)
	}
	for _, path := range w.Include {
		for _, home := range w.homes(path) {
			named(home)
		}
	}
	holds := w.heldHomes()
	for home := range holds {
		named(home)
	}
	for _, home := range slices.SortedFunc(maps.Keys(wanted), compareHomes) {
		n, err := w.measure(ctx, home)
		if err != nil {
			return err
		}
		if n != nil {
			n.hold = holds[home]
			w.nodes[home] = n
		}
	}
	return nil
}

// chooseMounts fills w.mounts, and returns the homes to measure for them.
func (w *walk) chooseMounts() map[mount.Location]bool {
	spanned := map[mount.Location]*mount.Entry{}
	for e := range w.Table.Entries() {
		for _, d := range e.Destinations {
			if e.Spans() {
				spanned[d] = e
			}
		}
	}
	maps.Copy(w.mounts, spanned)
	for e := range w.Table.Entries() {
		d := e.Destinations[0]
		if over, _ := nearest(spanned, d); over == nil && (w.mounts[d] == nil || len(e.Path) < len(w.mounts[d].Path)) {
			w.mounts[d] = e
		}
	}
	wanted := map[mount.Location]bool{}
	for d := range w.mounts {
		wanted[d] = true
		if d.Path == "/" {
			wanted[mount.Location{Subcluster: d.Subcluster, Path: mount.Hidden}] = true
		}
	}
	return wanted
}

// heldHomes turns the holds on paths into holds on homes. A spanning mount is excluded.
func (w *walk) heldHomes() map[mount.Location]plan.Hold {
	byPath := map[string]plan.Hold{}
	for path, hold := range w.Holds {
		if path, err := mount.Clean(path); err == nil {
			byPath[path] = hold
		}
	}
	holds := map[mount.Location]plan.Hold{}
	set := func(path string, hold plan.Hold) {
		for _, home := range w.Table.Homes(path) {
			if strictness(hold) > strictness(holds[home]) {
				holds[home] = hold
			}
		}
	}
	for path, hold := range byPath {
		set(path, hold)
	}
	for e := range w.Table.Entries() {
		for _, dir := range mount.Ancestors(e.Path) {
			if above := w.Table.Entry(dir); above != nil && above.Spans() {
				set(e.Path, plan.Excluded)
			}
			if hold := byPath[dir]; hold == plan.Pinned || hold == plan.Excluded {
				set(e.Path, hold)
			}
		}
	}
	return holds
}

func strictness(h plan.Hold) int {
	return slices.Index([]plan.Hold{"", plan.Anchored, plan.RecentlyMoved, plan.Pinned, plan.Uncarriable, plan.Excluded}, h)
}

// seedBusy adds the busy folders, which a listing may be too long to reach.
func (w *walk) seedBusy(ctx context.Context) error {
	peaks := map[mount.Location]float64{}
	rates := heat.Rates(w.Load, func(path string, join func(mount.Location, float64)) {
		for _, home := range w.homes(path) {
			for ; home.Path != "/"; home = home.Parent() {
				join(home, 1)
			}
		}
	})
	for home, series := range rates {
		if peak := slices.Max(series); peak >= w.Prune.Load && w.nodes[home] == nil && w.name(home) != "" {
			peaks[home] = peak
		}
	}
	busiestFirst := func(a, b mount.Location) int { return cmp.Or(cmp.Compare(peaks[b], peaks[a]), compareHomes(a, b)) }
	for _, home := range slices.SortedFunc(maps.Keys(peaks), busiestFirst) {
		// Half of the budget is left for the large folders.
		if len(w.nodes) >= w.MaxFolders/2 || w.calls >= w.MaxCalls/2 {
			break
		}
		n, err := w.measure(ctx, home)
		if err != nil {
			return err
		}
		if n != nil && !n.IsFile {
			w.nodes[home] = n
		}
	}
	return nil
}

// measure returns nil if home does not exist, or lies on an unknown subcluster.
func (w *walk) measure(ctx context.Context, home mount.Location) (*node, error) {
	n, at := &node{home: home, path: w.name(home)}, w.Table.Physical(home)
	switch s, known := w.subclusters[at.Subcluster]; {
	case !known:
		return nil, nil
	case s.Unavailable:
		return n, nil
	}
	err := w.call(ctx, at, func() (err error) {
		n.Summary, err = w.src.Summary(ctx, at)
		return err
	})
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return n, err
}
