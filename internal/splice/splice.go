// Package splice reads and replaces single fields of an encoded protobuf
// message. Every other byte is copied as it is, so fields that this build has
// never heard of survive, and nothing is allocated beyond the output.
//
// When a singular field occurs twice, protobuf decoders take the last. So do
// the getters here, and the setters replace every occurrence: what the router
// resolved is always what the NameNode reads.
package splice

import (
	"encoding/binary"

	"google.golang.org/protobuf/encoding/protowire"
)

// Number is a protobuf field number.
type Number = protowire.Number

// Valid reports whether msg is a well-formed sequence of fields.
func Valid(msg []byte) bool {
	for at := 0; at < len(msg); {
		if _, _, at = Scan(msg, at); at == 0 {
			return false
		}
	}
	return true
}

// Bytes returns the length-delimited field at path, which descends through
// nested messages. The result is nil if and only if the field is absent.
func Bytes(msg []byte, path ...Number) []byte {
	var found []byte
	for at := 0; at < len(msg); {
		tag, size, end := Scan(msg, at)
		if at = end; end == 0 {
			break
		} else if tag != Tag(path[0])<<3|Delimited {
			continue
		}
		if value := msg[end-int(size) : end]; len(path) == 1 {
			found = value
		} else if inner := Bytes(value, path[1:]...); inner != nil {
			found = inner
		}
	}
	return found
}

// Varint returns the varint field num, or 0 if it is absent.
func Varint(msg []byte, num Number) uint64 {
	var found uint64
	var f Field
	for rest, ok := Next(msg, &f); ok; rest, ok = Next(rest, &f) {
		if f.Number == num && f.Type == protowire.VarintType {
			found = f.Varint
		}
	}
	return found
}

// All returns every occurrence of the length-delimited field num.
func All(msg []byte, num Number) [][]byte {
	var all [][]byte
	var f Field
	for rest, ok := Next(msg, &f); ok; rest, ok = Next(rest, &f) {
		if f.Number == num && f.Type == protowire.BytesType {
			all = append(all, f.Bytes)
		}
	}
	return all
}

// Without appends msg to dst, leaving out the field num.
func Without(dst, msg []byte, num Number) []byte {
	for at := 0; at < len(msg); {
		tag, _, end := Scan(msg, at)
		if end == 0 {
			break
		} else if tag>>3 != Tag(num) {
			dst = append(dst, msg[at:end]...)
		}
		at = end
	}
	return dst
}

// AppendBytes appends a length-delimited field to dst.
func AppendBytes[T ~string | ~[]byte](dst []byte, num Number, value T) []byte {
	return append(binary.AppendUvarint(appendTag(dst, num, protowire.BytesType), uint64(len(value))), value...)
}

// AppendVarint appends a varint field to dst.
func AppendVarint(dst []byte, num Number, value uint64) []byte {
	return binary.AppendUvarint(appendTag(dst, num, protowire.VarintType), value)
}

// appendTag is protowire's, but small enough to be inlined.
func appendTag(dst []byte, num Number, typ protowire.Type) []byte {
	return binary.AppendUvarint(dst, uint64(num)<<3|uint64(typ))
}

// SetBytes appends msg to dst with the field num set to value.
func SetBytes[T ~string | ~[]byte](dst, msg []byte, num Number, value T) []byte {
	return Without(AppendBytes(dst, num, value), msg, num)
}

// SetVarint appends msg to dst with the field num set to value.
func SetVarint(dst, msg []byte, num Number, value uint64) []byte {
	return AppendVarint(Without(dst, msg, num), num, value)
}

// Edit returns a copy of msg in which each length-delimited field at path is
// replaced by edit's result. A nil result drops the field.
func Edit(msg []byte, path []Number, edit func(value []byte) []byte) []byte {
	dst := make([]byte, 0, len(msg)+32)
	var f Field
	for rest, ok := Next(msg, &f); ok; rest, ok = Next(rest, &f) {
		switch {
		case f.Number != path[0] || f.Type != protowire.BytesType:
			dst = append(dst, f.Raw...)
		case len(path) > 1:
			dst = AppendBytes(dst, f.Number, Edit(f.Bytes, path[1:], edit))
		default:
			if value := edit(f.Bytes); value != nil {
				dst = AppendBytes(dst, f.Number, value)
			}
		}
	}
	return dst
}

// Begin starts a length-delimited value whose size is not known yet. Append
// the value to the result, and pass that and start to End.
func Begin(dst []byte) (grown []byte, start int) { return append(dst, 0), len(dst) + 1 }

// End writes the length that Begin left one byte for, moving the value if it needs more.
func End(dst []byte, start int) []byte {
	size := len(dst) - start
	if size < 0x80 {
		dst[start-1] = byte(size)
		return dst
	}
	extra := protowire.SizeVarint(uint64(size)) - 1
	dst = append(dst, make([]byte, extra)...)
	copy(dst[start+extra:], dst[start:start+size])
	protowire.AppendVarint(dst[:start-1], uint64(size))
	return dst
}
