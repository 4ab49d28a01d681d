package blockstore

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
)

const (
	folders = 64
	// minRoom is the least free space on which a new replica is started.
	minRoom = pageSize
	// ampleRoom holds a block of the usual size. Disks that have it take turns.
	ampleRoom = 128 << 20
)

// Usage is the state of one disk, in bytes.
type Usage struct {
	ID                        string
	Capacity, Used, Remaining int64
	Failed                    bool
}

// A disk is one of the folders that a Store was given.
type disk struct {
	fs       FS
	dir      string
	identity identity
	lock     io.Closer
	limit    int64 // on used, or 0 for none
	reserved int64

	used        atomic.Int64
	total, free atomic.Int64 // of the file system: measured now and then, and counted down in between
	failed      atomic.Bool

	mu   sync.Mutex
	made [folders]bool // the folder exists, durably
}

// charge is the space that a replica counts for: its data and checksums.
func charge(length int64) int64 { return length + length/128 }

func folderOf(id uint64) uint64 { return id >> 8 % folders }

func (d *disk) folder(n uint64) string { return filepath.Join(d.dir, fmt.Sprintf("blocks-%02d", n)) }

func (d *disk) path(r Replica) string { return filepath.Join(d.folder(folderOf(r.ID)), fileName(r)) }

func (d *disk) syncFolder(id uint64) error { return d.fs.SyncDir(d.folder(folderOf(id))) }

func (d *disk) makeFolder(id uint64) error {
	n := folderOf(id)
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.made[n] {
		return nil
	}
	if err := d.fs.MkdirAll(d.folder(n)); err != nil {
		return err
	}
	err := d.fs.SyncDir(d.dir)
	d.made[n] = err == nil
	return err
}

func (d *disk) measure() error {
	total, free, err := d.fs.Space(d.dir)
	if err == nil {
		d.total.Store(total)
		d.free.Store(free)
	}
	return err
}

func (d *disk) usage() Usage {
	if d.failed.Load() {
		return Usage{ID: d.identity.Disk, Failed: true}
	}
	capacity, used := max(0, d.total.Load()-d.reserved), d.used.Load()
	if d.limit > 0 {
		capacity = d.limit
	}
	return Usage{ID: d.identity.Disk, Capacity: capacity, Used: used, Remaining: max(0, min(capacity-used, d.free.Load()-d.reserved))}
}

// take counts n more bytes as used, if they fit.
func (d *disk) take(n int64) error {
	if d.free.Add(-n) < d.reserved {
		if err := d.measure(); err != nil {
			return err
		}
		if d.free.Add(-n) < d.reserved {
			d.free.Add(n)
			return fmt.Errorf("%w: %s has %d bytes free, of which %d are reserved", ErrFull, d.dir, d.free.Load(), d.reserved)
		}
	}
	if used := d.used.Add(n); d.limit > 0 && used > d.limit {
		d.used.Add(-n)
		d.free.Add(n)
		return fmt.Errorf("%w: %s has reached its capacity of %d bytes", ErrFull, d.dir, d.limit)
	}
	return nil
}

// probe finds out whether the disk still works. Running out of something is no failure.
func (d *disk) probe() error {
	err := d.measure()
	if err == nil {
		var found identity
		if found, err = readIdentity(d.fs, d.dir); err == nil && found.Disk != d.identity.Disk {
			err = errors.New("it has been replaced by another")
		}
	}
	if err == nil {
		name := filepath.Join(d.dir, "probe")
		if err = writeFile(d.fs, name, []byte(d.identity.Disk)); err == nil {
			err = d.fs.Remove(name)
		}
	}
	if exhausted(err) {
		return nil
	}
	return err
}

func exhausted(err error) bool {
	for _, e := range []error{syscall.ENOSPC, syscall.EDQUOT, syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM} {
		if errors.Is(err, e) {
			return true
		}
	}
	return false
}

func writeFile(fs FS, name string, content []byte) error {
	f, err := fs.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(content, 0); err == nil {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

// pickDisk chooses where a new replica goes. Its length may be unknown, and given as 0.
func (s *Store) pickDisk(length int64) (*disk, error) {
	var best *disk
	var most int64
	turn := int(s.turn.Add(1))
	for i := range s.disks {
		d := s.disks[(turn+i)%len(s.disks)]
		room := d.usage().Remaining
		if room >= max(ampleRoom, charge(length)) {
			return d, nil
		}
		if !d.failed.Load() && d.measure() == nil {
			room = d.usage().Remaining
		}
		if room > most {
			best, most = d, room
		}
	}
	if most < max(minRoom, charge(length)) {
		return nil, fmt.Errorf("%w: the most that a working disk has left is %d bytes", ErrFull, most)
	}
	return best, nil
}

// Usage measures each disk.
func (s *Store) Usage() []Usage {
	usage := make([]Usage, len(s.disks))
	for i, d := range s.disks {
		if !d.failed.Load() && d.measure() != nil {
			s.suspect()
		}
		usage[i] = d.usage()
	}
	return usage
}

// Suspicion signals after an I/O error, when CheckDisks should be called.
func (s *Store) Suspicion() <-chan struct{} { return s.suspicion }

func (s *Store) suspect() {
	select {
	case s.suspicion <- struct{}{}:
	default:
	}
}

// trouble passes on an error from a disk, and has the disks checked.
func (s *Store) trouble(err error) error {
	switch {
	case err == nil || errors.Is(err, ErrFull):
	case errors.Is(err, syscall.ENOSPC):
		return fmt.Errorf("%w: %w", ErrFull, err)
	default:
		s.suspect()
	}
	return err
}

// CheckDisks probes each disk. One that fails is not used again until the Store
// is next opened, and its replicas are forgotten, though their files stay.
func (s *Store) CheckDisks() {
	for _, d := range s.disks {
		if d.failed.Load() {
			continue
		}
		err := d.probe()
		if err == nil {
			continue
		}
		s.fail(d, err)
		for _, r := range s.List() {
			e := s.lock(r.ID)
			if e.disk == d {
				s.forget(e)
			}
			s.unlock(e)
		}
	}
}
