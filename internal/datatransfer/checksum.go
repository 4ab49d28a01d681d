package datatransfer

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
)

// ErrChecksum marks data that does not match its checksum.
var ErrChecksum = errors.New("checksum mismatch")

// CRC is a checksum algorithm, numbered as on the wire.
type CRC uint32

// The algorithms that HDFS knows.
const (
	NoCRC CRC = iota
	CRC32
	CRC32C
)

// SumSize is the size of one chunk's checksum, which is big-endian.
const SumSize = 4

// MaxChunkSize is the largest chunk accepted.
const MaxChunkSize = 1 << 20

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Update extends crc, the checksum of some bytes, over data that follows them.
// The checksum of nothing is 0.
func (c CRC) Update(crc uint32, data []byte) uint32 {
	if c == CRC32 {
		return crc32.Update(crc, crc32.IEEETable, data)
	}
	return crc32.Update(crc, castagnoli, data)
}

// A Checksum says how a stream is checksummed.
type Checksum struct {
	CRC       CRC
	ChunkSize int
}

// DefaultChecksum is HDFS's default.
var DefaultChecksum = Checksum{CRC: CRC32C, ChunkSize: 512}

// ParseChecksum checks what a peer sent.
func ParseChecksum(p *transferpb.Checksum) (Checksum, error) {
	c := Checksum{CRC: CRC(p.GetType()), ChunkSize: int(p.GetChunkSize())}
	return c, c.Validate()
}

// Validate refuses an unknown algorithm or an impossible chunk size.
func (c Checksum) Validate() error {
	if c.CRC > CRC32C {
		return fmt.Errorf("unknown checksum type %d", c.CRC)
	}
	if c.ChunkSize < 1 || c.ChunkSize > MaxChunkSize {
		return fmt.Errorf("%d bytes per checksum is outside the range 1 to %d", c.ChunkSize, MaxChunkSize)
	}
	return nil
}

// Proto returns the wire form.
func (c Checksum) Proto() *transferpb.Checksum {
	return &transferpb.Checksum{Type: new(uint32(c.CRC)), ChunkSize: new(uint32(c.ChunkSize))}
}

// SumsSize returns the size of the checksums of n bytes.
func (c Checksum) SumsSize(n int) int {
	if c.CRC == NoCRC {
		return 0
	}
	return (n + c.ChunkSize - 1) / c.ChunkSize * SumSize
}

// suitsSumFour reports whether sumFour can take the first four chunks of data.
func (c Checksum) suitsSumFour(data []byte) bool {
	return hasSumFour && c.CRC == CRC32C && c.ChunkSize%8 == 0 && len(data) >= 4*c.ChunkSize
}

// AppendSums appends the checksum of each chunk of data.
func (c Checksum) AppendSums(sums, data []byte) []byte {
	for n := 4 * c.ChunkSize; c.suitsSumFour(data); data = data[n:] {
		four := sumFour(data[:n])
		sums = append(sums, four[:]...)
	}
	for c.CRC != NoCRC && len(data) > 0 {
		n := min(len(data), c.ChunkSize)
		sums = binary.BigEndian.AppendUint32(sums, c.CRC.Update(0, data[:n]))
		data = data[n:]
	}
	return sums
}

// Verify checks data, which lies at the given offset of its block, against sums.
func (c Checksum) Verify(sums, data []byte, offset int64) error {
	if len(sums) != c.SumsSize(len(data)) {
		return fmt.Errorf("%d bytes of data came with %d bytes of checksums", len(data), len(sums))
	}
	for n := 4 * c.ChunkSize; c.suitsSumFour(data) && sumFour(data[:n]) == [4 * SumSize]byte(sums); {
		sums, data, offset = sums[4*SumSize:], data[n:], offset+int64(n)
	}
	// What is left includes any four that did not match.
	for ; len(sums) > 0; sums = sums[SumSize:] {
		n := min(len(data), c.ChunkSize)
		if c.CRC.Update(0, data[:n]) != binary.BigEndian.Uint32(sums) {
			return fmt.Errorf("%w at byte %d of the block", ErrChecksum, offset)
		}
		data, offset = data[n:], offset+int64(n)
	}
	return nil
}
