package movetest

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/anishathalye/porcupine"
)

const maxFiles, maxOpen = 12, 2

type worker struct {
	*Workload
	number         int
	client, reader Client
	rand           *rand.Rand
	names          int
	files          map[string]*file
	history        []porcupine.Operation

	done    atomic.Int64
	failure atomic.Pointer[error]
}

func (k *worker) run() {
	// A file in each place, which stays, makes the folders that renames need.
	err := errors.Join(k.write(k.home(k.config.Folder)+"/anchor", 1), k.write(k.home(k.config.Outside)+"/anchor", 1))
	for stopping := false; err == nil && !stopping; {
		select {
		case <-k.stop:
			stopping = true
		case <-time.After(k.config.Think):
			if err = k.step(); err == nil {
				k.done.Add(1)
			}
		}
	}
	for _, f := range k.files {
		if err == nil && f.writer != nil {
			err = f.writer.Close()
		}
	}
	if err != nil {
		k.failure.Store(new(fmt.Errorf("client %d (%T), seed %d, operation %d: %w", k.number, k.client, k.config.Seed, k.done.Load()+1, err)))
	}
}

func (k *worker) home(root string) string { return fmt.Sprintf("%s/client%d", root, k.number) }

// fresh returns an unused path, mostly inside the folder.
func (k *worker) fresh(prefix string) string {
	root := k.config.Folder
	if k.rand.IntN(5) == 0 {
		root = k.config.Outside
	}
	k.names++
	return fmt.Sprintf("%s/%s%d", k.home(root), prefix, k.names)
}

func (k *worker) step() (err error) {
	paths := slices.Sorted(maps.Keys(k.files))
	choice := k.rand.IntN(100)
	if choice < 30 {
		return k.share()
	}
	if len(paths) == 0 || choice < 45 && len(paths) < maxFiles {
		return k.create(paths)
	}
	at := paths[k.rand.IntN(len(paths))]
	f, what := k.files[at], "read"
	whole := at // the file or, sometimes, the folder that it is in
	if dir := path.Dir(at); strings.HasPrefix(path.Base(dir), "d") && k.rand.IntN(2) == 0 {
		whole = dir
	}
	switch {
	case choice < 65:
		what, err = "append to", k.extend(at, f)
	case choice < 78:
		what, err = "rename", k.rename(whole)
	case choice < 86:
		what, err = "delete", k.remove(whole)
	default:
		var data []byte
		if data, err = k.reader.ReadFile(at); err == nil {
			err = f.check(at, data)
		}
	}
	if err != nil {
		return fmt.Errorf("%s %s (or its folder): %w", what, at, err)
	}
	return nil
}

func (k *worker) create(paths []string) (err error) {
	at := k.fresh("f")
	switch k.rand.IntN(3) {
	case 0:
		at = k.fresh("d") + "/" + path.Base(at)
	case 1:
		if len(paths) > 0 {
			at = path.Dir(paths[k.rand.IntN(len(paths))]) + "/" + path.Base(at)
		}
	}
	f := new(file)
	if f.writer, err = k.client.Create(at); err == nil {
		k.files[at] = f
		err = k.extend(at, f)
	}
	if err != nil {
		return fmt.Errorf("create %s: %w", at, err)
	}
	return nil
}

// extend adds to a file and flushes it. It may leave it open.
func (k *worker) extend(at string, f *file) (err error) {
	if f.writer == nil {
		if f.writer, err = k.client.Append(at); err != nil {
			return err
		}
	}
	more := make([]byte, 1+k.rand.IntN(700))
	for i := range more {
		more[i] = byte(k.rand.Uint32())
	}
	if _, err := f.writer.Write(more); err != nil {
		return err
	}
	if err := f.writer.Flush(); err != nil {
		return err
	}
	f.data = append(f.data, more...)
	open := 0
	for _, other := range k.files {
		if other.writer != nil {
			open++
		}
	}
	if open > maxOpen || k.rand.IntN(2) == 0 {
		err, f.writer = f.writer.Close(), nil
	}
	return err
}

func (k *worker) beneath(dir string) (paths []string) {
	for at := range k.files {
		if at == dir || strings.HasPrefix(at, dir+"/") {
			paths = append(paths, at)
		}
	}
	return paths
}

func (k *worker) rename(from string) error {
	to := k.fresh(path.Base(from)[:1])
	for _, at := range k.beneath(from) {
		k.files[to+at[len(from):]] = k.files[at]
		delete(k.files, at)
	}
	return k.client.Rename(from, to)
}

func (k *worker) remove(dir string) error {
	for _, at := range k.beneath(dir) {
		if w := k.files[at].writer; w != nil {
			if err := w.Close(); err != nil {
				return err
			}
		}
		delete(k.files, at)
	}
	existed, err := k.client.Delete(dir)
	if err == nil && !existed {
		err = errors.New("it was not there")
	}
	return err
}

// write makes a closed file that is not part of the model.
func (k *worker) write(at string, length int64) error {
	w, err := k.client.Create(at)
	if err == nil {
		if _, err = w.Write(make([]byte, length)); err == nil {
			err = w.Close()
		}
	}
	if err != nil {
		return fmt.Errorf("write %s: %w", at, err)
	}
	return nil
}
