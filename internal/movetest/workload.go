// Package movetest keeps clients busy in a folder while a test moves it, and
// checks that none of them could tell.
//
// Each client has files of its own, which it creates, appends to, flushes,
// renames, deletes and reads back against a model. All of them also replace,
// delete and look at a few shared files, and Porcupine checks that history.
package movetest

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// Config describes a Workload.
type Config struct {
	// Folder is the one that moves. Files are also renamed to and from Outside.
	Folder, Outside string
	// Clients each get a worker, who also reads through the next one.
	Clients []Client
	Seed    uint64
	// Think is a worker's pause between operations.
	Think time.Duration
}

// A Workload is a set of running workers. Each stops at its first error.
type Workload struct {
	config  Config
	workers []*worker
	began   time.Time
	lengths atomic.Int64 // makes each value of a shared file unique
	stop    chan struct{}
	running sync.WaitGroup
}

// Start starts the workers. Follow it with Stop.
func Start(config Config) *Workload {
	w := &Workload{config: config, began: time.Now(), stop: make(chan struct{})}
	for i, client := range config.Clients {
		k := &worker{
			Workload: w, number: i, client: client, reader: config.Clients[(i+1)%len(config.Clients)],
			rand: rand.New(rand.NewPCG(config.Seed, uint64(i))), files: map[string]*file{},
		}
		w.workers = append(w.workers, k)
		w.running.Go(k.run)
	}
	return w
}

// Advance waits until each worker has done n more operations, or one has failed.
func (w *Workload) Advance(ctx context.Context, n int64) error {
	goals := make([]int64, len(w.workers))
	for i, k := range w.workers {
		goals[i] = k.done.Load() + n
	}
	for i, k := range w.workers {
		for k.done.Load() < goals[i] {
			if err := cmp.Or(w.failure(), ctx.Err()); err != nil {
				return fmt.Errorf("waiting for client %d: %w", i, err)
			}
			time.Sleep(5 * time.Millisecond)
		}
	}
	return w.failure()
}

func (w *Workload) failure() (err error) {
	for _, k := range w.workers {
		if failure := k.failure.Load(); failure != nil {
			err = errors.Join(err, *failure)
		}
	}
	return err
}

// Operations returns how many have been done.
func (w *Workload) Operations() (n int64) {
	for _, k := range w.workers {
		n += k.done.Load()
	}
	return n
}

// Stop has the workers close their files, and returns their errors. It can be called again.
func (w *Workload) Stop() error {
	select {
	case <-w.stop:
	default:
		close(w.stop)
	}
	w.running.Wait()
	return w.failure()
}

// Check stops the workers, and returns an error unless every call succeeded, the
// files that c sees are exactly the model's, and the shared history is linearizable.
func (w *Workload) Check(ctx context.Context, c *hdfsclient.Client) error {
	if err := w.Stop(); err != nil {
		return err
	}
	want := map[string]*file{}
	var history []porcupine.Operation
	for key := range sharedFiles { // The final values are part of the history.
		if err := w.workers[0].look(key); err != nil {
			return err
		}
	}
	for _, k := range w.workers {
		maps.Copy(want, k.files)
		history = append(history, k.history...)
	}
	for _, root := range []string{w.config.Folder, w.config.Outside} {
		if err := w.compare(ctx, c, root, want); err != nil {
			return err
		}
	}
	for path := range want {
		return fmt.Errorf("%s is missing, with %d more", path, len(want)-1)
	}
	if result := porcupine.CheckOperationsTimeout(registers, history, time.Minute); result != porcupine.Ok {
		return fmt.Errorf("Porcupine's verdict on the %d operations on shared files is %s", len(history), result) //nolint:staticcheck // It is a name.
	}
	return nil
}

// compare removes from want the files that it finds beneath dir.
func (w *Workload) compare(ctx context.Context, c *hdfsclient.Client, dir string, want map[string]*file) error {
	for status, err := range c.List(ctx, dir) {
		if err != nil {
			return err
		}
		path := dir + "/" + status.Name
		switch f := want[path]; {
		case status.IsDir():
			err = w.compare(ctx, c, path, want)
		case f != nil:
			var data []byte
			if data, err = c.ReadFile(ctx, path); err == nil {
				err = f.check(path, data)
			}
			delete(want, path)
		case status.Name[0] == 'f': // Names are f1, f2, ...; other files are shared, or the test's own.
			err = fmt.Errorf("%s should not exist", path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// A file is the model of one that a worker owns.
type file struct {
	data   []byte
	writer Writer // nil unless it is open
}

func (f *file) check(path string, data []byte) error {
	if !bytes.Equal(data, f.data) {
		return fmt.Errorf("%s has %d bytes that are not the %d that were acknowledged", path, len(data), len(f.data))
	}
	return nil
}
