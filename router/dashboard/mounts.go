package dashboard

import (
	"context"
	"strings"

	"github.com/watershed-fs/watershed/internal/mount"
)

const mountsPerPage = 100

// A page is a part of a long list.
type page[T any] struct {
	Items  []T `json:"items"`
	Offset int `json:"offset"`
	Size   int `json:"size"`
	Total  int `json:"total"`
}

// next counts one more item, and reports whether it belongs on the page.
func (p *page[T]) next() bool {
	p.Total++
	return p.Total > p.Offset && len(p.Items) < p.Size
}

type mountView struct {
	Path string `json:"path"`
	// Homes are where it would lie if nothing had moved, and On the subcluster that has each.
	Homes []mount.Location `json:"homes"`
	On    []string         `json:"on"`
	// Entry is nil for a moved folder.
	Entry *mount.Entry `json:"entry"`
}

// mounts lists the administrators' entries, and then the moved folders.
func (d *Dashboard) mounts(_ context.Context, q *question) (any, error) {
	table, filter := q.state.Table, q.Get("filter")
	v := page[mountView]{Offset: q.offset(), Size: mountsPerPage}
	add := func(path string, entry *mount.Entry, homes ...mount.Location) {
		if strings.Contains(path, filter) && v.next() {
			v.Items = append(v.Items, mountView{path, homes, holders(table, homes), entry})
		}
	}
	for entry := range table.Entries() {
		add(entry.Path, entry, entry.Destinations...)
	}
	for moved := range table.AllManaged() {
		for _, path := range table.Federated(moved.Home) {
			if table.Entry(path) == nil {
				add(path, nil, moved.Home)
			}
		}
	}
	return v, nil
}

// holders returns the subcluster on which each home lies.
func holders(table *mount.Table, homes []mount.Location) (subclusters []string) {
	for _, home := range homes {
		subclusters = append(subclusters, table.Physical(home).Subcluster)
	}
	return subclusters
}
