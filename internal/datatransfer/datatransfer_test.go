package datatransfer

import (
	"bytes"
	"errors"
	"hash/crc32"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"
)

// tape is a socket that reads back what was written to it.
type tape struct {
	net.Conn
	bytes.Buffer
}

func (t *tape) Read(p []byte) (int, error)     { return t.Buffer.Read(p) }
func (t *tape) Write(p []byte) (int, error)    { return t.Buffer.Write(p) }
func (*tape) SetReadDeadline(time.Time) error  { return nil }
func (*tape) SetWriteDeadline(time.Time) error { return nil }

func reading(b []byte) *Conn { return NewConn(&tape{Buffer: *bytes.NewBuffer(b)}) }

func TestComposedCRCIsThatOfTheWhole(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		parts := rapid.SliceOf(rapid.SliceOfN(rapid.Byte(), 0, 700)).Draw(t, "parts")
		for kind, table := range map[CRC]*crc32.Table{CRC32: crc32.IEEETable, CRC32C: castagnoli} {
			c := Composer{CRC: kind}
			for _, part := range parts {
				c.Add(crc32.Checksum(part, table), int64(len(part)))
			}
			if want := crc32.Checksum(bytes.Join(parts, nil), table); c.Sum != want {
				t.Fatalf("type %d: got %08x, want %08x", kind, c.Sum, want)
			}
		}
	})
}

func TestVerifyFindsAnyFlippedBit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := Checksum{rapid.SampledFrom([]CRC{CRC32, CRC32C}).Draw(t, "crc"), rapid.SampledFrom([]int{1, 100, 512}).Draw(t, "chunk")}
		data := bytes.Repeat(rapid.SliceOfN(rapid.Byte(), 1, 100).Draw(t, "data"), rapid.IntRange(1, 100).Draw(t, "times"))
		sums := c.AppendSums(nil, data)
		if err := c.Verify(sums, data, 0); err != nil {
			t.Fatal(err)
		}
		if c.Verify(sums[SumSize:], data, 0) == nil {
			t.Fatal("too few checksums passed")
		}
		bit := rapid.IntRange(0, 8*len(data)-1).Draw(t, "bit")
		data[bit/8] ^= 1 << (bit % 8)
		if err := c.Verify(sums, data, 0); !errors.Is(err, ErrChecksum) {
			t.Fatalf("got %v", err)
		}
	})
}

func TestBadFramesAreRefused(t *testing.T) {
	for frame, want := range map[string]string{
		"\x7f\xff\xff\xff\x00\x00":                     "outside the range",
		"\x00\x00\x00\x00\x00\x00":                     "outside the range",
		"\x00\x00\x00\x04\x00\x05\x25\x01\x00\x00\x00": "malformed packet header",
		"\x00\x00\x00\x04\x00\x01\x09":                 "malformed packet header",
		"\x00\x00\x00\x09\x00\x00a":                    io.ErrUnexpectedEOF.Error(),
	} {
		if err := reading([]byte(frame)).ReadPacket(new(Packet)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", frame, err, want)
		}
	}
	for start, want := range map[string]string{"\xde\xad\xbe\xef": "SASL", "GET /": "version"} {
		if _, err := reading([]byte(start)).ReadOp(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", start, err, want)
		}
	}
}

func FuzzReadPacket(f *testing.F) {
	for _, p := range []Packet{{Seqno: HeartbeatSeqno}, {Offset: 512, Seqno: 3, Last: true, Sync: true, Sums: []byte("1234"), Data: []byte("data")}} {
		var out tape
		if err := NewConn(&out).WritePacket(&p); err != nil {
			f.Fatal(err)
		}
		var got Packet
		if err := reading(out.Bytes()).ReadPacket(&got); err != nil || !samePacket(p, got) {
			f.Fatalf("wrote %+v and read %+v: %v", p, got, err)
		}
		f.Add(out.Bytes())
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		var first, second Packet
		if reading(frame).ReadPacket(&first) != nil {
			return
		}
		c := reading(nil)
		if err := errors.Join(c.WritePacket(&first), c.ReadPacket(&second)); err != nil || !samePacket(first, second) {
			t.Fatalf("wrote %+v and read %+v: %v", first, second, err)
		}
	})
}

func samePacket(a, b Packet) bool {
	return cmp.Equal(a, b, cmpopts.EquateEmpty(), cmpopts.IgnoreFields(Packet{}, "Raw"))
}
