package sasl

import (
	"crypto/hmac"
	"crypto/md5"
	"crypto/rc4"
	"encoding/binary"
	"errors"
	"hash"
)

const (
	macSize     = 10
	trailerSize = 6
)

// A digestLayer wraps a message as follows. With privacy, the first two parts are encrypted.
//
//	message | MAC of (sequence number | message), 10 bytes | 00 01 | sequence number (4)
type digestLayer struct{ out, in *direction }

type direction struct {
	mac      hash.Hash
	cipher   *rc4.Cipher // nil without privacy
	sequence uint32
	scratch  [md5.Size]byte
}

func (d *Digest) direction(way string) *direction {
	key := func(label string) []byte {
		sum := md5.Sum([]byte(string(d.secret[:]) + label))
		return sum[:]
	}
	dir := &direction{mac: hmac.New(md5.New, key("Digest session key to "+way+" signing key magic constant"))}
	if d.level == Privacy {
		dir.cipher, _ = rc4.NewCipher(key("Digest H(A1) to " + way + " sealing key magic constant")) // Any 16 bytes are a key.
	}
	return dir
}

func (d *direction) sign(message []byte) []byte {
	d.mac.Reset()
	d.mac.Write(binary.BigEndian.AppendUint32(d.scratch[:0], d.sequence))
	d.mac.Write(message)
	return d.mac.Sum(d.scratch[:0])[:macSize]
}

func (l *digestLayer) Wrap(dst, message []byte) ([]byte, error) {
	start := len(dst)
	dst = append(append(dst, message...), l.out.sign(message)...)
	if l.out.cipher != nil {
		l.out.cipher.XORKeyStream(dst[start:], dst[start:])
	}
	dst = binary.BigEndian.AppendUint32(append(dst, 0, 1), l.out.sequence)
	l.out.sequence++
	return dst, nil
}

func (l *digestLayer) Unwrap(token []byte) ([]byte, error) {
	if len(token) < macSize+trailerSize {
		return nil, errors.New("a protected message is too short")
	}
	body, trailer := token[:len(token)-trailerSize], token[len(token)-trailerSize:]
	if l.in.cipher != nil {
		l.in.cipher.XORKeyStream(body, body)
	}
	message := body[:len(body)-macSize]
	if !hmac.Equal(l.in.sign(message), body[len(message):]) || binary.BigEndian.Uint16(trailer) != 1 || binary.BigEndian.Uint32(trailer[2:]) != l.in.sequence {
		return nil, errors.New("a protected message was altered, repeated or lost on the way")
	}
	l.in.sequence++
	return message, nil
}
