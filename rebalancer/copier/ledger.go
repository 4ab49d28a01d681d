package copier

import (
	"encoding/binary"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// identity names the content of a closed file. Bytes cannot change without a
// block changing its id, stamp or length, whatever is done to the file's times.
func identity(inode uint64, blocks []*hdfspb.LocatedBlock) uint64 {
	var h xxhash.Digest
	h.Reset()
	b := binary.LittleEndian.AppendUint64(make([]byte, 0, 32), inode)
	for _, located := range blocks {
		block := located.GetBlock()
		for _, n := range []uint64{block.GetBlockId(), block.GetGenerationStamp(), block.GetNumBytes()} {
			b = binary.LittleEndian.AppendUint64(b, n)
		}
		_, _ = h.Write(b) // It never fails.
		b = b[:0]
	}
	_, _ = h.Write(b)
	return h.Sum64()
}

func identityOf(s *hdfsclient.Status) uint64 { return identity(s.ID, s.Blocks.GetBlocks()) }

// A ledger maps the identity of each verified copy to that of its source.
type ledger struct {
	mu      sync.Mutex
	sources map[uint64]uint64
}

func (l *ledger) record(src, dst uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.sources == nil {
		l.sources = map[uint64]uint64{}
	}
	l.sources[dst] = src
}

// vouches reports whether dst is known to have the bytes of src.
func (l *ledger) vouches(src, dst *hdfsclient.Status) bool {
	from, to := identityOf(src), identityOf(dst)
	l.mu.Lock()
	defer l.mu.Unlock()
	return !src.IsOpen() && !dst.IsOpen() && l.sources[to] == from
}

func (l *ledger) forget(dst *hdfsclient.Status) {
	to := identityOf(dst)
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.sources, to)
}
