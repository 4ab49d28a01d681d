package store

import (
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
)

// ErrClosed is what waiters get once the Store is closed.
var ErrClosed = errors.New("the NameNode is shutting down")

type waiter struct {
	batch uint64
	done  func(error)
}

// Change notes that the open batch has something to commit, and returns its
// number. The caller holds the write lock, as for Put, Delete and DeleteRange.
func (s *Store) Change() uint64 {
	if s.latest != s.open {
		s.latest = s.open
		select {
		case s.wake <- struct{}{}:
		default:
		}
	}
	return s.open
}

// Put writes a record, which it copies.
func (s *Store) Put(key, value []byte) {
	s.Change()
	_ = s.batch.Set(key, value, nil) // only an indexed batch can fail, here and below
}

// Delete removes a record.
func (s *Store) Delete(key []byte) {
	s.Change()
	_ = s.batch.Delete(key, nil)
}

// DeleteRange removes the records from start up to, but not including, end.
func (s *Store) DeleteRange(start, end []byte) {
	s.Change()
	_ = s.batch.DeleteRange(start, end, nil)
}

// Latest returns the last batch that the state in memory depends on. The caller holds the lock.
func (s *Store) Latest() uint64 { return s.latest }

// Durable reports whether a batch is synced. It needs no lock.
func (s *Store) Durable(batch uint64) bool { return batch <= s.durable.Load() }

// After calls done once the batch is durable, or with the reason why it never
// will be. Done may run on the committing goroutine, so it must not block.
func (s *Store) After(batch uint64, done func(error)) {
	s.waitMu.Lock()
	err := s.err
	if s.Durable(batch) {
		err = nil
	} else if err == nil {
		s.waiters = append(s.waiters, waiter{batch, done})
		s.waitMu.Unlock()
		return
	}
	s.waitMu.Unlock()
	done(err)
}

// Wait blocks until the batch is durable. The caller must not hold the lock.
func (s *Store) Wait(batch uint64) error {
	result := make(chan error, 1)
	s.After(batch, func(err error) { result <- err })
	return <-result
}

// Start begins committing. Just before each batch is sealed, collect runs under
// the write lock; it writes the records whose changes were only noted with Change.
func (s *Store) Start(collect func()) {
	s.stopped = make(chan struct{})
	go func() {
		defer close(s.stopped)
		var ready []waiter
		for err := error(nil); err == nil; {
			closing := false
			select {
			case <-s.wake:
			case <-s.quit:
				closing = true
			}
			if err = s.commit(collect); err == nil && closing {
				err = ErrClosed
			}
			ready = s.release(ready[:0], err)
		}
	}()
}

func (s *Store) commit(collect func()) (err error) {
	s.Lock()
	if s.latest != s.open {
		s.Unlock()
		return nil
	}
	collect()
	batch, number := s.batch, s.open
	s.batch = s.db.NewBatch()
	s.open++
	s.Unlock()

	if err := giveUpAsError(func() error { return batch.Commit(pebble.Sync) }); err != nil {
		return fmt.Errorf("the NameNode has stopped, because it cannot write its metadata in %s: %w", s.dir, err)
	}
	s.durable.Store(number)
	return batch.Close()
}

// giveUpAsError runs f, and returns Pebble's giving up on the disk as an error.
func giveUpAsError(f func() error) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case fatal:
			err = cause.error
		default:
			panic(cause)
		}
	}()
	return f()
}

// release calls the waiters whose batches are durable, and all of them if err is set.
func (s *Store) release(ready []waiter, err error) []waiter {
	s.waitMu.Lock()
	s.err = err
	waiting := s.waiters[:0]
	for _, w := range s.waiters {
		if err != nil || s.Durable(w.batch) {
			ready = append(ready, w)
		} else {
			waiting = append(waiting, w)
		}
	}
	clear(s.waiters[len(waiting):])
	s.waiters = waiting
	s.waitMu.Unlock()
	for _, w := range ready {
		if s.Durable(w.batch) {
			w.done(nil)
		} else {
			w.done(err)
		}
	}
	clear(ready)
	return ready
}

// Stopped is closed when commits have ended, and Err then says why. Call it after Start.
func (s *Store) Stopped() <-chan struct{} { return s.stopped }

// Err returns the reason why commits have ended, or nil.
func (s *Store) Err() error {
	s.waitMu.Lock()
	defer s.waitMu.Unlock()
	return s.err
}

// Close commits what is left, if Start was called, and closes the folder.
// Nothing else may be using the Store.
func (s *Store) Close() error {
	var failure error
	if s.stopped != nil {
		close(s.quit)
		<-s.stopped
		if !errors.Is(s.Err(), ErrClosed) {
			failure = s.Err()
		}
	}
	if err := giveUpAsError(s.db.Close); failure == nil {
		return err
	}
	return failure
}
