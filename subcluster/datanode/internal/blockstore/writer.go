package blockstore

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"github.com/watershed-fs/watershed/internal/datatransfer"
)

// A Writer extends a replica for a pipeline. It is used by one goroutine, apart
// from Acknowledge. Once the replica is recovered or deleted, its interrupt
// function is called and its methods return ErrFenced.
type Writer struct {
	store     *Store
	entry     *entry
	file      *blockFile
	interrupt func()
	synced    bool // the file and its name have been durable at least once
}

// createFile starts an empty replica. Data that comes without checksums is given some.
func (s *Store) createFile(d *disk, name string, id uint64, c datatransfer.Checksum) (*blockFile, error) {
	if err := d.makeFolder(id); err != nil {
		return nil, s.trouble(err)
	}
	f, err := d.fs.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return nil, s.trouble(err)
	}
	c.CRC = cmp.Or(c.CRC, datatransfer.CRC32C)
	h := header{id: id, checksum: c}
	if err := h.write(f); err != nil {
		return nil, s.trouble(errors.Join(err, f.Close(), d.fs.Remove(name)))
	}
	return newBlockFile(f, h, mark{}), nil
}

// Create starts a new replica. It replaces an unfinished one with an older stamp.
func (s *Store) Create(id, genStamp uint64, c datatransfer.Checksum, interrupt func()) (*Writer, error) {
	e := s.lock(id)
	defer s.unlock(e)
	if e.State != Absent {
		if e.State == Finalized || e.GenStamp >= genStamp || e.recovery != 0 {
			return nil, fmt.Errorf("block %d: %w", id, ErrExists)
		}
		if err := s.remove(e); err != nil {
			return nil, err
		}
	}
	d, err := s.pickDisk(0)
	if err != nil {
		return nil, err
	}
	r := Replica{Block: Block{ID: id, GenStamp: genStamp}, State: Writing, Disk: d.identity.Disk}
	f, err := s.createFile(d, d.path(r), id, c)
	if err != nil {
		return nil, err
	}
	e.disk, e.writer = d, &Writer{store: s, entry: e, file: f, interrupt: interrupt}
	s.publish(e, r)
	return e.writer, nil
}

// Append reopens a finalized replica of exactly the given length, under a new stamp.
func (s *Store) Append(b Block, newGenStamp uint64, interrupt func()) (*Writer, error) {
	e := s.lock(b.ID)
	defer s.unlock(e)
	if e.State != Absent && (e.State != Finalized || e.Length != b.Length) {
		return nil, fmt.Errorf("block %d: cannot append at byte %d, as the replica here is not a sound, finalized one of that length", b.ID, b.Length)
	}
	return s.reopen(e, b, newGenStamp, interrupt)
}

// Resume takes a replica over from a pipeline that failed, under a new stamp.
// It must hold at least the given length; what it holds beyond that is kept.
func (s *Store) Resume(b Block, newGenStamp uint64, interrupt func()) (*Writer, error) {
	e := s.lock(b.ID)
	defer s.unlock(e)
	return s.reopen(e, b, newGenStamp, interrupt)
}

func (s *Store) reopen(e *entry, b Block, newGenStamp uint64, interrupt func()) (*Writer, error) {
	switch err := e.require(b.GenStamp); {
	case err != nil:
		return nil, err
	case e.GenStamp > newGenStamp || e.recovery != 0:
		return nil, fmt.Errorf("block %d: %w", b.ID, ErrFenced)
	case e.State != Writing && e.State != Finalized:
		return nil, fmt.Errorf("block %d: the replica here is corrupt, or was open when the DataNode stopped", b.ID)
	case e.Length < b.Length:
		return nil, fmt.Errorf("block %d: the replica here has %d bytes, fewer than the %d acknowledged", b.ID, e.Length, b.Length)
	}
	e.fence()
	f, err := e.openFile(os.O_RDWR)
	if err != nil {
		return nil, s.damaged(e, err)
	}
	next := e.Replica
	next.State, next.GenStamp, next.Visible = Writing, newGenStamp, max(e.Visible, b.Length)
	e.tail = f.end.tail
	if e.State == Finalized {
		err = f.trim()
	}
	if err == nil {
		err = f.settle(f.end)
	}
	if err == nil {
		err = s.rename(e, next, true)
	}
	if err != nil {
		f.Close()
		return nil, s.trouble(err)
	}
	e.writer = &Writer{store: s, entry: e, file: f, interrupt: interrupt, synced: true}
	return e.writer, nil
}

// put adds what is new in a verified packet to a file, within the disk's space.
func (s *Store) put(d *disk, f *blockFile, p *datatransfer.Packet, c datatransfer.Checksum) error {
	held := f.end.length
	if p.Offset > held {
		return fmt.Errorf("block %d: a packet starts at byte %d, but the replica ends at %d", f.id, p.Offset, held)
	} else if p.End() <= held {
		return nil
	}
	var sums []byte
	if c == f.checksum && p.Offset == held && held%f.chunk == 0 {
		sums = p.Sums
	}
	cost := charge(p.End()) - charge(held)
	if err := d.take(cost); err != nil {
		return s.trouble(err)
	}
	err := f.extend(p.Data[held-p.Offset:], sums)
	if err != nil {
		d.used.Add(-cost)
	}
	return s.trouble(err)
}

// Write stores a packet that has been verified against checksums of kind c.
// Clients resend bytes, after a flush or a recovery; those are passed over.
func (w *Writer) Write(p *datatransfer.Packet, c datatransfer.Checksum) error {
	e := w.entry
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.writer != w {
		return ErrFenced
	}
	if err := w.store.put(e.disk, w.file, p, c); err != nil {
		return err
	}
	e.tail = w.file.end.tail
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	e.Length = w.file.end.length
	return nil
}

// ExpectSync has data written out as it arrives, which shortens a sync to come.
func (w *Writer) ExpectSync() { w.file.eager = true }

// Acknowledge makes the replica visible as far as the given length.
func (w *Writer) Acknowledge(length int64) {
	e := w.entry
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.writer == w {
		w.store.mu.Lock()
		defer w.store.mu.Unlock()
		e.Visible = max(e.Visible, min(length, e.Length))
	}
}

// Sync makes what has been written durable.
func (w *Writer) Sync() error {
	e := w.entry
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.writer != w {
		return ErrFenced
	}
	err := w.file.setMark(w.file.end)
	if err == nil {
		err = w.file.Sync()
	}
	if err == nil && !w.synced {
		err = e.disk.syncFolder(e.id)
		w.synced = true
	}
	return w.store.trouble(err)
}

// Finalize completes the replica, which must have the given length.
func (w *Writer) Finalize(length int64, sync bool) error {
	e := w.entry
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.writer != w {
		return ErrFenced
	}
	if length != e.Length {
		return fmt.Errorf("block %d: cannot be closed at %d bytes, as the replica here has %d", e.id, length, e.Length)
	}
	sync = sync || w.synced
	err := w.file.setMark(w.file.end)
	if err == nil && sync {
		err = w.file.Sync()
	}
	if err != nil {
		return w.store.trouble(err)
	}
	next := e.Replica
	next.State, next.Visible = Finalized, length
	e.writer = nil
	return w.store.rename(e, next, sync)
}

// Close ends the Writer. A replica that was not finalized waits to be recovered.
func (w *Writer) Close() {
	e := w.entry
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.writer == w {
		e.writer = nil
	}
	w.file.Close()
}
