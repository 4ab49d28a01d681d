package kerberos

import (
	"bytes"
	"crypto/hmac"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/jcmturner/gokrb5/v8/crypto"
	"github.com/jcmturner/gokrb5/v8/crypto/common"
	"github.com/jcmturner/gokrb5/v8/crypto/etype"
	"github.com/jcmturner/gokrb5/v8/crypto/rfc3961"
	"github.com/jcmturner/gokrb5/v8/crypto/rfc3962"
	"github.com/jcmturner/gokrb5/v8/crypto/rfc8009"
	"github.com/jcmturner/gokrb5/v8/iana/etypeID"
	"github.com/jcmturner/gokrb5/v8/iana/keyusage"
	"github.com/jcmturner/gokrb5/v8/types"
)

const (
	flagAcceptor    = 1
	flagSealed      = 2
	flagAcceptorKey = 4

	headerSize = 16
)

var errTampered = errors.New("a protected message was altered, repeated or lost on the way")

// A Context is what two peers share once one has accepted the other's ticket.
// One goroutine may Wrap while another Unwraps.
//
// A wrapped message is a header and then one of two bodies:
//
//	05 04 | flags | FF | extra (2 bytes) | rotation (2) | sequence number (8)
//
//	signed  message | checksum of (message | header), which is `extra` long
//	sealed  encryption of (message | `extra` bytes of filler | header)
type Context struct {
	Peer Principal
	// Mutual says that the client checked the server too.
	Mutual bool

	key   types.EncryptionKey
	flags byte // of the messages that this side sends

	sending *cipher
	next    uint64

	receiving *cipher // nil until the first message, which sets expected
	expected  uint64
}

// Wrap appends the message to dst, signed and, if seal is set, encrypted.
func (c *Context) Wrap(dst, message []byte, seal bool) (_ []byte, err error) {
	if c.sending == nil {
		if c.sending, err = newCipher(c.key, c.flags); err != nil {
			return nil, err
		}
	}
	header := [headerSize]byte{5, 4, c.flags, 0xFF}
	binary.BigEndian.PutUint64(header[8:], c.next)
	c.next++
	if seal {
		header[2] |= flagSealed
		sealed, err := c.sending.seal(slices.Concat(message, header[:]))
		return append(append(dst, header[:]...), sealed...), err
	}
	sum, err := c.sending.sign(slices.Concat(message, header[:]))
	binary.BigEndian.PutUint16(header[4:], uint16(len(sum)))
	return append(append(append(dst, header[:]...), message...), sum...), err
}

// Unwrap checks the peer's next message, and returns it and whether it came encrypted.
func (c *Context) Unwrap(token []byte) (message []byte, sealed bool, err error) {
	defer survive(&err)
	if len(token) <= headerSize || token[0] != 5 || token[1] != 4 || token[2]&^flagSealed != c.flags^flagAcceptor {
		return nil, false, errors.New("the peer sent no AES-protected Kerberos message; older ciphers are not supported")
	}
	header, body := [headerSize]byte(token), token[headerSize:]
	extra, sequence := int(binary.BigEndian.Uint16(header[4:])), binary.BigEndian.Uint64(header[8:])
	if rotation := int(binary.BigEndian.Uint16(header[6:])) % len(body); rotation > 0 {
		body = slices.Concat(body[rotation:], body[:rotation])
	}
	header[6], header[7] = 0, 0
	if c.receiving == nil {
		if c.receiving, err = newCipher(c.key, header[2]); err != nil {
			return nil, false, err
		}
		c.expected = sequence
	}
	if sequence != c.expected {
		return nil, false, errTampered
	}
	c.expected++
	if header[2]&flagSealed != 0 {
		plain, err := c.receiving.open(body)
		if err != nil || len(plain) < extra+headerSize || !bytes.HasSuffix(plain, header[:]) {
			return nil, false, errTampered
		}
		return plain[:len(plain)-extra-headerSize], true, nil
	}
	if extra > len(body) {
		return nil, false, errTampered
	}
	message, header[4], header[5] = body[:len(body)-extra], 0, 0
	if sum, err := c.receiving.sign(slices.Concat(message, header[:])); err != nil || !hmac.Equal(sum, body[len(message):]) {
		return nil, false, errTampered
	}
	return message, false, nil
}

// A cipher is gokrb5's encryption type for one key and direction. It keeps the
// derived keys, which gokrb5 would work out again for every message.
type cipher struct {
	etype.EType
	key     []byte
	usage   uint32
	sha2    bool
	derived map[string][]byte
}

func newCipher(key types.EncryptionKey, senderFlags byte) (*cipher, error) {
	c := &cipher{key: key.KeyValue, usage: keyusage.GSSAPI_INITIATOR_SEAL, derived: map[string][]byte{}}
	if senderFlags&flagAcceptor != 0 {
		c.usage = keyusage.GSSAPI_ACCEPTOR_SEAL
	}
	switch key.KeyType {
	case etypeID.AES128_CTS_HMAC_SHA256_128, etypeID.AES256_CTS_HMAC_SHA384_192:
		c.sha2 = true
	case etypeID.AES128_CTS_HMAC_SHA1_96, etypeID.AES256_CTS_HMAC_SHA1_96:
	default:
		return nil, fmt.Errorf("the session key has encryption type %d, and only AES is supported; enable AES for both principals at the KDC", key.KeyType)
	}
	var err error
	c.EType, err = crypto.GetEtype(key.KeyType)
	return c, err
}

func (c *cipher) DeriveKey(key, usage []byte) (derived []byte, err error) {
	if derived = c.derived[string(usage)]; derived == nil {
		derived, err = c.EType.DeriveKey(key, usage)
		c.derived[string(usage)] = derived
	}
	return derived, err
}

func (c *cipher) VerifyIntegrity(key, sealed, plain []byte, usage uint32) bool {
	if c.sha2 {
		return rfc8009.VerifyIntegrity(key, sealed, usage, c)
	}
	return rfc3961.VerifyIntegrity(key, sealed, plain, usage, c)
}

func (c *cipher) sign(data []byte) ([]byte, error) {
	return common.GetChecksumHash(data, c.key, c.usage, c)
}

func (c *cipher) seal(plain []byte) (sealed []byte, err error) {
	if c.sha2 {
		_, sealed, err = rfc8009.EncryptMessage(c.key, plain, c.usage, c)
	} else {
		_, sealed, err = rfc3962.EncryptMessage(c.key, plain, c.usage, c)
	}
	return sealed, err
}

func (c *cipher) open(sealed []byte) ([]byte, error) {
	if c.sha2 {
		return rfc8009.DecryptMessage(c.key, sealed, c.usage, c)
	}
	return rfc3962.DecryptMessage(c.key, sealed, c.usage, c)
}
