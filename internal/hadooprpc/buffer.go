package hadooprpc

import "slices"

// A connection or a call keeps a small buffer for good, and borrows larger ones.
// So a big frame pins no memory, however many connections have carried one.
const (
	smallBuffer = 8 << 10
	largeBuffer = 1 << 20
)

var lent = make(chan []byte, 16)

// grow makes room for n more bytes.
func grow(buf []byte, n int) []byte {
	need := len(buf) + n
	if need <= cap(buf) {
		return buf
	}
	if need > smallBuffer && cap(buf) <= smallBuffer {
		select {
		case borrowed := <-lent:
			buf = append(borrowed, buf...)
		default:
		}
	}
	return slices.Grow(buf, n)
}

// shrink empties buf, or gives it back.
func shrink(buf []byte) []byte {
	if cap(buf) <= smallBuffer {
		return buf[:0]
	}
	if cap(buf) <= largeBuffer {
		select {
		case lent <- buf[:0]:
		default:
		}
	}
	return nil
}

// borrowed returns the size of buf if it is more than a small one, and otherwise 0.
func borrowed(buf []byte) int {
	if cap(buf) <= smallBuffer {
		return 0
	}
	return cap(buf)
}
