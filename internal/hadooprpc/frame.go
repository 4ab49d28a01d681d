package hadooprpc

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
)

// keepBuffer is the largest buffer that is reused; one big frame must not pin
// its memory for the life of a connection or a pool.
const keepBuffer = 1 << 20

type frameTooLargeError struct{ size uint32 }

func (e frameTooLargeError) Error() string {
	return fmt.Sprintf("a frame of %d bytes is over the limit of %d; is the peer speaking Hadoop RPC?", e.size, MaxFrame)
}

// readFrameSize waits for the next frame and consumes its length.
func readFrameSize(r *bufio.Reader) (int, error) {
	prefix, err := r.Peek(4)
	if err != nil {
		return 0, err
	}
	size := binary.BigEndian.Uint32(prefix)
	if size > MaxFrame {
		return 0, frameTooLargeError{size}
	}
	_, err = r.Discard(4)
	return int(size), err
}

// readFrame reads size bytes into buf. The buffer grows as bytes arrive, so a
// length that is only claimed costs no memory.
func readFrame(r io.Reader, buf []byte, size int) ([]byte, error) {
	buf = buf[:0]
	for len(buf) < size {
		step := min(size-len(buf), max(len(buf), cap(buf)-len(buf), 16<<10))
		buf = slices.Grow(buf, step)
		if _, err := io.ReadFull(r, buf[len(buf):len(buf)+step]); err != nil {
			return nil, err
		}
		buf = buf[:len(buf)+step]
	}
	return buf, nil
}

func recycle(buf []byte) []byte {
	if cap(buf) > keepBuffer {
		return nil
	}
	return buf[:0]
}
