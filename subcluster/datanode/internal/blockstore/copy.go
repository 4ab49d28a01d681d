package blockstore

import (
	"fmt"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/datatransfer"
)

// A Copy receives a replica from another node, out of sight until Commit.
type Copy struct {
	store *Store
	block Block
	disk  *disk
	name  string // empty once it is committed
	file  *blockFile
}

// yields reports why the replica should not give way to a copy of b, if it should not.
func (r Replica) yields(b Block) error {
	if r.GenStamp > b.GenStamp || r.GenStamp == b.GenStamp && r.State == Finalized && r.Length >= b.Length {
		return fmt.Errorf("block %d: %w", b.ID, ErrExists)
	}
	return nil
}

// StartCopy prepares for a copy of b. It returns ErrExists if the Store has one as good.
func (s *Store) StartCopy(b Block, c datatransfer.Checksum) (*Copy, error) {
	if err := s.Get(b.ID).yields(b); err != nil {
		return nil, err
	}
	d, err := s.pickDisk(b.Length)
	if err != nil {
		return nil, err
	}
	name := d.path(Replica{Block: b}) + "." + newUUID() + tempSuffix
	f, err := s.createFile(d, name, b.ID, c)
	if err != nil {
		return nil, err
	}
	f.eager = true
	return &Copy{store: s, block: b, disk: d, name: name, file: f}, nil
}

// Write stores a packet that has been verified against checksums of kind sum.
func (c *Copy) Write(p *datatransfer.Packet, sum datatransfer.Checksum) error {
	return c.store.put(c.disk, c.file, p, sum)
}

// Commit makes the copy the Store's replica, Finalized or Writing, in place of any worse one.
func (c *Copy) Commit(state State) error {
	s, f := c.store, c.file
	if f.end.length != c.block.Length {
		return fmt.Errorf("block %d: received %d bytes in place of %d", c.block.ID, f.end.length, c.block.Length)
	}
	if err := f.setMark(f.end); err != nil {
		return s.trouble(err)
	}
	if err := f.Sync(); err != nil {
		return s.trouble(err)
	}
	e := s.lock(c.block.ID)
	defer s.unlock(e)
	if err := e.yields(c.block); err != nil {
		return err
	} else if e.recovery != 0 {
		return fmt.Errorf("block %d is being recovered", e.id)
	}
	e.fence()
	next := Replica{Block: c.block, State: state, Visible: c.block.Length, Disk: c.disk.identity.Disk}
	if err := c.disk.fs.Rename(c.name, c.disk.path(next)); err != nil {
		return s.trouble(err)
	}
	c.name = ""
	// The old replica goes only when the new one is durable.
	err := c.disk.syncFolder(e.id)
	if e.State != Absent {
		e.disk.used.Add(-charge(e.Length))
		if err == nil && e.path() != c.disk.path(next) {
			c.remove(e.disk, e.path())
		}
	}
	e.disk, e.tail = c.disk, f.end.tail
	e.epoch++
	s.publish(e, next)
	return s.trouble(err)
}

// Close ends the Copy, and discards it unless it was committed.
func (c *Copy) Close() {
	c.file.Close()
	if c.name != "" {
		c.disk.used.Add(-charge(c.file.end.length))
		c.remove(c.disk, c.name)
	}
}

// remove deletes a file that the next start-up would delete otherwise.
func (c *Copy) remove(d *disk, name string) {
	if err := c.store.trouble(d.fs.Remove(name)); err != nil {
		c.store.log.Warn("cannot remove a file", zap.Error(err))
	}
}
