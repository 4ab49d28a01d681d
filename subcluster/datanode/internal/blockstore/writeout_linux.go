package blockstore

import (
	"os"

	"golang.org/x/sys/unix"
)

// startWriteOut starts writing a file to disk without waiting. A failure shows in the next sync.
func startWriteOut(f File) {
	if file, ok := f.(*os.File); ok {
		_ = unix.SyncFileRange(int(file.Fd()), 0, 0, unix.SYNC_FILE_RANGE_WRITE)
	}
}
