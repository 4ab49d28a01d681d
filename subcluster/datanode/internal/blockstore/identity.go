package blockstore

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

const identityFile = "datanode.json"

// identity ties a disk to its DataNode, and the DataNode to its NameNode.
type identity struct {
	Version uint32 `json:"version"`
	Node    string `json:"node"`
	Disk    string `json:"disk"`
	Pool    string `json:"pool,omitempty"`
}

var errUnidentified = errors.New("it holds blocks, but no readable " + identityFile + " that says whose they are")

func newUUID() string {
	var b [16]byte
	rand.Read(b[:])
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

func readIdentity(fs FS, dir string) (id identity, err error) {
	f, err := fs.OpenFile(filepath.Join(dir, identityFile), os.O_RDONLY)
	if err != nil {
		return id, err
	}
	defer f.Close()
	content, err := io.ReadAll(io.NewSectionReader(f, 0, pageSize))
	if err != nil {
		return id, err
	}
	err = json.Unmarshal(content, &id)
	if id.Version > formatVersion {
		return id, newerFormat(id.Version)
	}
	if err != nil || id.Node == "" || id.Disk == "" {
		return id, errUnidentified
	}
	return id, nil
}

// identify durably records whose disk this is.
func (d *disk) identify(node, pool string) error {
	id := identity{Version: formatVersion, Node: node, Disk: d.identity.Disk, Pool: pool}
	if id == d.identity {
		return nil
	}
	content, err := json.Marshal(id)
	if err != nil {
		return err
	}
	name := filepath.Join(d.dir, identityFile)
	if err := writeFile(d.fs, name+tempSuffix, append(content, '\n')); err != nil {
		return err
	}
	if err := d.fs.Rename(name+tempSuffix, name); err != nil {
		return err
	}
	if err := d.fs.SyncDir(d.dir); err != nil {
		return err
	}
	d.identity.Version, d.identity.Node, d.identity.Pool = id.Version, id.Node, id.Pool
	return nil
}

// UUID returns the name that the DataNode keeps across restarts.
func (s *Store) UUID() string { return s.uuid }

// Pool returns the block pool that the Store has joined, or "".
func (s *Store) Pool() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.pool
}

// Join ties the Store to a block pool for good. It returns ErrForeign if it is
// tied to another. Calls must not overlap.
func (s *Store) Join(pool string) error {
	if own := s.Pool(); own == pool {
		return nil
	} else if own != "" {
		return fmt.Errorf("%w: these disks hold %s, not %s", ErrForeign, own, pool)
	}
	for _, d := range s.disks {
		if d.failed.Load() {
			continue
		}
		if err := d.identify(s.uuid, pool); err != nil {
			return s.trouble(err)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pool = pool
	return nil
}
