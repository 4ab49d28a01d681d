package hadooprpc

import (
	"encoding/binary"

	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/splice"
)

// A SASL message follows a header with call id -33:
//
//	2 state, 3 token, 4 repeated { 1 method, 2 mechanism, 3 protocol, 4 server, 5 challenge }
//
// After a handshake that agrees on protection, each frame travels whole as the token of such a message.
const (
	saslState = 2
	saslToken = 3
	saslAuths = 4

	authMethod = 1

	saslSuccess   = 0
	saslNegotiate = 1
	saslInitiate  = 2
	saslChallenge = 3
	saslResponse  = 4
	saslWrap      = 5

	tokenServer = "default"
)

// An auth is one way to authenticate that a server offers.
type auth struct {
	method, mechanism, protocol, server string
	challenge                           []byte
}

func saslMessage(state uint64, token []byte) []byte {
	message := splice.AppendVarint(nil, saslState, state)
	if state == saslSuccess || state == saslNegotiate {
		return message
	}
	return splice.AppendBytes(message, saslToken, token)
}

func appendAuth(message []byte, a auth) []byte {
	var b []byte
	fields := []string{a.method, a.mechanism, a.protocol, a.server}
	if a.mechanism == "" { // SIMPLE. Hadoop compares the whole message with its own, which ends here.
		fields = fields[:2]
	}
	for i, value := range fields {
		b = splice.AppendBytes(b, splice.Number(i+1), value)
	}
	if a.challenge != nil {
		b = splice.AppendBytes(b, 5, a.challenge)
	}
	return splice.AppendBytes(message, saslAuths, b)
}

func parseAuths(message []byte) map[string]auth {
	auths := map[string]auth{}
	for _, b := range splice.All(message, saslAuths) {
		text := func(n splice.Number) string { return string(splice.Bytes(b, n)) }
		auths[text(1)] = auth{text(1), text(2), text(3), text(4), splice.Bytes(b, 5)}
	}
	return auths
}

// A sealer wraps the frames that leave on a connection.
type sealer struct {
	layer sasl.Layer
	// envelope appends the frame that carries a SASL message.
	envelope       func(b, message []byte) []byte
	token, message []byte
}

// seal appends the wrapped frames of batch to dst.
func (s *sealer) seal(dst, batch []byte) (_ []byte, err error) {
	for len(batch) > 0 {
		end := 4 + int(binary.BigEndian.Uint32(batch))
		if s.token, err = s.layer.Wrap(s.token[:0], batch[:end]); err != nil {
			return nil, err
		}
		s.message = splice.AppendBytes(splice.AppendVarint(s.message[:0], saslState, saslWrap), saslToken, s.token)
		dst, batch = s.envelope(grow(dst, len(s.message)+64), s.message), batch[end:]
	}
	s.token, s.message = shrink(s.token), shrink(s.message)
	return dst, nil
}
