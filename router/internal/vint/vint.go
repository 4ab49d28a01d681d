// Package vint writes and reads Hadoop's variable-length integers, of which
// delegation tokens are made. It knows no negative ones.
//
//	under 128   the number, in one byte
//	any other   0x90-n | the number in n bytes, the highest first
package vint

import "math/bits"

const (
	leastLong = 0x80
	sizeBase  = 0x90
)

// Append appends a number.
func Append(b []byte, n int64) []byte {
	if n < leastLong {
		return append(b, byte(n))
	}
	size := (bits.Len64(uint64(n)) + 7) / 8
	for b = append(b, byte(sizeBase-size)); size > 0; size-- {
		b = append(b, byte(n>>(8*(size-1))))
	}
	return b
}

// AppendField appends a field's length, and then the field.
func AppendField[T string | []byte](b []byte, field T) []byte {
	return append(Append(b, int64(len(field))), field...)
}

// A Reader takes values from the start of Rest. Once one is malformed or cut
// short, Failed is set, and what is read means nothing.
type Reader struct {
	Rest   []byte
	Failed bool
}

// Number reads what Append writes.
func (r *Reader) Number() (n int64) {
	digits := r.take(1)
	if len(digits) == 1 && digits[0] >= leastLong {
		size := sizeBase - int64(digits[0])
		r.Failed = r.Failed || size < 1 || size > 8
		digits = r.take(size)
	}
	for _, digit := range digits {
		n = n<<8 | int64(digit)
	}
	r.Failed = r.Failed || n < 0
	return n
}

// Field reads what AppendField writes.
func (r *Reader) Field() []byte { return r.take(r.Number()) }

func (r *Reader) take(n int64) (taken []byte) {
	if r.Failed = r.Failed || n > int64(len(r.Rest)); !r.Failed {
		taken, r.Rest = r.Rest[:n], r.Rest[n:]
	}
	return taken
}
