package dashboard

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/router/internal/httpauth"
)

const (
	// maxTop is the most entries of the folder itself in one treemap, and maxTiles the most tiles.
	maxTop   = 300
	maxTiles = 600
	// maxListings is the most folders that are listed for one treemap.
	maxListings = 60
)

// A counter makes one treemap. It opens folders, breadth first, while its budget
// lasts, and has the NameNodes total the rest; so nothing is walked twice.
type counter struct {
	ctx    context.Context
	client *hdfsclient.Client
	table  *mount.Table
	wanted func() bool
	// failed has the subclusters that did not answer. Each further call would wait as long.
	failed []string
}

// takeCensuses counts as the router's superuser, since the result is shared among admins.
func (d *Dashboard) takeCensuses() {
	d.census.run(d.ctx, func(p place, wanted func() bool) result {
		options := httpauth.Options(d.config.Router(), hadooprpc.Peer{Identity: hadooprpc.Identity{User: d.config.Superuser}})
		options.RetryFor = -1 // A resend would walk the tree again.
		c := counter{ctx: d.ctx, client: hdfsclient.New(options), table: d.config.Store.State().Table, wanted: wanted}
		defer c.client.Close()
		return c.count(p)
	})
}

// try makes a call on a path, unless its subcluster has failed, and reports whether that worked.
func (c *counter) try(path string, call func() error) bool {
	on := strings.Join(holders(c.table, c.table.Homes(path)), ",")
	if slices.Contains(c.failed, on) {
		return false
	}
	err := call()
	if class := hadooprpc.Class(err); err != nil && class != hadooprpc.AccessControl && class != hadooprpc.FileNotFound && !errors.Is(err, fs.ErrNotExist) {
		c.failed = append(c.failed, on)
	}
	return err == nil
}

// A spot is a folder that may be opened.
type spot struct {
	*tile
	path           string
	depth, entries int
}

func (c *counter) count(p place) result {
	top, more, err := c.client.ListAfter(c.ctx, p.path, p.after)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return result{err: refusal("There is no folder " + p.path + ".")}
	case err != nil:
		return result{err: err}
	case len(top) == 1 && top[0].Name == "":
		return result{err: refusal(p.path + " is a file.")}
	case len(top) > maxTop:
		top, more = top[:maxTop], more+len(top)-maxTop
	}
	root := &tile{Name: mount.Base(p.path), Folder: true, Names: 1}
	if len(top) == 0 {
		return result{root: root}
	}
	queue := fill(spot{tile: root, path: p.path}, top)
	for room, listings := maxTiles-len(top), 1; len(queue) > 0 && listings < maxListings && c.wanted(); queue = queue[1:] {
		s := queue[0]
		// Deeper folders are opened only to show the parts that lie elsewhere.
		if s.entries > room || s.depth > 1 && len(holdersBeneath(c.table, s.path)) == 0 {
			continue
		}
		listings++
		// A folder that cannot be listed is left shut, and its count will say so.
		c.try(s.path, func() error {
			entries, remaining, err := c.client.ListAfter(c.ctx, s.path, "")
			if remaining == 0 && len(entries) <= room {
				room, queue = room-len(entries), append(queue, fill(s, entries)...)
			}
			return err
		})
	}
	if err := c.total(p.path, root); err != nil {
		return result{err: err}
	}
	return result{root: root, more: more}
}

// fill gives a folder its entries, and returns those that are folders.
func fill(s spot, entries []*hdfsclient.Status) (folders []spot) {
	for _, e := range entries {
		child := &tile{Name: e.Name, Folder: e.IsDir(), Bytes: e.Length * int64(max(e.Replication, 1)), Names: 1}
		if s.Children = append(s.Children, child); e.IsDir() {
			folders = append(folders, spot{child, mount.Child(s.path, e.Name), s.depth + 1, e.Children})
		}
	}
	return folders
}

func (c *counter) total(path string, t *tile) error {
	if t.Folder && len(t.Children) == 0 {
		if !c.wanted() {
			return errForsaken
		}
		// For a folder that has a quota, a stock NameNode answers this without a walk.
		var response hdfspb.GetQuotaUsageResponse
		t.Uncounted = !c.try(path, func() error {
			return c.client.Call(c.ctx, "getQuotaUsage", &hdfspb.PathRequest{Src: &path}, &response)
		})
		t.Bytes, t.Names = int64(response.GetUsage().GetSpaceConsumed()), max(int64(response.GetUsage().GetFileAndDirectoryCount()), 1)
	}
	for _, child := range t.Children {
		if err := c.total(mount.Child(path, child.Name), child); err != nil {
			return err
		}
		t.Bytes, t.Names, t.Uncounted = t.Bytes+child.Bytes, t.Names+child.Names, t.Uncounted || child.Uncounted
	}
	return nil
}
