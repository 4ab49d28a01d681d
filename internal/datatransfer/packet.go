package datatransfer

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"

	"google.golang.org/protobuf/encoding/protowire"
)

const (
	// MaxPacketSize is the most that HDFS accepts in one packet.
	MaxPacketSize = 16 << 20
	// PacketSize is the most data that Watershed puts in one, unless a chunk is larger.
	PacketSize = 256 << 10

	// HeartbeatSeqno marks an empty packet that keeps an idle pipeline open.
	HeartbeatSeqno = -1
	// UnknownSeqno marks an acknowledgement that only reports a failure.
	UnknownSeqno = -2

	prefixSize = 6
	bufferSize = PacketSize + PacketSize/32
)

var errPacketHeader = errors.New("malformed packet header")

// A Packet is a run of a block's bytes with their checksums.
type Packet struct {
	Offset int64
	Seqno  int64
	Last   bool
	// Sync asks that the block be on disk before the packet is acknowledged.
	Sync bool
	Sums []byte
	Data []byte
	// Raw is the whole of a packet that was read, for passing on.
	Raw []byte
}

// End returns the offset after the packet's data.
func (p *Packet) End() int64 { return p.Offset + int64(len(p.Data)) }

var buffers = sync.Pool{New: func() any { return new(make([]byte, bufferSize)) }}

// GetBuffer returns a buffer of at least the given size, for PutBuffer to take back.
func GetBuffer(size int) *[]byte {
	if size > bufferSize {
		return new(make([]byte, size))
	}
	return buffers.Get().(*[]byte)
}

// PutBuffer recycles a buffer, which may be nil.
func PutBuffer(b *[]byte) {
	if b != nil && len(*b) == bufferSize {
		buffers.Put(b)
	}
}

// WritePacket sends a packet.
//
//	| 4 + len(sums) + len(data): int32 | len(header): uint16 | header | sums | data |
func (c *Conn) WritePacket(p *Packet) error {
	b := binary.BigEndian.AppendUint32(c.head[:0], uint32(4+len(p.Sums)+len(p.Data)))
	b = append(b, 0, 0)
	b = protowire.AppendFixed64(protowire.AppendTag(b, 1, protowire.Fixed64Type), uint64(p.Offset))
	b = protowire.AppendFixed64(protowire.AppendTag(b, 2, protowire.Fixed64Type), uint64(p.Seqno))
	b = protowire.AppendVarint(protowire.AppendTag(b, 3, protowire.VarintType), protowire.EncodeBool(p.Last))
	b = protowire.AppendFixed32(protowire.AppendTag(b, 4, protowire.Fixed32Type), uint32(len(p.Data)))
	if p.Sync {
		b = protowire.AppendVarint(protowire.AppendTag(b, 5, protowire.VarintType), 1)
	}
	binary.BigEndian.PutUint16(b[4:], uint16(len(b)-prefixSize))
	c.head = b
	if c.beginWrite(); c.seal != nil {
		return c.sendSealed(b, p.Sums, p.Data)
	}
	_, err := (&net.Buffers{b, p.Sums, p.Data}).WriteTo(c.socket)
	return err
}

// ReadPacket reads a packet into p, without verifying it. Its slices are valid
// until the next ReadPacket or ReleasePacket.
func (c *Conn) ReadPacket(p *Packet) error {
	c.beginRead()
	prefix, err := c.in.Peek(prefixSize)
	if err != nil {
		return unexpectedEOF(err)
	}
	payload, header := int64(binary.BigEndian.Uint32(prefix))-4, int(binary.BigEndian.Uint16(prefix[4:]))
	if payload < 0 || payload > MaxPacketSize {
		return fmt.Errorf("a packet of %d bytes is outside the range 0 to %d", payload, MaxPacketSize)
	}
	size := prefixSize + header + int(payload)
	if c.packet == nil || len(*c.packet) < size {
		c.ReleasePacket()
		c.packet = GetBuffer(size)
	}
	*p = Packet{Raw: (*c.packet)[:size]}
	if _, err := io.ReadFull(c.in, p.Raw); err != nil {
		return unexpectedEOF(err)
	}
	return p.parse(p.Raw[prefixSize:][:header], p.Raw[prefixSize+header:])
}

// ReleasePacket recycles the memory of the last packet read.
func (c *Conn) ReleasePacket() {
	PutBuffer(c.packet)
	c.packet = nil
}

func (p *Packet) parse(header, payload []byte) error {
	var dataSize uint64
	for len(header) > 0 {
		field, kind, n := protowire.ConsumeTag(header)
		if n < 0 {
			return errPacketHeader
		}
		header = header[n:]
		var v uint64
		switch kind {
		case protowire.Fixed64Type:
			v, n = protowire.ConsumeFixed64(header)
		case protowire.Fixed32Type:
			var v32 uint32
			v32, n = protowire.ConsumeFixed32(header)
			v = uint64(v32)
		case protowire.VarintType:
			v, n = protowire.ConsumeVarint(header)
		default:
			n = protowire.ConsumeFieldValue(field, kind, header)
		}
		if n < 0 {
			return errPacketHeader
		}
		header = header[n:]
		switch field {
		case 1:
			p.Offset = int64(v)
		case 2:
			p.Seqno = int64(v)
		case 3:
			p.Last = v != 0
		case 4:
			dataSize = v
		case 5:
			p.Sync = v != 0
		}
	}
	if dataSize > uint64(len(payload)) || p.Offset < 0 || p.Offset > 1<<62 {
		return errPacketHeader
	}
	split := len(payload) - int(dataSize)
	p.Sums, p.Data = payload[:split], payload[split:]
	return nil
}

func unexpectedEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
