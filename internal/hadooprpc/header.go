package hadooprpc

import (
	"bytes"
	"encoding/binary"
	"errors"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/watershed-fs/watershed/internal/splice"
)

const (
	ipcVersion = 9
	authNone   = 0
	authSASL   = 0xDF

	callInvalid = -2
	callContext = -3
	callPing    = -4
	callSASL    = -33

	statusSuccess = 0
	statusError   = 1
	statusFatal   = 2

	detailApplication    = 1
	detailNoSuchMethod   = 2
	detailNoSuchProtocol = 3
	detailBadHeader      = 12
	detailVersion        = 14
	detailUnauthorized   = 15
)

// usualStart is the first two fields of a call's header. Kind: protobuf; op: final packet.
const usualStart = "\x08\x02\x10\x00"

var errMalformed = errors.New("malformed Hadoop RPC frame")

// Header is the part of a call that does not depend on its method.
type Header struct {
	// ClientID (16 bytes) and CallID are the key of a NameNode's retry cache.
	ClientID []byte
	CallID   int32
	// RetryCount is 0 on a first try, and -1 if the client does not count.
	RetryCount      int32
	CallerContext   []byte
	CallerSignature []byte
	// State says how fresh an observer NameNode must be to answer.
	State
}

// State is a position in the edit log of one namespace, or of several.
type State struct {
	StateID        int64
	HasStateID     bool
	FederatedState []byte // an encoded map from nameservice to state id; nil if absent
}

func (h *Header) parse(msg []byte) error {
	*h = Header{CallID: callInvalid, RetryCount: -1}
	for at := len(msg) - len(bytes.TrimPrefix(msg, []byte(usualStart))); at < len(msg); {
		tag, value, end := splice.Scan(msg, at)
		switch at = end; tag {
		case 0:
			return errMalformed
		case 3 << 3:
			h.CallID = int32(protowire.DecodeZigZag(value))
		case 4<<3 | splice.Delimited:
			h.ClientID = msg[end-int(value) : end]
		case 5 << 3:
			h.RetryCount = int32(protowire.DecodeZigZag(value))
		case 7<<3 | splice.Delimited:
			context := msg[end-int(value) : end]
			h.CallerContext, h.CallerSignature = splice.Bytes(context, 1), splice.Bytes(context, 2)
		case 8 << 3:
			h.StateID, h.HasStateID = int64(value), true
		case 9<<3 | splice.Delimited:
			h.FederatedState = msg[end-int(value) : end]
		}
	}
	return nil
}

// appendTo appends the delimited header, with the ids that go on the wire.
func (h *Header) appendTo(b, clientID []byte, callID int32) []byte {
	b, start := splice.Begin(b)
	b = append(b, usualStart...)
	b = splice.AppendVarint(b, 3, protowire.EncodeZigZag(int64(callID)))
	b = splice.AppendBytes(b, 4, clientID)
	b = splice.AppendVarint(b, 5, protowire.EncodeZigZag(int64(h.RetryCount)))
	if len(h.CallerContext) > 0 {
		var context int
		b, context = splice.Begin(append(b, 7<<3|byte(protowire.BytesType)))
		b = splice.AppendBytes(b, 1, h.CallerContext)
		if h.CallerSignature != nil {
			b = splice.AppendBytes(b, 2, h.CallerSignature)
		}
		b = splice.End(b, context)
	}
	return splice.End(h.appendState(b, 8), start)
}

// appendState appends the state id as field num, and the map as the next.
func (s *State) appendState(b []byte, num splice.Number) []byte {
	if s.HasStateID {
		b = splice.AppendVarint(b, num, uint64(s.StateID))
	}
	if s.FederatedState != nil {
		b = splice.AppendBytes(b, num+1, s.FederatedState)
	}
	return b
}

type replyHeader struct {
	callID     int32
	status     uint64
	detail     uint64
	exception  *Error
	clientID   []byte
	retryCount int32
	State
}

func (h *replyHeader) parse(msg []byte) error {
	*h = replyHeader{callID: callInvalid}
	var class, message []byte
	for at := 0; at < len(msg); {
		tag, value, end := splice.Scan(msg, at)
		switch at = end; tag {
		case 0:
			return errMalformed
		case 1 << 3:
			h.callID = int32(value)
		case 2 << 3:
			h.status = value
		case 4<<3 | splice.Delimited:
			class = msg[end-int(value) : end]
		case 5<<3 | splice.Delimited:
			message = msg[end-int(value) : end]
		case 7<<3 | splice.Delimited:
			h.clientID = msg[end-int(value) : end]
		case 9 << 3:
			h.StateID, h.HasStateID = int64(value), true
		case 10<<3 | splice.Delimited:
			h.FederatedState = msg[end-int(value) : end]
		}
	}
	if h.status != statusSuccess {
		h.exception = &Error{Class: string(class), Message: string(message), Fatal: h.status == statusFatal}
	}
	return nil
}

// parseFrame reads a whole reply, and returns its body if it has one.
func (h *replyHeader) parseFrame(frame []byte) ([]byte, error) {
	header, body, err := cutDelimited(frame)
	if err == nil {
		err = h.parse(header)
	}
	if err != nil || h.exception != nil {
		return nil, err
	}
	body, _, err = cutDelimited(body)
	return body, err
}

// appendFrame appends a whole reply. A failure has no body.
func (h *replyHeader) appendFrame(b, body []byte) []byte {
	b, frame := beginFrame(b)
	b, start := splice.Begin(b)
	b = append(splice.AppendVarint(b, 1, uint64(uint32(h.callID))), 2<<3, byte(h.status), 3<<3, ipcVersion)
	if h.exception != nil {
		b = splice.AppendBytes(b, 4, h.exception.Class)
		b = splice.AppendBytes(b, 5, h.exception.Message)
		b = splice.AppendVarint(b, 6, h.detail)
	}
	b = splice.AppendBytes(b, 7, h.clientID)
	b = splice.AppendVarint(b, 8, protowire.EncodeZigZag(int64(h.retryCount)))
	b = splice.End(h.appendState(b, 9), start)
	if h.exception == nil {
		b = append(binary.AppendUvarint(b, uint64(len(body))), body...)
	}
	return endFrame(b, frame)
}

// cutDelimited splits a varint-delimited message from the front of b.
func cutDelimited(b []byte) (msg, rest []byte, err error) {
	if len(b) > 0 && b[0] < 0x80 && int(b[0]) < len(b) {
		return b[1 : 1+b[0]], b[1+b[0]:], nil
	}
	msg, n := protowire.ConsumeBytes(b)
	if n < 0 {
		return nil, nil, errMalformed
	}
	return msg, b[n:], nil
}
