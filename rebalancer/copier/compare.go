package copier

import (
	"context"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// A Difference is a way in which a destination is not equal to its source.
type Difference struct {
	// Path is relative to the root.
	Path string
	What string
}

func (d Difference) String() string { return "/" + d.Path + ": " + d.What }

// Compare returns up to 100 differences between two trees, and changes neither.
// It compares every file's checksum, except those of erasure-coded files.
func Compare(ctx context.Context, from, to Tree, o Options) ([]Difference, error) {
	var c comparison
	_, err := New(from, to, o).run(ctx, func(p *pass) error {
		c.pass = p
		src, dst, err := p.look("")
		if err != nil {
			return err
		}
		return c.compare("", src, dst)
	})
	slices.SortStableFunc(c.found, func(a, b Difference) int { return strings.Compare(a.Path, b.Path) })
	return c.found, err
}

type comparison struct {
	*pass
	foundMu sync.Mutex
	found   []Difference
}

func (c *comparison) note(rel string, whats ...string) {
	c.foundMu.Lock()
	defer c.foundMu.Unlock()
	for _, what := range whats[:min(len(whats), maxListed-len(c.found))] {
		c.found = append(c.found, Difference{rel, what})
	}
}

func (c *comparison) compare(rel string, srcStatus, dstStatus *hdfsclient.Status) error {
	switch {
	case dstStatus == nil:
		c.note(rel, "missing")
		return nil
	case srcStatus == nil:
		c.note(rel, "not in the source")
		return nil
	case srcStatus.Type != dstStatus.Type:
		c.note(rel, fmt.Sprintf("type is %v, not %v", dstStatus.Type, srcStatus.Type))
		return nil
	}
	src, err := c.from.inspect(c.ctx, rel, srcStatus, inodeOnly)
	if err != nil {
		return err
	}
	dst, err := c.to.inspect(c.ctx, rel, dstStatus, inodeOnly)
	if err != nil {
		return err
	}
	c.note(rel, differences(src, dst)...)
	if !src.IsDir() {
		if src.Length == dst.Length && src.ErasureCoding == "" && dst.ErasureCoding == "" && !c.startsWith(rel, srcStatus, dstStatus) {
			c.note(rel, "checksums differ, or cannot be had")
		}
		return nil
	}
	work := shift{crew: c.crew}
	return work.finish(pair(c.from.entries(c.ctx, rel, &c.options), c.to.entries(c.ctx, rel, &Options{}),
		func(name string, src, dst *hdfsclient.Status) error {
			return work.start(src != nil && src.IsDir(), func() error { return c.compare(path.Join(rel, name), src, dst) })
		}))
}

func differences(src, dst inode) (found []string) {
	check := func(name string, equal bool, want, got any) {
		if !equal {
			found = append(found, fmt.Sprintf("%s is %v, not %v", name, got, want))
		}
	}
	same := func(name string, want, got any) { check(name, want == got, want, got) }
	same("length", src.Length, dst.Length)
	same("owner", src.Owner, dst.Owner)
	same("group", src.Group, dst.Group)
	check("mode", src.Mode == dst.Mode, octal(src.Mode), octal(dst.Mode))
	same("modification time", src.ModTime, dst.ModTime)
	same("access time", src.AccessTime, dst.AccessTime)
	same("replication", src.Replication, dst.Replication)
	same("block size", src.BlockSize, dst.BlockSize)
	same("erasure coding", src.ErasureCoding, dst.ErasureCoding)
	same("encryption", src.Encrypted, dst.Encrypted)
	same("being open", src.IsOpen(), dst.IsOpen())
	same("quota", src.quota, dst.quota)
	check("storage policy", samePolicy(src.Status, dst.Status), src.StoragePolicy, dst.StoragePolicy)
	check("ACL", slices.Equal(src.acl, dst.acl), src.acl, dst.acl)
	if !maps.Equal(src.xattrs, dst.xattrs) {
		found = append(found, "extended attributes differ")
	}
	return found
}

type octal uint32

func (o octal) String() string { return fmt.Sprintf("%04o", uint32(o)) }
