package blockstore

import (
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// memFS is a file system that knows what has been synced. It serves one goroutine.
type memFS struct {
	dirs map[string]*memDir
	// step is called after each change.
	step func()
	// broken makes every call on a path with this prefix fail.
	broken string
	free   int64
}

type memDir struct {
	names, synced map[string]*memFile // a nil file is a folder
	pending       []func(map[string]*memFile)
}

type memFile struct {
	fs           *memFS
	data, synced []byte
	pending      []func([]byte) []byte
}

func newMemFS() *memFS {
	return &memFS{dirs: map[string]*memDir{"/": newMemDir()}, step: func() {}, free: 1 << 40}
}

func newMemDir() *memDir { return &memDir{names: map[string]*memFile{}, synced: map[string]*memFile{}} }

// crash returns what is left after a power cut that lets each unsynced change,
// to a name or to a page, survive with the given probability.
func (m *memFS) crash(random *rand.Rand, survival float64) *memFS {
	after := newMemFS()
	var restore func(dir string)
	restore = func(dir string) {
		names := maps.Clone(m.dirs[dir].synced)
		for _, change := range m.dirs[dir].pending {
			if random.Float64() < survival {
				change(names)
			}
		}
		for _, name := range slices.Sorted(maps.Keys(names)) {
			f := names[name]
			if f == nil {
				restore(filepath.Join(dir, name))
				continue
			}
			data := slices.Clone(f.synced)
			for _, change := range f.pending {
				if random.Float64() < survival {
					data = change(data)
				}
			}
			names[name] = &memFile{fs: after, data: data, synced: slices.Clone(data)}
		}
		after.dirs[dir] = &memDir{names: names, synced: maps.Clone(names)}
	}
	restore("/")
	return after
}

func (m *memFS) dir(path string) (*memDir, error) {
	if m.broken != "" && strings.HasPrefix(path, m.broken) {
		return nil, &fs.PathError{Op: "use", Path: path, Err: syscall.EIO}
	}
	if m.dirs[path] == nil {
		return nil, &fs.PathError{Op: "use", Path: path, Err: fs.ErrNotExist}
	}
	return m.dirs[path], nil
}

func (m *memFS) change(dir string, change func(map[string]*memFile)) error {
	d, err := m.dir(dir)
	if err == nil {
		change(d.names)
		d.pending = append(d.pending, change)
		m.step()
	}
	return err
}

func (m *memFS) OpenFile(path string, flag int) (File, error) {
	dir, name := filepath.Dir(path), filepath.Base(path)
	d, err := m.dir(dir)
	if err != nil {
		return nil, err
	}
	f := d.names[name]
	switch {
	case f == nil && flag&os.O_CREATE == 0:
		return nil, &fs.PathError{Op: "open", Path: path, Err: fs.ErrNotExist}
	case f == nil:
		f = &memFile{fs: m}
		err = m.change(dir, func(names map[string]*memFile) { names[name] = f })
	case flag&os.O_TRUNC != 0:
		err = f.Truncate(0)
	}
	return f, err
}

func (m *memFS) Rename(from, to string) error {
	f, err := m.OpenFile(from, os.O_RDONLY)
	if err != nil {
		return err
	}
	return m.change(filepath.Dir(from), func(names map[string]*memFile) {
		maps.DeleteFunc(names, func(_ string, other *memFile) bool { return other == f })
		names[filepath.Base(to)] = f.(*memFile)
	})
}

func (m *memFS) Remove(path string) error {
	return m.change(filepath.Dir(path), func(names map[string]*memFile) { delete(names, filepath.Base(path)) })
}

func (m *memFS) MkdirAll(dir string) error {
	if m.dirs[dir] != nil {
		return nil
	}
	m.dirs[dir] = newMemDir()
	return m.change(filepath.Dir(dir), func(names map[string]*memFile) { names[filepath.Base(dir)] = nil })
}

func (m *memFS) SyncDir(dir string) error {
	d, err := m.dir(dir)
	if err == nil {
		d.synced, d.pending = maps.Clone(d.names), nil
		m.step()
	}
	return err
}

func (m *memFS) List(dir string) (map[string]int64, error) {
	d, err := m.dir(dir)
	if err != nil {
		return nil, err
	}
	sizes := map[string]int64{}
	for name, f := range d.names {
		if sizes[name] = 0; f != nil {
			sizes[name] = int64(len(f.data))
		}
	}
	return sizes, nil
}

func (m *memFS) Space(dir string) (total, free int64, err error) {
	_, err = m.dir(dir)
	return 1 << 40, m.free, err
}

func (m *memFS) Lock(string) (io.Closer, error) { return io.NopCloser(nil), nil }

func resize(b []byte, size int) []byte { return append(b, make([]byte, max(0, size-len(b)))...)[:size] }

func (f *memFile) change(change func([]byte) []byte) {
	f.data, f.pending = change(f.data), append(f.pending, change)
}

func (f *memFile) ReadAt(p []byte, offset int64) (int, error) {
	n := copy(p, f.data[min(int(offset), len(f.data)):])
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

func (f *memFile) WriteAt(p []byte, offset int64) (int, error) {
	for rest, next := slices.Clone(p), int(offset); len(rest) > 0; {
		at, page := next, rest[:min(len(rest), pageSize-next%pageSize)]
		f.change(func(b []byte) []byte {
			b = resize(b, max(len(b), at+len(page)))
			copy(b[at:], page)
			return b
		})
		rest, next = rest[len(page):], next+len(page)
	}
	f.fs.step()
	return len(p), nil
}

func (f *memFile) Truncate(size int64) error {
	f.change(func(b []byte) []byte { return resize(b, int(size)) })
	f.fs.step()
	return nil
}

func (f *memFile) Sync() error {
	f.synced, f.pending = slices.Clone(f.data), nil
	f.fs.step()
	return nil
}

func (f *memFile) Close() error { return nil }
