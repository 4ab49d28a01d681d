package datatransfer

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"testing"
)

func noise(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestSumsAreTheStandardLibrarys(t *testing.T) {
	for kind, table := range map[CRC]*crc32.Table{CRC32: crc32.IEEETable, CRC32C: castagnoli} {
		for _, size := range []int{1, 8, 12, 16, 504, 512, 4096} {
			c, all := Checksum{kind, size}, noise(10*size+8)
			for skew := range 8 {
				for length := 0; length <= 10*size; length += max(size/3, 1) {
					data := all[skew:][:length]
					var want []byte
					for chunk := range slices.Chunk(data, size) {
						want = binary.BigEndian.AppendUint32(want, crc32.Checksum(chunk, table))
					}
					if got := c.AppendSums(nil, data); !bytes.Equal(got, want) || c.Verify(want, data, 0) != nil {
						t.Fatalf("%v of %d bytes at %d: got %x, want %x", c, length, skew, got, want)
					}
				}
			}
		}
	}
}

func TestVerifyNamesTheDamagedChunk(t *testing.T) {
	const start = 1 << 20
	c, data := DefaultChecksum, noise(9*512+100)
	sums := c.AppendSums(nil, data)
	for i := range data {
		data[i] ^= 1
		want := fmt.Sprintf("%v at byte %d of the block", ErrChecksum, start+i/512*512)
		if err := c.Verify(sums, data, start); err == nil || err.Error() != want {
			t.Fatalf("with byte %d flipped: %v", i, err)
		}
		data[i] ^= 1
	}
}

func BenchmarkVerify(b *testing.B) {
	data := noise(PacketSize + 1)[1:] // A packet's data follows a header of odd length.
	sums := DefaultChecksum.AppendSums(nil, data)
	b.SetBytes(PacketSize)
	for b.Loop() {
		if err := DefaultChecksum.Verify(sums, data, 0); err != nil {
			b.Fatal(err)
		}
	}
}
