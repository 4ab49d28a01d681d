package splice

import (
	"encoding/binary"
	"math/bits"

	"google.golang.org/protobuf/encoding/protowire"
)

// A Tag is a field's number, shifted left by three, and its type.
type Tag uint32

// Delimited is the type of a length-delimited field. That of a varint is zero.
const Delimited = Tag(protowire.BytesType)

// Scan decodes the field that starts at msg[at], and returns where it ends: 0 if it is malformed or there is none.
// The value is a varint's number, or the length of a delimited field's bytes.
func Scan(msg []byte, at int) (tag Tag, value uint64, end int) {
	// Nearly every field has a tag of one byte, and is a number or is short.
	if at+1 >= len(msg) || msg[at]-1<<3 >= 0x80-1<<3 {
		return scanAny(msg, at)
	}
	tag, value, end = Tag(msg[at]), uint64(msg[at+1]), at+2
	switch {
	case tag&7 == 0:
		value &= 0x7F
		for shift := 7; msg[end-1] >= 0x80; shift, end = shift+7, end+1 {
			if end == len(msg) || shift == 63 {
				return scanAny(msg, at)
			}
			value |= uint64(msg[end]&0x7F) << (shift & 63)
		}
		return tag, value, end
	case tag&7 == Delimited && value < 0x80 && end+int(value) <= len(msg):
		return tag, value, end + int(value)
	}
	return scanAny(msg, at)
}

func scanAny(msg []byte, at int) (tag Tag, value uint64, end int) {
	num, typ, n := protowire.ConsumeTag(msg[at:])
	// Java drops the high bits of a tag, and so would take a larger number for a field that was never checked.
	if n < 0 || num > protowire.MaxValidNumber {
		return 0, 0, 0
	}
	rest, m := msg[at+n:], -1
	switch typ { // Hadoop uses no groups.
	case protowire.BytesType:
		rest, m = protowire.ConsumeBytes(rest)
		value = uint64(len(rest))
	case protowire.VarintType:
		value, m = protowire.ConsumeVarint(rest)
	case protowire.Fixed32Type, protowire.Fixed64Type:
		m = protowire.ConsumeFieldValue(num, typ, rest)
	}
	if m < 0 {
		return 0, 0, 0
	}
	return Tag(num)<<3 | Tag(typ), value, at + n + m
}

// Seek returns where the first field with the tag starts, or len(msg). It is quicker than a Scan of each.
func Seek(msg []byte, tag Tag) (at int) {
	for at < len(msg) {
		// Eight bytes hold a short tag, and show the end of a number up to 2^49.
		if len(msg)-at >= 8 {
			word := binary.LittleEndian.Uint64(msg[at:])
			switch first, size := Tag(byte(word)), bits.TrailingZeros64(^word&0x8080808080808000)/8; {
			case first == tag && first < 0x80:
				return at
			case first < 1<<3:
			case word&0x8087 == 0:
				at += 2
				continue
			case word&0x8087 == uint64(Delimited):
				at += 2 + int(byte(word>>8))
				continue
			case word&0x87 == 0 && size < 8:
				at += 1 + size
				continue
			}
		}
		found, _, end := Scan(msg, at)
		if end == 0 {
			break
		} else if found == tag {
			return at
		}
		at = end
	}
	return len(msg)
}

// Field is one field of a message. Its slices point into that message.
type Field struct {
	Number Number
	Type   protowire.Type
	Bytes  []byte // the value of a length-delimited field
	Varint uint64 // the value of a varint field
	Raw    []byte // the whole field, tag included
}

// Next is Scan for the first field of msg, and returns what follows it.
// It reports false at the end of the message and at a malformed field.
func Next(msg []byte, f *Field) (rest []byte, ok bool) {
	tag, value, end := Scan(msg, 0)
	f.Number, f.Type, f.Bytes, f.Varint, f.Raw = Number(tag>>3), protowire.Type(tag&7), nil, value, msg[:end]
	if f.Type == protowire.BytesType {
		f.Bytes, f.Varint = msg[end-int(value):end], 0
	}
	return msg[end:], end > 0
}
