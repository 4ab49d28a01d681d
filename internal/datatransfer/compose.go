package datatransfer

import "hash/crc32"

// A Composer works out the CRC of a whole from the CRCs of its parts, without
// the data. That is HDFS's COMPOSITE_CRC, which does not depend on chunk or
// block sizes.
//
// Taken as polynomials modulo the CRC's own, crc(a+b) = crc(a)*x^bits(b) + crc(b).
type Composer struct {
	CRC CRC
	// Sum is the CRC of the parts added so far.
	Sum uint32

	// The factor for parts of the last length seen, since most are alike.
	length int64
	factor uint32
}

// Add appends a part with the given CRC and length.
func (c *Composer) Add(sum uint32, length int64) {
	if length == 0 {
		return
	}
	if length != c.length {
		// The top bit stands for x^0, so x^8 is eight bits below it.
		c.length, c.factor = length, 1<<31
		for square := uint32(1 << 23); length > 0; length >>= 1 {
			if length&1 == 1 {
				c.factor = c.multiply(c.factor, square)
			}
			square = c.multiply(square, square)
		}
	}
	c.Sum = c.multiply(c.Sum, c.factor) ^ sum
}

func (c *Composer) multiply(a, b uint32) (product uint32) {
	modulus := uint32(crc32.Castagnoli)
	if c.CRC == CRC32 {
		modulus = crc32.IEEE
	}
	for ; a != 0; a <<= 1 {
		product ^= b & -(a >> 31)
		b = b>>1 ^ modulus&-(b&1)
	}
	return product
}
