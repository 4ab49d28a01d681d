package demo

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/colinmarc/hdfs/v2"
)

const (
	fileSize = 256 << 10
	replicas = 3
)

// folders fill a subcluster to 94%. No small one alone brings it under 80%.
var folders = []struct {
	path string
	mib  int
}{
	{"/warehouse/orders", 22},
	{"/warehouse/clicks", 14},
	{"/models/ranker", 13},
	{"/logs/web", 6},
	{"/user/ann", 5},
}

// A file's bytes follow from its seed, and a longer file starts with the shorter one's.
type file struct {
	seed uint64
	size int
}

func (f file) content() []byte {
	var seed [32]byte
	binary.LittleEndian.PutUint64(seed[:], f.seed)
	data := make([]byte, f.size)
	_, _ = rand.NewChaCha8(seed).Read(data) // It cannot fail.
	return data
}

// A model is the files that should exist, by path.
type model struct {
	mu    sync.Mutex
	files map[string]file
}

func (m *model) put(path string, f file) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.files == nil {
		m.files = map[string]file{}
	}
	m.files[path] = f
}

func (m *model) snapshot() map[string]file {
	m.mu.Lock()
	defer m.mu.Unlock()
	return maps.Clone(m.files)
}

func (d *Demo) connect() (*hdfs.Client, error) {
	return hdfs.NewClient(hdfs.ClientOptions{Addresses: []string{d.Addresses.Listen}, User: superuser})
}

// Fill writes files through the one address until the subcluster that holds the
// root is nearly full. It returns how many, and their bytes.
func (d *Demo) Fill(ctx context.Context, progress func(done, total int64)) (files int, done int64, err error) {
	c, err := d.connect()
	if err != nil {
		return 0, 0, err
	}
	defer c.Close()
	var total int64
	for _, folder := range folders {
		total += int64(folder.mib) << 20
	}
	for _, folder := range folders {
		if err := c.MkdirAll(folder.path, 0o755); err != nil {
			return 0, 0, err
		}
		for i := range folder.mib << 20 / fileSize {
			path, f := fmt.Sprintf("%s/part-%05d", folder.path, i), file{rand.Uint64(), fileSize}
			if err := errors.Join(ctx.Err(), create(c, path, f)); err != nil {
				return 0, 0, err
			}
			d.model.put(path, f)
			files, done = files+1, done+fileSize
			progress(done, total)
		}
	}
	return files, done, nil
}

func create(c *hdfs.Client, path string, f file) error {
	// An open file counts as a whole block, and the usual 128 MiB would dwarf these disks.
	w, err := c.CreateFile(path, replicas, int64(4*f.size), 0o644)
	if err != nil {
		return err
	}
	return finish(w, f.content())
}

// finish closes as Hadoop's own client does: again, until the NameNode has heard from a DataNode.
func finish(w *hdfs.FileWriter, data []byte) error {
	if _, err := w.Write(data); err != nil {
		return err
	}
	for pause := time.Millisecond; ; pause *= 2 {
		if err := w.Close(); !hdfs.IsErrReplicating(err) || pause > 10*time.Second {
			return err
		}
		time.Sleep(pause)
	}
}

func compare(c *hdfs.Client, path string, f file) error {
	data, err := c.ReadFile(path)
	if err == nil && !bytes.Equal(data, f.content()) {
		return fmt.Errorf("%s does not hold the bytes that were written to it", path)
	}
	return err
}

// Verify reads the whole namespace, and fails unless it has exactly the files
// that were written, byte for byte. It returns how many, and their bytes.
func (d *Demo) Verify(ctx context.Context) (files int, size int64, err error) {
	c, err := d.connect()
	if err != nil {
		return 0, 0, err
	}
	defer c.Close()
	unseen := d.model.snapshot()
	err = c.Walk("/", func(path string, info fs.FileInfo, err error) error {
		if err = errors.Join(err, ctx.Err()); err != nil || info.IsDir() {
			return err
		}
		f, ok := unseen[path]
		if !ok {
			return fmt.Errorf("%s is there, but should not be", path)
		}
		delete(unseen, path)
		files, size = files+1, size+int64(f.size)
		return compare(c, path, f)
	})
	if err == nil && len(unseen) > 0 {
		err = fmt.Errorf("%d files are missing, the first being %s", len(unseen), slices.Min(slices.Collect(maps.Keys(unseen))))
	}
	return files, size, err
}
