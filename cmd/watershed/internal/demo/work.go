package demo

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path"
	"sync"
	"time"

	"github.com/colinmarc/hdfs/v2"
	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/mount"
)

// Clients is how many work during the moves.
const Clients = 4

const (
	thinkTime = 25 * time.Millisecond
	smallFile = 1 << 10
)

// Work is what the clients did.
type Work struct {
	Operations int
	// Slowest is the longest that one took.
	Slowest time.Duration
}

// StartClients has clients create, append to, rename, read and delete files in
// the folders at or beneath the given paths, until stop is called. stop returns
// the first failure.
func (d *Demo) StartClients(paths []string) (stop func() (Work, error)) {
	files := d.model.snapshot()
	var targets []string
	for name := range files {
		for _, p := range paths {
			if mount.Within(name, p) {
				targets = append(targets, name)
			}
		}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var group errgroup.Group
	var mu sync.Mutex
	var work Work
	for id := range min(Clients, len(targets)) {
		group.Go(func() error {
			c, err := d.connect()
			if err != nil {
				return err
			}
			defer c.Close()
			for round := 0; ctx.Err() == nil; round++ {
				old := targets[rand.IntN(len(targets))]
				name := fmt.Sprintf("%s/live-%d-%d", path.Dir(old), id, round)
				for _, operation := range d.round(c, name, round%2 == 0, old, files[old]) {
					began := time.Now()
					if err := operation(); err != nil {
						return err
					}
					mu.Lock()
					work = Work{work.Operations + 1, max(work.Slowest, time.Since(began))}
					mu.Unlock()
					time.Sleep(thinkTime)
				}
			}
			return nil
		})
	}
	return func() (Work, error) {
		cancel()
		err := group.Wait()
		return work, err
	}
}

// round is the life of one new file, and a read of an old one.
func (d *Demo) round(c *hdfs.Client, name string, keep bool, oldName string, old file) []func() error {
	f := file{rand.Uint64(), 2 * smallFile}
	operations := []func() error{
		func() error { return create(c, name+".tmp", file{f.seed, smallFile}) },
		func() error {
			w, err := c.Append(name + ".tmp")
			if err != nil {
				return err
			}
			return finish(w, f.content()[smallFile:])
		},
		func() error { return c.Rename(name+".tmp", name) },
		func() error { return compare(c, name, f) },
		func() error { return compare(c, oldName, old) },
	}
	if keep {
		d.model.put(name, f)
		return operations
	}
	return append(operations, func() error { return c.Remove(name) })
}
