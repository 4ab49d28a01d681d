package blockstore

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/datatransfer"
)

// Options configure a Store.
type Options struct {
	FS   FS
	Dirs []string
	// Capacity is split evenly among the disks. 0 means what their file systems hold.
	Capacity int64
	// Reserved is left free on each disk's file system.
	Reserved int64
	// OnChange is told when a replica appears, goes, or changes its state or stamp. It must not block.
	OnChange func(id uint64)
	Logger   *zap.Logger
}

// Open loads the replicas in the given folders, and formats those that are new.
// A disk that gives I/O errors counts as failed, and one working disk is enough.
// A disk that is in use, is another node's or has a newer format is refused.
func Open(o Options) (*Store, error) {
	s := &Store{log: o.Logger, onChange: func(uint64) {}, suspicion: make(chan struct{}, 1), entries: map[uint64]*entry{}}
	for _, dir := range o.Dirs {
		s.disks = append(s.disks, &disk{fs: o.FS, dir: dir, limit: o.Capacity / int64(len(o.Dirs)), reserved: o.Reserved})
	}
	for _, step := range []func(*disk) error{s.claim, s.load} {
		if err := s.eachDisk(step); err != nil {
			s.Close()
			return nil, err
		}
		s.uuid = cmp.Or(s.uuid, newUUID())
	}
	s.onChange = o.OnChange
	return s, nil
}

func (s *Store) eachDisk(step func(*disk) error) error {
	last, working := errors.New("no folder was given for blocks"), false
	for _, d := range s.disks {
		if d.failed.Load() {
			continue
		}
		err := step(d)
		if err == nil {
			working = true
			continue
		}
		last = fmt.Errorf("cannot use %s: %w", d.dir, err)
		if _, broken := errors.AsType[*fs.PathError](err); !broken || exhausted(err) {
			return last
		}
		s.fail(d, err)
	}
	if !working {
		return last
	}
	return nil
}

func (s *Store) fail(d *disk, err error) {
	d.failed.Store(true)
	s.log.Error("a disk has failed", zap.String("dir", d.dir), zap.Error(err))
}

// claim locks a disk and checks that it belongs with the others.
func (s *Store) claim(d *disk) (err error) {
	d.identity.Disk = "DS-" + newUUID()
	if err := d.fs.MkdirAll(d.dir); err != nil {
		return err
	}
	if d.lock, err = d.fs.Lock(d.dir); err != nil {
		return err
	}
	names, err := d.fs.List(d.dir)
	if err != nil {
		return err
	}
	for n := range d.made {
		_, d.made[n] = names[filepath.Base(d.folder(uint64(n)))]
	}
	if _, formatted := names[identityFile]; !formatted {
		if d.made != [folders]bool{} {
			return errUnidentified
		}
		return d.fs.SyncDir(filepath.Dir(d.dir))
	}
	id, err := readIdentity(d.fs, d.dir)
	if err != nil {
		return err
	}
	d.identity = id
	s.uuid, s.pool = cmp.Or(s.uuid, id.Node), cmp.Or(s.pool, id.Pool)
	if id.Node != s.uuid || id.Pool != "" && id.Pool != s.pool {
		return fmt.Errorf("it belongs to DataNode %s, but the folders before it belong to %s", id.Node, s.uuid)
	}
	return nil
}

func (s *Store) load(d *disk) error {
	if err := errors.Join(d.identify(s.uuid, s.pool), d.measure(), d.fs.SyncDir(d.dir)); err != nil {
		return err
	}
	var found []*entry
	for n, made := range d.made {
		if !made {
			continue
		}
		folder := d.folder(uint64(n))
		sizes, err := d.fs.List(folder)
		if err != nil {
			return err
		}
		for name, size := range sizes {
			r, ok := parseFileName(name)
			if ok && folderOf(r.ID) == uint64(n) {
				e := &entry{id: r.ID, Replica: r, disk: d}
				err = e.inspect(size)
				found = append(found, e)
			} else if strings.HasSuffix(name, tempSuffix) {
				err = d.fs.Remove(filepath.Join(folder, name))
			}
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	for _, e := range found {
		s.admit(e)
	}
	return nil
}

// inspect works out how much of a replica outlived the last stop.
func (e *entry) inspect(size int64) error {
	e.Disk = e.disk.identity.Disk
	if e.State == Finalized && e.Length > 0 && size < e.Length+pageSize {
		whole := e.path()
		e.State = Corrupt
		return e.disk.fs.Rename(whole, e.path())
	}
	if e.State == Waiting {
		f, err := e.openFile(os.O_RDONLY)
		if errors.Is(err, datatransfer.ErrChecksum) {
			return nil // It was never synced, and holds nothing.
		} else if err != nil {
			return err
		}
		defer f.Close()
		if err := f.salvage(); err != nil {
			return err
		}
		e.Length, e.tail = f.end.length, f.end.tail
	}
	e.Visible = e.Length
	return nil
}

// admit adds a replica found at start-up. There are two of a block when a stop
// came while one was replacing the other, or a failed disk has come back.
func (s *Store) admit(e *entry) {
	e.disk.used.Add(charge(e.Length))
	if other := s.entries[e.id]; other != nil {
		if cmp.Or(cmp.Compare(e.GenStamp, other.GenStamp), cmp.Compare(e.State, other.State), cmp.Compare(e.Length, other.Length)) <= 0 {
			e, other = other, e
		}
		other.disk.used.Add(-charge(other.Length))
		if err := other.disk.fs.Remove(other.path()); err != nil {
			s.log.Warn("cannot remove a superseded replica", zap.Error(err))
		}
	}
	s.entries[e.id] = e
}

// Close unlocks the disks. Close every Reader, Writer and Copy first.
func (s *Store) Close() {
	for _, d := range s.disks {
		if d.lock != nil {
			d.lock.Close()
		}
	}
}
