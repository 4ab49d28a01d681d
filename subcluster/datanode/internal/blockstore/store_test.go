package blockstore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/datatransfer"
)

var standard = datatransfer.DefaultChecksum

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func options(fs FS, dirs ...string) Options {
	return Options{FS: fs, Dirs: dirs, OnChange: func(uint64) {}, Logger: zap.NewNop()}
}

func openStore(t *testing.T, fs FS, dirs ...string) *Store {
	t.Helper()
	s, err := Open(options(fs, dirs...))
	check(t, err)
	return s
}

func randomBytes(random *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(random.Uint32())
	}
	return b
}

func someBytes(n int) []byte { return randomBytes(rand.New(rand.NewPCG(uint64(n), 0)), n) }

func packet(c datatransfer.Checksum, offset int, data []byte) *datatransfer.Packet {
	return &datatransfer.Packet{Offset: int64(offset), Data: data, Sums: c.AppendSums(nil, data)}
}

func put(s *Store, id uint64, data []byte) error {
	w, err := s.Create(id, 1, standard, func() {})
	if err != nil {
		return err
	}
	defer w.Close()
	if err := w.Write(packet(standard, 0, data), standard); err != nil {
		return err
	}
	return w.Finalize(int64(len(data)), false)
}

func readAll(s *Store, id uint64) ([]byte, error) {
	r, err := s.Read(id, 0)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	data := make([]byte, r.Length)
	if _, err := r.ReadAt(data, 0); err != nil {
		return nil, err
	}
	return data, nil
}

func wantContent(t *testing.T, s *Store, id uint64, want []byte) {
	t.Helper()
	if got, err := readAll(s, id); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("block %d: read %d bytes that are not the %d written: %v", id, len(got), len(want), err)
	}
}

func TestNoFlippedBitIsRead(t *testing.T) {
	data, fs := someBytes(1300), newMemFS()
	check(t, put(openStore(t, fs, "/a"), 1, data))
	caught := 0
	for at := range pageSize + len(data) {
		damaged := fs.crash(rand.New(rand.NewPCG(0, 0)), 1)
		damaged.dirs["/a/blocks-00"].names["1_1_1300.blk"].data[at] ^= 1 << (at % 8)
		s := openStore(t, damaged, "/a")
		if _, err := readAll(s, 1); err == nil {
			wantContent(t, s, 1, data)
		} else if caught++; openStore(t, damaged, "/a").Get(1).State != Corrupt {
			t.Fatalf("damage at byte %d was not remembered: %v", at, err)
		}
	}
	// The header, two full chunks' checksums and the data are all that a read depends on.
	if want := headerSize + 2*datatransfer.SumSize + len(data); caught != want {
		t.Errorf("%d flips were caught, want %d", caught, want)
	}
}

func TestCopyReplacesOnlyAWorseReplica(t *testing.T) {
	data, fs := someBytes(2000), newMemFS()
	s := openStore(t, fs, "/a")
	check(t, put(s, 1, data))
	b := s.Get(1).Block
	_, err := s.StartCopy(b, standard)
	wantError(t, err, ErrExists)

	fs.dirs["/a/blocks-00"].names["1_1_2000.blk"].data[pageSize] ^= 1
	_, err = readAll(s, 1)
	wantError(t, err, datatransfer.ErrChecksum)
	c := must(s.StartCopy(b, standard))
	check(t, c.Write(packet(standard, 0, data), standard))
	check(t, c.Commit(Finalized))
	c.Close()
	wantContent(t, s, 1, data)
	if files, used := len(fs.dirs["/a/blocks-00"].names), s.Usage()[0].Used; files != 1 || used != charge(2000) {
		t.Errorf("%d files use %d bytes", files, used)
	}
}

func TestRecoveryFencesTheWriter(t *testing.T) {
	s, interrupted := openStore(t, newMemFS(), "/a"), false
	w := must(s.Create(1, 5, standard, func() { interrupted = true }))
	check(t, w.Write(packet(standard, 0, someBytes(700)), standard))
	must(s.BeginRecovery(1, 5, 7))
	if !interrupted {
		t.Error("the writer was not interrupted")
	}
	wantError(t, w.Write(packet(standard, 700, someBytes(1)), standard), ErrFenced)
	_, err := s.Resume(Block{1, 5, 0}, 8, func() {})
	wantError(t, err, ErrFenced)
	if _, err := s.BeginRecovery(1, 5, 6); err == nil {
		t.Error("an earlier recovery was let in")
	}
	must(s.BeginRecovery(1, 5, 9))
	if s.FinishRecovery(Block{1, 7, 700}) == nil {
		t.Error("an overtaken recovery finished")
	}
	check(t, s.FinishRecovery(Block{1, 9, 600}))
	wantContent(t, s, 1, someBytes(700)[:600])
}

func TestTruncationUnderAReaderIsNotCorruption(t *testing.T) {
	s := openStore(t, newMemFS(), "/a")
	check(t, put(s, 1, someBytes(2000)))
	r := must(s.Read(1, 1))
	must(s.BeginRecovery(1, 1, 2))
	check(t, s.FinishRecovery(Block{1, 2, 100}))
	if _, err := r.ReadAt(make([]byte, 2000), 0); err == nil || s.Get(1).State != Finalized {
		t.Errorf("the read gave %v, and left the replica %v", err, s.Get(1).State)
	}
}

