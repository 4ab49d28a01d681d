package blockstore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/datatransfer"
)

// A Reader reads a replica as it was when it was opened. Damage that it finds
// makes a finalized replica Corrupt.
type Reader struct {
	Replica
	Checksum datatransfer.Checksum

	store *Store
	entry *entry
	epoch uint32
	file  *blockFile
}

// Read opens the replica of a block, whose stamp must be no older than the given one.
func (s *Store) Read(id, genStamp uint64) (*Reader, error) {
	e := s.lock(id)
	defer s.unlock(e)
	if err := e.require(genStamp); err != nil {
		return nil, err
	}
	f, err := e.openFile(os.O_RDONLY)
	if err != nil {
		return nil, s.damaged(e, err)
	}
	return &Reader{Replica: e.Replica, Checksum: f.checksum, store: s, entry: e, epoch: e.epoch, file: f}, nil
}

// damaged draws the consequences of an error in reading a locked entry's file.
func (s *Store) damaged(e *entry, err error) error {
	err = fmt.Errorf("block %d: %w", e.id, err)
	if !errors.Is(err, datatransfer.ErrChecksum) {
		s.suspect()
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		s.log.Error("a replica's file has disappeared", zap.Error(err))
		s.forget(e)
	case e.State == Finalized && (errors.Is(err, datatransfer.ErrChecksum) || errors.Is(err, syscall.EIO)):
		s.log.Error("a replica is corrupt", zap.String("file", e.path()), zap.Error(err))
		bad := e.Replica
		bad.State = Corrupt
		return errors.Join(err, s.rename(e, bad, false))
	}
	return err
}

// ReadAt fills data with the verified bytes at offset, and returns their
// checksums, which are valid until the next call. The range must start a chunk,
// and end one or end the replica.
func (r *Reader) ReadAt(data []byte, offset int64) (sums []byte, err error) {
	sums, err = r.file.read(offset, int64(len(data)), data)
	return sums, r.check(err)
}

// Sums is ReadAt without the data, and so without verification.
func (r *Reader) Sums(offset, n int64) ([]byte, error) {
	sums, err := r.file.read(offset, n, nil)
	return sums, r.check(err)
}

// TailSum returns the checksum of the partial chunk with which the first length bytes end.
func (r *Reader) TailSum(length int64) (uint32, error) {
	m, err := r.file.markAt(length)
	return m.tail, r.check(err)
}

func (r *Reader) check(err error) error {
	if err == nil {
		return nil
	}
	e := r.store.lock(r.ID)
	defer r.store.unlock(e)
	if e != r.entry || e.epoch != r.epoch {
		return fmt.Errorf("block %d was truncated or removed while it was being read", r.ID)
	}
	return r.store.damaged(e, err)
}

// Close closes the replica's file.
func (r *Reader) Close() { r.file.Close() }
