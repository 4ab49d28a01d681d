// Package blockstore keeps a DataNode's replicas on its disks.
//
// What it promises, whenever the process or the machine stops:
//
//  1. Bytes that were synced stay readable, whatever was written after them.
//  2. A replica that was ever synced is synced again before it is finalized,
//     since a finalized replica that is too short is of no use.
//  3. A new generation stamp is durable before it is announced.
//  4. A copy from another node appears whole and durable, or not at all.
//  5. No read returns bytes that fail their checksum.
package blockstore

import (
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/datatransfer"
)

// Errors that callers tell apart. Damage is datatransfer.ErrChecksum.
var (
	ErrNotFound = errors.New("no replica here")
	ErrExists   = errors.New("a replica is already here")
	ErrFull     = errors.New("the DataNode is out of space")
	ErrForeign  = errors.New("the NameNode is not this DataNode's own")
	ErrFenced   = errors.New("the replica was recovered or deleted while it was being written")
)

// State is what a replica is good for, in rising order.
type State uint8

// The states of a replica.
const (
	Absent    State = iota
	Corrupt         // was finalized, and failed a checksum
	Waiting         // was being written when the Store was last closed
	Writing         // is, or was, in a pipeline
	Finalized       // is complete
)

// Block names one version of a block.
type Block struct {
	ID, GenStamp uint64
	Length       int64
}

// Replica describes what a Store holds of a block.
type Replica struct {
	Block
	State State
	// Visible is how much of it every later node of its pipeline also holds.
	Visible int64
	Disk    string
}

// Store is safe for concurrent use.
type Store struct {
	log       *zap.Logger
	onChange  func(id uint64)
	suspicion chan struct{}
	uuid      string
	disks     []*disk
	turn      atomic.Uint32

	// mu is never held during I/O, and is taken after an entry's.
	mu      sync.Mutex
	pool    string
	entries map[uint64]*entry
}

// An entry is a block that the Store holds, or that someone has locked.
type entry struct {
	id    uint64
	users int // who hold or wait for mu; guarded by Store.mu

	// mu is held throughout each operation on the replica, and guards the rest.
	mu sync.Mutex
	// Replica is changed under both locks, so either is enough to read it.
	Replica
	disk     *disk
	tail     uint32  // the checksum of the last partial chunk, until it is finalized
	epoch    uint32  // rises when bytes that a Reader may want are taken away
	writer   *Writer // the only one that may write
	recovery uint64  // the stamp of a block recovery under way, which shuts out pipelines
}

func (s *Store) lock(id uint64) *entry {
	s.mu.Lock()
	e := s.entries[id]
	if e == nil {
		e = &entry{id: id}
		s.entries[id] = e
	}
	e.users++
	s.mu.Unlock()
	e.mu.Lock()
	return e
}

func (s *Store) unlock(e *entry) {
	s.mu.Lock()
	if e.users--; e.users == 0 && e.State == Absent {
		delete(s.entries, e.id)
	}
	s.mu.Unlock()
	e.mu.Unlock()
}

// publish changes what a locked entry says, and announces it.
func (s *Store) publish(e *entry, r Replica) {
	s.mu.Lock()
	e.Replica = r
	s.mu.Unlock()
	s.onChange(e.id)
}

// rename moves a locked entry's file to the name of its next state.
func (s *Store) rename(e *entry, next Replica, durably bool) error {
	if from, to := e.path(), e.disk.path(next); from != to {
		if err := e.disk.fs.Rename(from, to); err != nil {
			return s.trouble(err)
		}
	}
	var err error
	if durably {
		err = e.disk.syncFolder(e.id)
	}
	s.publish(e, next)
	return s.trouble(err)
}

// forget drops a locked entry's replica, without touching its file.
func (s *Store) forget(e *entry) {
	e.fence()
	e.disk.used.Add(-charge(e.Length))
	e.disk, e.recovery, e.tail = nil, 0, 0
	e.epoch++
	s.publish(e, Replica{})
}

// remove deletes a locked entry's replica.
func (s *Store) remove(e *entry) error {
	if err := e.disk.fs.Remove(e.path()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return s.trouble(err)
	}
	s.forget(e)
	return nil
}

func (e *entry) path() string { return e.disk.path(e.Replica) }

// fence stops the entry's writer, if it has one.
func (e *entry) fence() {
	if w := e.writer; w != nil {
		e.writer = nil
		w.interrupt()
	}
}

// require checks that the entry holds the given version of its block or a later one.
func (e *entry) require(genStamp uint64) error {
	if e.State == Absent {
		return fmt.Errorf("block %d: %w", e.id, ErrNotFound)
	}
	if e.GenStamp < genStamp {
		return fmt.Errorf("block %d: the replica here has generation stamp %d, older than %d", e.id, e.GenStamp, genStamp)
	}
	return nil
}

func (e *entry) openFile(flag int) (*blockFile, error) {
	f, err := e.disk.fs.OpenFile(e.path(), flag)
	if err != nil {
		return nil, err
	}
	end := mark{e.Length, e.tail}
	h, err := readHeader(f, e.id)
	if err == nil && (e.State == Finalized || e.State == Corrupt) {
		if end = h.marks[0]; end.length != e.Length {
			end = h.marks[1]
		}
		if end.length != e.Length {
			err = fmt.Errorf("%w: the file's header does not match its length", datatransfer.ErrChecksum)
		}
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return newBlockFile(f, h, end), nil
}

// Get describes the replica of a block. Its State is Absent if there is none.
func (s *Store) Get(id uint64) Replica {
	s.mu.Lock()
	defer s.mu.Unlock()
	if e := s.entries[id]; e != nil && e.State != Absent {
		return e.Replica
	}
	return Replica{Block: Block{ID: id}}
}

// List describes every replica, in no order.
func (s *Store) List() []Replica {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := make([]Replica, 0, len(s.entries))
	for _, e := range s.entries {
		if e.State != Absent {
			all = append(all, e.Replica)
		}
	}
	return all
}

// Delete removes the replica of a block, unless its stamp is newer than the
// given one. A stamp of 0 matches any.
func (s *Store) Delete(id, genStamp uint64) error {
	e := s.lock(id)
	defer s.unlock(e)
	if e.State == Absent || genStamp != 0 && e.GenStamp > genStamp {
		return nil
	}
	return s.remove(e)
}