func TestLateDeleteSparesANewerReplica(t *testing.T) {
	s := openStore(t, newMemFS(), "/a")
	must(s.Create(1, 5, standard, func() {}))
	check(t, s.Delete(1, 4))
	if s.Get(1).State == Absent {
		t.Fatal("deleted")
	}
	check(t, s.Delete(1, 5))
	if len(s.entries) != 0 {
		t.Fatal("not deleted")
	}
}

func TestSpaceLimits(t *testing.T) {
	fs := newMemFS()
	o := options(fs, "/a", "/b")
	o.Capacity, o.Reserved = 40_000, 1000
	s := must(Open(o))
	check(t, put(s, 1, someBytes(15_000)))
	check(t, put(s, 2, someBytes(15_000)))
	if s.Get(1).Disk == s.Get(2).Disk {
		t.Error("both replicas are on one disk")
	}
	wantError(t, put(s, 3, someBytes(15_000)), ErrFull)
	wantContent(t, s, 1, someBytes(15_000))

	check(t, s.Delete(1, 0))
	fs.free = 11_000
	wantError(t, put(s, 4, someBytes(10_001)), ErrFull)
	check(t, put(s, 5, someBytes(9000)))
}

func TestFailedDisk(t *testing.T) {
	fs := newMemFS()
	s := openStore(t, fs, "/a", "/b")
	for id := range uint64(4) {
		check(t, put(s, id+1, someBytes(100)))
	}
	fs.broken = "/a"
	for id := range uint64(4) {
		_, _ = readAll(s, id+1)
	}
	select {
	case <-s.Suspicion():
	default:
		t.Fatal("errors raised no suspicion")
	}
	s.CheckDisks()
	check(t, put(s, 5, someBytes(100)))
	check(t, put(s, 6, someBytes(100)))
	for name, s := range map[string]*Store{"running": s, "restarted": openStore(t, fs, "/a", "/b")} {
		if u := s.Usage(); !u[0].Failed || u[1].Failed || len(s.List()) != 4 {
			t.Errorf("%s: %+v hold %d replicas", name, u, len(s.List()))
		}
	}
	fs.broken = "/"
	if _, err := Open(options(fs, "/a", "/b")); err == nil {
		t.Error("opened with no working disk")
	}
}

func TestDisksThatAreRefused(t *testing.T) {
	format := func() string {
		dir := t.TempDir()
		s := openStore(t, OS{}, dir)
		defer s.Close()
		check(t, s.Join("pool"))
		check(t, put(s, 1, someBytes(10)))
		return dir
	}
	refused := func(want string, dirs ...string) {
		t.Helper()
		if _, err := Open(options(OS{}, dirs...)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	dir := format()
	refused("belongs to DataNode", dir, format())
	refused("another DataNode is using it", dir, dir)

	s := openStore(t, OS{}, dir, t.TempDir())
	wantError(t, s.Join("other"), ErrForeign)
	s.Close()

	check(t, os.WriteFile(filepath.Join(dir, identityFile), []byte(`{"version":2,"node":[]}`), 0o600))
	refused("format version 2", dir)
	check(t, os.Remove(filepath.Join(dir, identityFile)))
	refused("says whose they are", dir)
}

func TestNewerBlockFileIsRefusedAndKept(t *testing.T) {
	fs := newMemFS()
	s := openStore(t, fs, "/a")
	check(t, put(s, 1, someBytes(10)))
	b := fs.dirs["/a/blocks-00"].names["1_1_10.blk"].data
	binary.BigEndian.PutUint32(b[4:], formatVersion+1)
	binary.BigEndian.PutUint32(b[headerSize-4:], crc32.ChecksumIEEE(b[:headerSize-4]))
	_, err := readAll(s, 1)
	if wantError(t, err, errNewerFormat); s.Get(1).State != Finalized {
		t.Error("it was taken for corrupt")
	}
}

// Whatever is in a file that was open, start-up keeps only what can be read back.
func FuzzOpenReplica(f *testing.F) {
	fs := newMemFS()
	w := must(must(Open(options(fs, "/a"))).Create(1, 1, standard, func() {}))
	if err := errors.Join(w.Write(packet(standard, 0, someBytes(600)), standard), w.Sync()); err != nil {
		f.Fatal(err)
	}
	f.Add(fs.dirs["/a/blocks-00"].names["1_1.open"].data)
	f.Fuzz(func(t *testing.T, content []byte) {
		after := fs.crash(rand.New(rand.NewPCG(0, 0)), 1)
		after.dirs["/a/blocks-00"].names["1_1.open"].data = content
		s, err := Open(options(after, "/a"))
		if errors.Is(err, errNewerFormat) {
			return
		}
		check(t, err)
		if _, err := readAll(s, 1); err != nil && s.Get(1).Length > 0 {
			t.Fatal(err)
		}
	})
}
