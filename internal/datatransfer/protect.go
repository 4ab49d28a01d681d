package datatransfer

import (
	"bufio"
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/sasl"
)

const (
	// maxWrapped is the longest frame that is read. Hadoop wraps a whole packet in one, whatever was agreed.
	maxWrapped = MaxPacketSize + 1<<17
	// wrapSize leaves room in a frame for what SASL adds.
	wrapSize = sasl.MaxMessage - 64
)

// A sealer appends to dst what must be sent for plain.
type sealer func(dst, plain []byte) ([]byte, error)

// sendSealed writes the parts in one system call.
func (c *Conn) sendSealed(parts ...[]byte) (err error) {
	buffer := GetBuffer(0)
	defer PutBuffer(buffer)
	sealed := (*buffer)[:0]
	for _, part := range parts {
		if sealed, err = c.seal(sealed, part); err != nil {
			return err
		}
	}
	_, err = c.socket.Write(sealed)
	return err
}

// wrap cuts each direction into frames, which have nothing to do with messages or packets.
//
//	| length: uint32 | bytes, wrapped by SASL |
func (c *Conn) wrap(layer sasl.Layer) {
	c.in = bufio.NewReaderSize(&unwrapper{in: c.in, layer: layer}, c.in.Size())
	c.seal = func(dst, plain []byte) (_ []byte, err error) {
		for part := range slices.Chunk(plain, wrapSize) {
			start := len(dst)
			if dst, err = layer.Wrap(append(dst, 0, 0, 0, 0), part); err != nil {
				return nil, err
			}
			binary.BigEndian.PutUint32(dst[start:], uint32(len(dst)-start-4))
		}
		return dst, nil
	}
}

type unwrapper struct {
	in    io.Reader
	layer sasl.Layer
	frame []byte
	plain []byte // the part of frame that is yet to be returned
	err   error  // lasts, since the place in the stream is lost
}

func (u *unwrapper) Read(p []byte) (int, error) {
	for len(u.plain) == 0 && u.err == nil {
		u.plain, u.err = u.next()
	}
	if u.err != nil {
		return 0, u.err
	}
	n := copy(p, u.plain)
	u.plain = u.plain[n:]
	return n, nil
}

func (u *unwrapper) next() ([]byte, error) {
	var length [4]byte
	if _, err := io.ReadFull(u.in, length[:]); err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(length[:])
	if size > maxWrapped {
		return nil, fmt.Errorf("a protected frame of %d bytes is over the limit of %d", size, maxWrapped)
	}
	u.frame = slices.Grow(u.frame[:0], int(size))[:size]
	if _, err := io.ReadFull(u.in, u.frame); err != nil {
		return nil, unexpectedEOF(err)
	}
	return u.layer.Unwrap(u.frame)
}

// encrypt makes each direction one AES stream, with no frames. layer unwraps the keys.
func (c *Conn) encrypt(chosen *transferpb.Cipher, layer sasl.Layer) error {
	if chosen.GetSuite() != suiteAES {
		return fmt.Errorf("the DataNode chose cipher suite %d, which was not offered", chosen.GetSuite())
	}
	out, outErr := newStream(layer, chosen.GetToNodeKey(), chosen.GetToNodeIv())
	in, inErr := newStream(layer, chosen.GetFromNodeKey(), chosen.GetFromNodeIv())
	if err := errors.Join(outErr, inErr); err != nil {
		return fmt.Errorf("the DataNode's AES keys are of no use: %w", err)
	}
	c.in = bufio.NewReaderSize(cipher.StreamReader{S: in, R: c.in}, c.in.Size())
	c.seal = func(dst, plain []byte) ([]byte, error) {
		start := len(dst)
		dst = slices.Grow(dst, len(plain))[:start+len(plain)]
		out.XORKeyStream(dst[start:], plain)
		return dst, nil
	}
	return nil
}

func newStream(layer sasl.Layer, wrappedKey, iv []byte) (cipher.Stream, error) {
	key, err := layer.Unwrap(wrappedKey)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	if len(iv) != aes.BlockSize {
		return nil, fmt.Errorf("an initial vector has %d bytes", len(iv))
	}
	return cipher.NewCTR(block, iv), nil
}
