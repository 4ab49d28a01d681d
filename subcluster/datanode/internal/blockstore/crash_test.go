package blockstore

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/watershed-fs/watershed/internal/datatransfer"
)

// A life takes one block through random steps, and knows what the Store has promised about it.
type life struct {
	t      *testing.T
	random *rand.Rand
	fs     *memFS
	store  *Store
	writer *Writer
	// Small chunks make a block span several segments.
	checksum datatransfer.Checksum

	content []byte
	stamp   uint64
	// What must outlive a power cut, and what must outlive the process.
	synced, written int
	syncedStamp     uint64
	everSynced      bool
	crashes         int
}

const lifeBlock = 7

// After every change to the file system, the power is cut in several ways and
// the Store is opened on what is left.
func TestCrashAtEveryStep(t *testing.T) {
	crashes := 0
	for seed := range uint64(18) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			l := &life{t: t, random: rand.New(rand.NewPCG(seed, 0)), fs: newMemFS(), stamp: 1}
			l.checksum = datatransfer.Checksum{CRC: datatransfer.CRC(1 + seed%2), ChunkSize: []int{4, 16, 512}[seed%3]}
			l.fs.step = l.crashAndCheck
			l.store = openStore(t, l.fs, "/a", "/b")
			l.writer = must(l.store.Create(lifeBlock, l.stamp, l.checksum, func() {}))
			for range 25 {
				l.advance()
			}
			crashes += l.crashes
		})
	}
	t.Logf("checked %d crashes", crashes)
}

func (l *life) block() Block { return Block{lifeBlock, l.stamp, int64(len(l.content))} }

func (l *life) promise() {
	l.synced, l.syncedStamp, l.everSynced = len(l.content), l.stamp, true
}

func (l *life) advance() {
	switch choice := l.random.IntN(10); {
	case l.writer == nil && choice < 6:
		l.writer = must(l.store.Append(l.block(), l.stamp+1, func() {}))
		l.stamp++
		l.promise()
	case l.writer == nil && choice < 8:
		l.stamp++
		c := must(l.store.StartCopy(l.block(), l.checksum))
		check(l.t, c.Write(packet(l.checksum, 0, l.content), l.checksum))
		check(l.t, c.Commit(Finalized))
		c.Close()
		l.promise()
	case l.writer == nil || choice == 0:
		l.recover()
	case choice == 1:
		l.writer = must(l.store.Resume(l.block(), l.stamp+1, func() {}))
		l.stamp++
		l.promise()
	case choice == 2:
		sync := l.random.IntN(2) == 0
		check(l.t, l.writer.Finalize(int64(len(l.content)), sync))
		if l.writer = nil; sync || l.everSynced {
			l.promise()
		}
	case choice < 5:
		check(l.t, l.writer.Sync())
		l.promise()
	default:
		// Like Java, start again from the beginning of a partial chunk.
		from := len(l.content) / l.checksum.ChunkSize * l.checksum.ChunkSize
		l.content = append(l.content, randomBytes(l.random, 1+l.random.IntN([]int{5, 700, 6000}[choice%3]))...)
		check(l.t, l.writer.Write(packet(l.checksum, from, l.content[from:]), l.checksum))
		l.written = len(l.content)
	}
}

// recover may restart the process first, and may truncate.
func (l *life) recover() {
	if len(l.content) == 0 {
		return
	}
	if l.random.IntN(2) == 0 {
		step := l.fs.step
		l.fs.step = func() {}
		l.store = openStore(l.t, l.fs, "/a", "/b")
		l.fs.step = step
	}
	if r := must(l.store.BeginRecovery(lifeBlock, l.stamp, l.stamp+1)); r.Length != int64(len(l.content)) {
		l.t.Fatalf("recovery found %d of %d bytes", r.Length, len(l.content))
	}
	length := len(l.content) - l.random.IntN(2)*l.random.IntN(len(l.content))
	l.stamp, l.synced, l.written = l.stamp+1, min(l.synced, length), length
	check(l.t, l.store.FinishRecovery(Block{lifeBlock, l.stamp, int64(length)}))
	l.content, l.writer = l.content[:length], nil
	l.promise()
}

func (l *life) crashAndCheck() {
	for _, survival := range []float64{0, 0.3, 0.7, 1} {
		l.crashes++
		store := openStore(l.t, l.fs.crash(l.random, survival), "/a", "/b")
		due := l.synced
		if survival == 1 {
			due = l.written
		}
		got, err := readAll(store, lifeBlock)
		switch r := store.Get(lifeBlock); {
		case err != nil && (due > 0 || !errors.Is(err, ErrNotFound) && !errors.Is(err, datatransfer.ErrChecksum)):
			l.t.Fatalf("survival %v: %d bytes were promised, but: %v", survival, due, err)
		case !bytes.HasPrefix(l.content, got):
			l.t.Fatalf("survival %v: read %d bytes that were never written", survival, len(got))
		case len(got) < due:
			l.t.Fatalf("survival %v: %d bytes are left of the %d promised", survival, len(got), due)
		case r.GenStamp < l.syncedStamp:
			l.t.Fatalf("survival %v: the stamp went back from %d to %d", survival, l.syncedStamp, r.GenStamp)
		}
	}
}
