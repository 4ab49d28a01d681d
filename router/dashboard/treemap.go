package dashboard

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/mount"
)

// A tile is a file or a folder in the treemap.
type tile struct {
	Name   string `json:"name"`
	Folder bool   `json:"folder,omitempty"`
	// Bytes counts replicas, and Names the files and folders.
	Bytes int64 `json:"bytes"`
	Names int64 `json:"names"`
	// Uncounted is set if it, or something in it, could not be counted.
	Uncounted bool    `json:"uncounted,omitempty"`
	Children  []*tile `json:"children,omitempty"`
	// On has the subclusters that hold it. It is set only by paint.
	On []string `json:"on,omitempty"`
}

type treemapView struct {
	Path string `json:"path"`
	// Root is nil until the first count is done.
	Root    *tile     `json:"root"`
	Counted time.Time `json:"counted,omitzero"`
	// More is how many entries follow the last of Root's.
	More int `json:"more"`
}

func (d *Dashboard) treemap(ctx context.Context, q *question) (any, error) {
	path, err := mount.Clean(cmp.Or(q.Get("path"), "/"))
	if err != nil {
		return nil, refusal(err.Error())
	}
	v := treemapView{Path: path}
	if result := d.census.get(ctx, place{path, q.Get("after")}); result.err != nil {
		return nil, refusal(result.err.Error())
	} else if result.root != nil {
		// Sizes may be old, but where things lie is not.
		v.Root, v.Counted, v.More = paint(q.state.Table, path, result.root), result.taken, result.more
	}
	return v, nil
}

// paint returns a copy of a tile that says where each part lies.
func paint(table *mount.Table, path string, t *tile) *tile {
	painted := *t
	painted.Children = nil
	for _, child := range t.Children {
		painted.Children = append(painted.Children, paint(table, mount.Child(path, child.Name), child))
	}
	painted.On = append(holders(table, table.Homes(path)), holdersBeneath(table, path)...)
	slices.Sort(painted.On)
	painted.On = slices.Compact(painted.On)
	return &painted
}

// holdersBeneath returns the subclusters of the first few mounts and moved folders beneath a path.
func holdersBeneath(table *mount.Table, path string) (subclusters []string) {
	const few = 64
	for entry := range table.EntriesBeneath(path) {
		if subclusters = append(subclusters, holders(table, entry.Destinations)...); len(subclusters) >= few {
			return subclusters
		}
	}
	for _, home := range table.Homes(path) {
		for moved := range table.ManagedBeneath(home) {
			if subclusters = append(subclusters, moved.Subcluster); len(subclusters) >= few {
				return subclusters
			}
		}
	}
	return subclusters
}
