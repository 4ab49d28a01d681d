package store

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/zap"
)

const (
	backupMagic = "watershed namenode backup\n"
	// maxField bounds a key or value in a backup. The largest real one is an
	// inode with its xattrs.
	maxField = 16 << 20
	// restoreBatchSize is how many bytes a restore gathers for each write.
	restoreBatchSize = 4 << 20
)

// Backup writes the metadata as it was at one instant, no earlier than the call.
// Changes go on meanwhile. Lengths and the version are unsigned varints:
//
//	magic | version | (key length | key | value length | value) ... | 0 | SHA-256 of all before
func (s *Store) Backup(w io.Writer) (err error) {
	if err := s.waitForLatest(); err != nil {
		return err
	}
	snapshot := s.db.NewSnapshot()
	defer func() { err = errors.Join(err, snapshot.Close()) }()
	// Pebble shows a batch before it has synced it.
	if err := s.waitForLatest(); err != nil {
		return err
	}
	sum := sha256.New()
	out := bufio.NewWriterSize(io.MultiWriter(w, sum), 256<<10)
	record := binary.AppendUvarint([]byte(backupMagic), Version)
	err = scan(snapshot, nil, func(key, value []byte) error {
		if key[0] == kindVersion {
			return nil
		}
		record = append(binary.AppendUvarint(record, uint64(len(key))), key...)
		record = append(binary.AppendUvarint(record, uint64(len(value))), value...)
		_, err := out.Write(record)
		record = record[:0]
		return err
	})
	if err != nil {
		return err
	}
	if _, err := out.Write(append(record, 0)); err != nil {
		return err
	}
	if err := out.Flush(); err != nil {
		return err
	}
	_, err = w.Write(sum.Sum(nil))
	return err
}

func (s *Store) waitForLatest() error {
	s.RLock()
	latest := s.latest
	s.RUnlock()
	return s.Wait(latest)
}

// Restore fills a new or empty folder from a backup. If it fails, it leaves the
// folder empty. The version is written last, so Open refuses what a crash leaves.
func Restore(dir string, fs vfs.FS, backup io.Reader) error {
	if names, err := fs.List(dir); len(names) > 0 {
		return fmt.Errorf("%s is not empty; restore into a new folder", dir)
	} else if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	db, err := openPebble(dir, fs, zap.NewNop())
	if err != nil {
		return err
	}
	err = giveUpAsError(func() error { return load(db, backup) })
	if err = errors.Join(err, giveUpAsError(db.Close)); err != nil {
		names, _ := fs.List(dir)
		for _, name := range names {
			err = errors.Join(err, fs.RemoveAll(fs.PathJoin(dir, name)))
		}
	}
	return err
}

func load(db *pebble.DB, backup io.Reader) error {
	batch := db.NewBatch()
	version, err := ReadBackup(backup, func(key, value []byte) error {
		if err := batch.Set(key, value, nil); err != nil || batch.Len() < restoreBatchSize {
			return err
		}
		full := batch
		batch = db.NewBatch()
		return errors.Join(full.Commit(pebble.NoSync), full.Close())
	})
	if err != nil {
		return err
	}
	return errors.Join(batch.Set([]byte{KindRestored}, nil, nil), batch.Set([]byte{kindVersion}, version, nil), batch.Commit(pebble.Sync))
}

// ReadBackup visits a backup's records and returns its encoded version. The
// records can be trusted only once it has returned nil.
func ReadBackup(backup io.Reader, visit func(key, value []byte) error) (version []byte, err error) {
	in := bufio.NewReaderSize(backup, 256<<10)
	magic := make([]byte, len(backupMagic))
	if _, err := io.ReadFull(in, magic); err != nil && !isCutShort(err) {
		return nil, err
	}
	if string(magic) != backupMagic {
		return nil, errors.New("the file is not a NameNode backup")
	}
	number, err := binary.ReadUvarint(in)
	if err != nil {
		return nil, damaged(err)
	}
	version = binary.AppendUvarint(nil, number)
	if err := checkVersion(version); err != nil {
		return nil, fmt.Errorf("cannot read the backup: %w", err)
	}
	sum := sha256.New()
	sum.Write(append(magic, version...))
	field := func(into *bytes.Buffer) error {
		size, err := binary.ReadUvarint(in)
		if err != nil {
			return err
		}
		if size > maxField {
			return errors.New("a record is too long")
		}
		into.Reset()
		sum.Write(binary.AppendUvarint(into.AvailableBuffer(), size))
		_, err = io.CopyN(into, in, int64(size))
		sum.Write(into.Bytes())
		return err
	}
	var key, value bytes.Buffer
	for {
		if err := field(&key); err != nil {
			return nil, damaged(err)
		}
		if key.Len() == 0 {
			break
		}
		if err := field(&value); err != nil {
			return nil, damaged(err)
		}
		if err := visit(key.Bytes(), value.Bytes()); err != nil {
			return nil, err
		}
	}
	trailer, err := io.ReadAll(io.LimitReader(in, sha256.Size+1))
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(trailer, sum.Sum(nil)) {
		return nil, damaged(errors.New("its checksum is wrong"))
	}
	return version, nil
}

func isCutShort(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

func damaged(cause error) error {
	if isCutShort(cause) {
		cause = errors.New("it is cut short")
	}
	return fmt.Errorf("the backup is damaged: %w", cause)
}
