// Package store keeps a NameNode's metadata in Pebble, and tells callers when
// their changes are durable.
//
// The NameNode works on state in memory, under the Store's lock, and writes each
// change into the open batch. One goroutine takes that batch, releases the lock,
// and syncs it; what arrives meanwhile forms the next. So:
//
//  1. Whatever is written during one hold of the lock commits atomically.
//  2. Batches become durable in the order of their numbers.
//  3. The lock is never held across a sync.
//  4. Nothing that depends on a change may leave the process (a reply, even to a
//     read, or a command to a DataNode) before its batch is durable: see After.
//  5. When a commit fails, memory is ahead of the disk. No later batch becomes
//     durable, and the NameNode must stop.
package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/zap"
)

// Version is the newest format of keys and records that this program reads.
const Version = 1

// The first byte of a key says what it holds.
const (
	KindBlock         = 'b' // by block id
	KindBlockCounters = 'c'
	KindInode         = 'i' // by inode id
	KindParked        = 'k' // by DataNode uuid
	KindLastInode     = 'l'
	KindNode          = 'n' // by DataNode uuid
	KindPool          = 'p'
	KindRetry         = 'r' // by generation, client id and call id
	KindRestored      = 's' // present from a restore until the next start
	kindVersion       = 'v'
	KindLayout        = 'y'
)

// Key returns the key of the record of a kind that has the given id.
func Key(kind byte, id uint64) (key [9]byte) {
	key[0] = kind
	binary.BigEndian.PutUint64(key[1:], id)
	return key
}

// Store is an open metadata folder.
type Store struct {
	// The lock guards the NameNode's state, and the three fields that follow.
	sync.RWMutex
	batch  *pebble.Batch
	open   uint64 // the number of batch
	latest uint64 // the last batch that has a change

	db      *pebble.DB
	dir     string
	fs      vfs.FS
	wake    chan struct{}
	quit    chan struct{}
	stopped chan struct{}
	durable atomic.Uint64 // the last batch that is synced

	waitMu  sync.Mutex
	waiters []waiter
	err     error // why commits have ended
}

// Open opens the folder, and formats it if it holds no metadata. Load the state
// with Get and Scan, and then call Start.
func Open(dir string, fs vfs.FS, log *zap.Logger) (*Store, error) {
	if err := checkFolder(dir, fs); err != nil {
		return nil, err
	}
	db, err := openPebble(dir, fs, log)
	if err != nil {
		return nil, err
	}
	s := &Store{db: db, dir: dir, fs: fs, batch: db.NewBatch(), open: 1, wake: make(chan struct{}, 1), quit: make(chan struct{})}
	if err := s.checkVersion(); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot use the metadata in %s: %w", dir, err), db.Close())
	}
	return s, nil
}

// checkFolder keeps a mistyped path from being formatted.
func checkFolder(dir string, fs vfs.FS) error {
	names, _ := fs.List(dir) // Pebble reports what is wrong with the folder itself
	other := ""
	for _, name := range names {
		if name == "LOCK" || strings.Contains(name, "MANIFEST-") {
			return nil
		}
		if name != "lost+found" && !strings.HasPrefix(name, ".") {
			other = name
		}
	}
	if other != "" {
		return fmt.Errorf("%s holds other files, such as %s, and no metadata; name a new or empty folder", dir, other)
	}
	return nil
}

func openPebble(dir string, fs vfs.FS, log *zap.Logger) (*pebble.DB, error) {
	db, err := pebble.Open(dir, &pebble.Options{
		FS:                 fs,
		Logger:             pebbleLogger{log.Sugar()},
		FormatMajorVersion: pebble.FormatTableFormatV6,
		// Records are read once, at start-up, so a cache would only take memory.
		CacheSize:    1 << 20,
		MemTableSize: 8 << 20,
		// Compaction yields to writes for longer than by default, as no read waits on it.
		L0CompactionThreshold: 8,
		L0StopWritesThreshold: 64,
	})
	if err != nil && (errors.Is(err, syscall.EAGAIN) || strings.Contains(err.Error(), "lock held by current process")) { // Pebble has no error value for that
		return nil, fmt.Errorf("the metadata in %s is in use by another NameNode", dir)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open the metadata in %s: %w", dir, err)
	}
	return db, nil
}

func (s *Store) checkVersion() error {
	value, err := s.Get([]byte{kindVersion})
	if err != nil {
		return err
	}
	if value != nil {
		return checkVersion(value)
	}
	err = scan(s.db, nil, func(_, _ []byte) error {
		return errors.New("it has no format version, so a restore was cut short or the folder is another program's")
	})
	s.Put([]byte{kindVersion}, binary.AppendUvarint(nil, Version))
	return err
}

func checkVersion(value []byte) error {
	if version, _ := binary.Uvarint(value); version == 0 || version > Version {
		return fmt.Errorf("its format is version %d, and this program reads up to version %d; use a newer Watershed", version, Version)
	}
	return nil
}

// Get returns a committed record, or nil. It needs no lock.
func (s *Store) Get(key []byte) ([]byte, error) {
	value, closer, err := s.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return append([]byte{}, value...), closer.Close()
}

// Scan visits the committed records of a kind in order, passing each key without
// its first byte. The slices are good only until visit returns.
func (s *Store) Scan(kind byte, visit func(key, value []byte) error) error {
	bounds := &pebble.IterOptions{LowerBound: []byte{kind}, UpperBound: []byte{kind + 1}}
	return scan(s.db, bounds, func(key, value []byte) error { return visit(key[1:], value) })
}

func scan(from pebble.Reader, bounds *pebble.IterOptions, visit func(key, value []byte) error) error {
	it, err := from.NewIter(bounds)
	if err != nil {
		return err
	}
	for ok := it.First(); ok && err == nil; ok = it.Next() {
		var value []byte
		if value, err = it.ValueAndErr(); err == nil {
			err = visit(it.Key(), value)
		}
	}
	return errors.Join(err, it.Close())
}

// FreeSpace returns the bytes left on the metadata's disk, if that can be known.
func (s *Store) FreeSpace() (bytes uint64, known bool) {
	usage, err := s.fs.GetDiskUsage(s.dir)
	return usage.AvailBytes, err == nil
}

// fatal is the panic with which Pebble gives up on a disk.
type fatal struct{ error }

type pebbleLogger struct{ log *zap.SugaredLogger }

func (l pebbleLogger) Infof(format string, args ...any)  { l.log.Debugf(format, args...) }
func (l pebbleLogger) Errorf(format string, args ...any) { l.log.Errorf(format, args...) }
func (l pebbleLogger) Fatalf(format string, args ...any) { panic(fatal{fmt.Errorf(format, args...)}) }
