package stock

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"time"

	"github.com/watershed-fs/watershed/internal/textfile"
)

// Storage is what a stock DataNode's folders say about it.
type Storage struct {
	// UUID and Pool are empty until it has joined a cluster.
	UUID, Pool string
	HoldsData  bool
	dirs       []string
	locks      []*os.File
}

var (
	storageType = regexp.MustCompile(`^\[\w+\]`)
	uuidLine    = regexp.MustCompile(`(?m)^datanodeUuid=(\S+)`)
)

// OpenStorage reads the folders of dfs.datanode.data.dir, and keeps the DataNode out of them until Close.
func OpenStorage(dirs []string) (*Storage, error) {
	s := new(Storage)
	for _, dir := range dirs {
		dir = strings.TrimPrefix(storageType.ReplaceAllString(strings.TrimSpace(dir), ""), "file://")
		if err := s.read(dir); err != nil {
			s.Close()
			return nil, fmt.Errorf("cannot use %s: %w", dir, err)
		}
	}
	return s, nil
}

func (s *Storage) read(dir string) error {
	// A misspelt folder must not pass for an empty one.
	if _, err := os.Stat(dir); err != nil {
		return err
	}
	if err := s.lock(dir); err != nil {
		return err
	}
	current := filepath.Join(dir, "current")
	entries, err := os.ReadDir(current)
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(entries) == 0 {
		return nil
	}
	const maxVersionFile = 1 << 16
	version, err := textfile.ReadFile(filepath.Join(current, "VERSION"), maxVersionFile)
	if err != nil {
		return err
	}
	match := uuidLine.FindStringSubmatch(version)
	if match == nil || s.UUID != "" && match[1] != s.UUID {
		return errors.New("it is not a DataNode's folder, or not that of the same DataNode as the folders before it")
	}
	s.UUID, s.dirs = match[1], append(s.dirs, dir)
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), "BP-") {
			continue
		} else if s.Pool != "" && s.Pool != entry.Name() {
			return fmt.Errorf("the DataNode has joined both %s and %s, and a server belongs in one subcluster", s.Pool, entry.Name())
		}
		s.Pool = entry.Name()
	}
	return filepath.WalkDir(current, func(_ string, entry fs.DirEntry, err error) error {
		if s.HoldsData = s.HoldsData || err == nil && strings.HasPrefix(entry.Name(), "blk_"); s.HoldsData {
			return fs.SkipAll
		}
		return err
	})
}

// lock takes the lock that a running DataNode holds. One that has stopped cleanly leaves no such file.
func (s *Storage) lock(dir string) error {
	f, err := os.OpenFile(filepath.Join(dir, "in_use.lock"), os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	s.locks = append(s.locks, f)
	if syscall.FcntlFlock(f.Fd(), syscall.F_SETLK, &syscall.Flock_t{Type: syscall.F_WRLCK}) != nil {
		return errors.New("a DataNode is running on it; stop that first")
	}
	return nil
}

// SetAside renames what ties the folders to their cluster, so that the DataNode
// starts afresh. It deletes nothing, and returns the new names.
func (s *Storage) SetAside() (moved []string, err error) {
	name := "retired-" + time.Now().UTC().Format("20060102T150405Z")
	for _, dir := range s.dirs {
		if err := os.Rename(filepath.Join(dir, "current"), filepath.Join(dir, name)); err != nil {
			return moved, err
		}
		moved = append(moved, filepath.Join(dir, name))
	}
	return moved, nil
}

// Close lets the DataNode start.
func (s *Storage) Close() {
	for _, f := range s.locks {
		f.Close()
	}
}
