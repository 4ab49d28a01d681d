package hadooprpc

import (
	"encoding/binary"
	"fmt"
)

type frameTooLargeError struct{ size, limit int }

func (e frameTooLargeError) Error() string {
	if e.size == int(binary.BigEndian.Uint32([]byte("HTTP"))) {
		return "it answers in HTTP, so this is a web port; give the RPC port"
	}
	return fmt.Sprintf("a frame of %d bytes is over the limit of %d; is the peer speaking Hadoop RPC?", e.size, e.limit)
}

// A splitter cuts a stream into frames. It keeps only the bytes of a frame
// that is unfinished, so a length that is merely claimed costs no memory.
type splitter struct {
	limit   int
	partial []byte // with its length prefix
}

// feed calls each with the frames that data completes. A frame is valid only during the call.
func (s *splitter) feed(data []byte, each func(frame []byte) error) error {
	for len(data) > 0 {
		if len(s.partial) == 0 {
			end, err := s.end(data)
			if err == nil && end <= len(data) {
				if err = each(data[4:end]); err == nil {
					data = data[end:]
					continue
				}
			}
			if err != nil {
				return err
			}
		}
		end, _ := s.end(s.partial)
		n := min(end-len(s.partial), len(data))
		s.partial, data = append(grow(s.partial, n), data[:n]...), data[n:]
		end, err := s.end(s.partial)
		if err == nil && end == len(s.partial) {
			err = each(s.partial[4:])
			s.partial = shrink(s.partial)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// end returns where the frame that starts b ends or, if that is not known yet, where its length does.
func (s *splitter) end(b []byte) (int, error) {
	if len(b) < 4 {
		return 4, nil
	}
	size := binary.BigEndian.Uint32(b)
	if uint64(size) > uint64(s.limit) {
		return 0, frameTooLargeError{int(size), s.limit}
	}
	return 4 + int(size), nil
}

func beginFrame(b []byte) ([]byte, int) { return append(b, 0, 0, 0, 0), len(b) + 4 }

func endFrame(b []byte, start int) []byte {
	binary.BigEndian.PutUint32(b[start-4:], uint32(len(b)-start))
	return b
}
