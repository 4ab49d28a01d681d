package blockstore

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
)

// Contents is what a node's folders say about it.
type Contents struct {
	Node, Pool string // empty for new folders
	// HoldsData is also set if a folder cannot be read, since it may hold some.
	HoldsData bool
}

// Inspect looks at a node's folders without loading or changing them.
func Inspect(fsys FS, dirs []string) (c Contents, err error) {
	for _, dir := range dirs {
		d := &disk{fs: fsys, dir: dir}
		holds, err := d.holdsData()
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		c.HoldsData = c.HoldsData || holds || err != nil
		id, err := readIdentity(fsys, dir)
		if _, broken := errors.AsType[*fs.PathError](err); err != nil && !broken {
			return c, fmt.Errorf("cannot use %s: %w", dir, err)
		} else if id.Pool != "" || c.Node == "" {
			c.Node, c.Pool = id.Node, id.Pool
		}
	}
	return c, nil
}

func (d *disk) holdsData() (bool, error) {
	names, err := d.fs.List(d.dir)
	if err != nil {
		return false, err
	}
	for n := range uint64(folders) {
		if _, made := names[filepath.Base(d.folder(n))]; !made {
			continue
		}
		files, err := d.fs.List(d.folder(n))
		if err != nil {
			return true, nil
		}
		for name := range files {
			if _, ok := parseFileName(name); ok {
				return true, nil
			}
		}
	}
	return false, nil
}

// Leave unties an empty Store from its block pool, so that it can join another.
func (s *Store) Leave() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.entries) > 0 {
		return fmt.Errorf("these disks hold %d replicas of %s, and so cannot leave it", len(s.entries), s.pool)
	}
	for _, d := range s.disks {
		if d.failed.Load() {
			return fmt.Errorf("%s has failed, and may hold replicas of %s; replace it, or leave it out", d.dir, s.pool)
		}
	}
	for _, d := range s.disks {
		if err := d.identify(s.uuid, ""); err != nil {
			return err
		}
	}
	s.pool = ""
	return nil
}
