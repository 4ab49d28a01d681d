package hadooprpc

import "slices"

// A connection or a call keeps a small buffer for good, and borrows larger ones.
// So a big frame pins no memory, however many connections have carried one.
const (
	smallBuffer = 8 << 10
	largeBuffer = 1 << 20
	// maxRead is what the buffer of a connection with its own reader can grow to.
	maxRead = 32 << 10
)

// spareSmall has the small buffers that their owners have swapped for large ones.
var spareSmall, spareLarge = make(chan []byte, 64), make(chan []byte, 16)

// grow makes room for n more bytes.
func grow(buf []byte, n int) []byte {
	if len(buf)+n <= cap(buf) {
		return buf
	}
	return replace(buf, n)
}

func replace(buf []byte, n int) []byte {
	if large := len(buf)+n > smallBuffer; large && cap(buf) <= smallBuffer {
		bigger := append(slices.Grow(take(spareLarge), len(buf)+n), buf...)
		give(spareSmall, buf)
		return bigger
	} else if large {
		return slices.Grow(buf, n)
	}
	if buf == nil {
		if buf = take(spareSmall); n <= cap(buf) {
			return buf
		}
	}
	return append(make([]byte, 0, min(2*(len(buf)+n), smallBuffer)), buf...)
}

// shrink empties buf, or gives it back.
func shrink(buf []byte) []byte {
	if cap(buf) <= smallBuffer {
		return buf[:0]
	}
	give(spareLarge, buf)
	return nil
}

func take(spares chan []byte) []byte {
	select {
	case buf := <-spares:
		return buf
	default:
		return nil
	}
}

func give(spares chan []byte, buf []byte) {
	if cap(buf) > 0 && cap(buf) <= largeBuffer {
		select {
		case spares <- buf[:0]:
		default:
		}
	}
}

// borrowed returns the size of buf if it is more than a small one, and otherwise 0.
func borrowed(buf []byte) int {
	if cap(buf) <= smallBuffer {
		return 0
	}
	return cap(buf)
}
