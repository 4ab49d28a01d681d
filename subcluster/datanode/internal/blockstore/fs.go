package blockstore

import (
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"
)

// FS is what a Store needs of a file system. Contents are durable only after
// File.Sync, and names only after SyncDir of their folder.
type FS interface {
	// OpenFile takes the flags of os.OpenFile.
	OpenFile(name string, flag int) (File, error)
	Rename(from, to string) error
	Remove(name string) error
	MkdirAll(dir string) error
	SyncDir(dir string) error
	// List returns the size of each entry of a folder, by name.
	List(dir string) (map[string]int64, error)
	// Space returns the size of the file system that holds dir, and how much of it is free.
	Space(dir string) (total, free int64, err error)
	// Lock keeps other processes out of a folder until the result is closed.
	Lock(dir string) (io.Closer, error)
}

// File is an open file of an FS.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Truncate(size int64) error
	Sync() error
}

var errLocked = errors.New("another DataNode is using it")

// OS is the operating system's file system.
type OS struct{}

// OpenFile implements FS.
func (OS) OpenFile(name string, flag int) (File, error) {
	// os.OpenFile spends five more system calls on finding that a file cannot be polled.
	for {
		fd, err := syscall.Open(name, flag|syscall.O_CLOEXEC, 0o600)
		if err == nil {
			return os.NewFile(uintptr(fd), name), nil
		}
		if !errors.Is(err, syscall.EINTR) {
			return nil, &os.PathError{Op: "open", Path: name, Err: err}
		}
	}
}

// Rename implements FS.
func (OS) Rename(from, to string) error { return os.Rename(from, to) }

// Remove implements FS.
func (OS) Remove(name string) error { return os.Remove(name) }

// MkdirAll implements FS.
func (OS) MkdirAll(dir string) error { return os.MkdirAll(dir, 0o700) }

// SyncDir implements FS.
func (o OS) SyncDir(dir string) error {
	f, err := o.OpenFile(dir, os.O_RDONLY)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// List implements FS.
func (OS) List(dir string) (map[string]int64, error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	entries, err := f.Readdir(0)
	sizes := make(map[string]int64, len(entries))
	for _, e := range entries {
		sizes[e.Name()] = e.Size()
	}
	return sizes, err
}

// Space implements FS.
func (OS) Space(dir string) (total, free int64, err error) {
	var s syscall.Statfs_t
	if err := syscall.Statfs(dir, &s); err != nil {
		return 0, 0, &os.PathError{Op: "statfs", Path: dir, Err: err}
	}
	return int64(s.Blocks * uint64(s.Bsize)), int64(s.Bavail * uint64(s.Bsize)), nil
}

// Lock implements FS.
func (OS) Lock(dir string) (io.Closer, error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		f.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, errLocked
		}
		return nil, fmt.Errorf("cannot lock it: %w", err)
	}
	return f, nil
}
