package blockstore

import (
	"fmt"
	"os"
)

// BeginRecovery stops any writer of a block, shuts out pipelines and earlier
// recoveries, and describes the replica. One older than genStamp counts as Absent.
func (s *Store) BeginRecovery(id, genStamp, newGenStamp uint64) (Replica, error) {
	e := s.lock(id)
	defer s.unlock(e)
	if e.State == Absent || e.GenStamp < genStamp {
		return Replica{}, nil
	}
	if latest := max(e.GenStamp, e.recovery); latest > newGenStamp {
		return Replica{}, fmt.Errorf("block %d: recovery %d has been overtaken by %d", id, newGenStamp, latest)
	}
	e.fence()
	e.recovery = newGenStamp
	return e.Replica, nil
}

// FinishRecovery cuts the replica to b's length and finalizes it, durably,
// under the stamp that BeginRecovery was given.
func (s *Store) FinishRecovery(b Block) error {
	e := s.lock(b.ID)
	defer s.unlock(e)
	if e.State == Absent || e.recovery == 0 || e.recovery != b.GenStamp {
		return fmt.Errorf("block %d: recovery %d is not under way here", b.ID, b.GenStamp)
	}
	if e.Length < b.Length {
		return fmt.Errorf("block %d: the replica here has %d bytes, fewer than %d", b.ID, e.Length, b.Length)
	}
	next := Replica{Block: b, State: Finalized, Visible: b.Length, Disk: e.Disk}
	if e.State == Corrupt {
		next.State = Corrupt
	}
	var err error
	if e.State == Corrupt && e.Length == b.Length {
		err = s.rename(e, next, true) // Its file may be past opening.
	} else {
		err = s.cut(e, next)
	}
	if err == nil {
		e.recovery = 0
	}
	return err
}

func (s *Store) cut(e *entry, next Replica) error {
	f, err := e.openFile(os.O_RDWR)
	if err != nil {
		return s.damaged(e, err)
	}
	defer f.Close()
	end, err := f.markAt(next.Length)
	if err != nil {
		return s.damaged(e, err)
	}
	if err := f.settle(end); err != nil {
		return s.trouble(err)
	}
	before := e.Length
	err = s.rename(e, next, true)
	e.disk.used.Add(charge(e.Length) - charge(before))
	e.epoch++
	if err != nil {
		return err
	}
	return s.trouble(f.Truncate(f.fileSize(end.length)))
}
