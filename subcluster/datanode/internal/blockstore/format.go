package blockstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strconv"
	"strings"

	"github.com/watershed-fs/watershed/internal/datatransfer"
)

// A replica is one file, so that one sync makes it durable. The file is a run
// of segments, each a page of checksums and then the chunks that they cover.
//
//	| header: 512 | 896 checksums | 896 chunks | unused: 512 | 896 checksums | 896 chunks | ...
//
// Its name gives its state, so that a rename commits each change of state and
// start-up need not open finalized replicas.
const (
	formatVersion = 1
	pageSize      = 4096
	headerRoom    = 512
	segmentChunks = (pageSize - headerRoom) / datatransfer.SumSize

	magic      = "WSBK"
	headerSize = 52

	finalizedSuffix = ".blk"
	corruptSuffix   = ".bad"
	openSuffix      = ".open"
	tempSuffix      = ".tmp"
)

// errNewerFormat marks what a later release wrote.
var errNewerFormat = errors.New("upgrade Watershed to use it")

func newerFormat(version uint32) error {
	return fmt.Errorf("it has format version %d, and this release reads up to %d: %w", version, formatVersion, errNewerFormat)
}

// geometry maps the bytes of a block to the bytes of its file.
type geometry struct{ chunk int64 }

// locate returns where a byte of the block and the checksum of its chunk lie,
// and how many bytes from there on are in the same segment.
func (g geometry) locate(offset int64) (data, sum, run int64) {
	span := segmentChunks * g.chunk
	start, within := offset/span*(span+pageSize), offset%span
	return start + pageSize + within, start + headerRoom + within/g.chunk*datatransfer.SumSize, span - within
}

func (g geometry) fileSize(length int64) int64 {
	if length == 0 {
		return headerSize
	}
	last, _, _ := g.locate(length - 1)
	return last + 1
}

// A mark is a length of a replica, with the checksum of the partial chunk that
// ends there. That chunk's place among the checksums is overwritten as it grows,
// and a crash may keep the new checksum without the new data; marks are what
// keeps synced bytes readable then.
type mark struct {
	length int64
	tail   uint32
}

// header is the start of a replica's file. It lies within one sector, so it is
// written whole or not at all.
//
//	| magic | version: 4 | block id: 8 | CRC type: 4 | chunk size: 4 | 2 x (length: 8, tail: 4) | CRC: 4 |
type header struct {
	id       uint64
	checksum datatransfer.Checksum
	// The latest mark, and the one before it in case the latest outlives its data.
	marks [2]mark
}

func (h *header) write(f File) error {
	be := binary.BigEndian
	b := be.AppendUint32(append(make([]byte, 0, headerSize), magic...), formatVersion)
	b = be.AppendUint64(b, h.id)
	b = be.AppendUint32(be.AppendUint32(b, uint32(h.checksum.CRC)), uint32(h.checksum.ChunkSize))
	for _, m := range h.marks {
		b = be.AppendUint32(be.AppendUint64(b, uint64(m.length)), m.tail)
	}
	_, err := f.WriteAt(be.AppendUint32(b, crc32.ChecksumIEEE(b)), 0)
	return err
}

func readHeader(f File, id uint64) (header, error) {
	be := binary.BigEndian
	b := make([]byte, headerSize)
	if _, err := f.ReadAt(b, 0); err != nil && !errors.Is(err, io.EOF) {
		return header{}, err
	}
	if string(b[:4]) != magic || crc32.ChecksumIEEE(b[:headerSize-4]) != be.Uint32(b[headerSize-4:]) {
		return header{}, fmt.Errorf("%w in the file's header", datatransfer.ErrChecksum)
	}
	if version := be.Uint32(b[4:]); version > formatVersion {
		return header{}, newerFormat(version)
	}
	h := header{
		id:       be.Uint64(b[8:]),
		checksum: datatransfer.Checksum{CRC: datatransfer.CRC(be.Uint32(b[16:])), ChunkSize: int(be.Uint32(b[20:]))},
		marks:    [2]mark{{int64(be.Uint64(b[24:])), be.Uint32(b[32:])}, {int64(be.Uint64(b[36:])), be.Uint32(b[44:])}},
	}
	if h.id != id || h.checksum.Validate() != nil {
		return header{}, fmt.Errorf("%w: the file's header is not that of this block", datatransfer.ErrChecksum)
	}
	return h, nil
}

// fileName is ID_STAMP.open until a replica is finalized, and then ID_STAMP_LENGTH.blk.
func fileName(r Replica) string {
	switch r.State {
	case Finalized:
		return fmt.Sprintf("%d_%d_%d%s", r.ID, r.GenStamp, r.Length, finalizedSuffix)
	case Corrupt:
		return fmt.Sprintf("%d_%d_%d%s", r.ID, r.GenStamp, r.Length, corruptSuffix)
	default:
		return fmt.Sprintf("%d_%d%s", r.ID, r.GenStamp, openSuffix)
	}
}

// parseFileName undoes fileName. An open replica comes back as Waiting, without its length.
func parseFileName(name string) (r Replica, ok bool) {
	stem, suffix, _ := strings.Cut(name, ".")
	var numbers [3]uint64
	for i, field := range strings.SplitN(stem, "_", len(numbers)) {
		numbers[i], _ = strconv.ParseUint(field, 10, 64) // The comparison below catches any error.
	}
	r.Block = Block{ID: numbers[0], GenStamp: numbers[1], Length: int64(numbers[2])}
	switch "." + suffix {
	case finalizedSuffix:
		r.State = Finalized
	case corruptSuffix:
		r.State = Corrupt
	default:
		r.State = Waiting
	}
	return r, r.Length >= 0 && fileName(r) == name
}
