package copier

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"path"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
)

type listing = iter.Seq2[*hdfsclient.Status, error]

var errNotFolder = errors.New("it is no longer a folder")

// locate is Locate with nil for a path that does not exist.
func (t Tree) locate(ctx context.Context, rel string) (*hdfsclient.Status, error) {
	s, err := t.Client.Locate(ctx, t.at(rel))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return s, err
}

// entries lists a folder with its files' blocks, less what o excludes.
func (t Tree) entries(ctx context.Context, rel string, o *Options) listing {
	return func(yield func(*hdfsclient.Status, error) bool) {
		var last string
		for s, err := range t.Client.ListLocated(ctx, t.at(rel)) {
			if err == nil && s.Name == "" {
				err = fmt.Errorf("%s: %w", t.at(rel), errNotFolder)
			} else if err == nil && mount.CompareNames(last, s.Name) >= 0 {
				err = fmt.Errorf("the NameNode lists %s out of order, with %q after %q", t.at(rel), s.Name, last)
			}
			if err != nil {
				yield(nil, err)
				return
			}
			if last = s.Name; !o.excludes(path.Join(rel, s.Name), s) && !yield(s, nil) {
				return
			}
		}
	}
}

func noEntries(func(*hdfsclient.Status, error) bool) {}

// pair visits each name of two listings, with nil for a side that lacks it. The
// second listing is always read past the name visited, so visit may create it there.
func pair(from, to listing, visit func(name string, src, dst *hdfsclient.Status) error) error {
	next, stop := iter.Pull2(to)
	defer stop()
	dst, err, _ := next()
	// catchUp visits the destination's names before src's, or all if it is nil.
	catchUp := func(src *hdfsclient.Status) {
		for err == nil && dst != nil && (src == nil || mount.CompareNames(dst.Name, src.Name) < 0) {
			if err = visit(dst.Name, nil, dst); err == nil {
				dst, err, _ = next()
			}
		}
	}
	for src, listErr := range from {
		if listErr != nil {
			return listErr
		}
		catchUp(src)
		var match *hdfsclient.Status
		if err == nil && dst != nil && dst.Name == src.Name {
			match = dst
			dst, err, _ = next()
		}
		if err == nil {
			err = visit(src.Name, src, match)
		}
		if err != nil {
			return err
		}
	}
	catchUp(nil)
	return err
}

// walk visits rel and what is under it, in parallel. It passes over what vanishes meanwhile.
func (t Tree) walk(c *crew, rel string, s *hdfsclient.Status, o *Options, visit func(string, *hdfsclient.Status) error) error {
	err := visit(rel, s)
	if err == nil && s.IsDir() {
		work := shift{crew: c}
		for entry, listErr := range t.entries(c.ctx, rel, o) {
			if err = listErr; err == nil {
				err = work.start(entry.IsDir(), func() error { return t.walk(c, path.Join(rel, entry.Name), entry, o, visit) })
			}
			if err != nil {
				break
			}
		}
		err = work.finish(err)
	}
	if rel != "" && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, errNotFolder)) {
		return nil
	}
	return err
}

// walkAll is walk from the root, which must exist.
func (t Tree) walkAll(ctx context.Context, o *Options, visit func(string, *hdfsclient.Status) error) error {
	root, err := t.Client.Locate(ctx, t.Path)
	if err != nil {
		return err
	}
	return withCrew(ctx, o.workers(), func(c *crew) error { return t.walk(c, "", root, o, visit) })
}
