package hadooprpc

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/splice"
)

// A Call is one request that a Server received. Answer it exactly once, from
// any goroutine, with Reply, ReplyMessage or Fail. They never block. The Call
// and its byte slices are reused afterwards, so copy what you keep.
type Call struct {
	Header
	Conn     *Conn
	Protocol string
	Method   string
	Body     []byte
	// Arrived is, by Clock, just after the request was read.
	Arrived time.Duration
	// ReplyState, if the handler sets it, goes in the reply's header.
	ReplyState State
	// Scratch is the handler's, and stays when the Call is reused, perhaps by another Server.
	Scratch any

	frame []byte
	size  int // of the request, as counted against the connection
}

var started = time.Now()

// Clock reads only the monotonic clock, which is cheaper than time.Now.
func Clock() time.Duration { return time.Since(started) }

var calls = sync.Pool{New: func() any { return new(Call) }}

// Decode unmarshals the request. Its error is fit to pass to Fail.
func (c *Call) Decode(request proto.Message) error {
	if err := proto.Unmarshal(c.Body, request); err != nil {
		return Errorf(RPCServer, "malformed %s request: %v", c.Method, err)
	}
	return nil
}

// Reply answers with an encoded response, which it copies.
func (c *Call) Reply(body []byte) { c.finish(statusSuccess, nil, body) }

// ReplyMessage answers with a response; nil is the empty one.
func (c *Call) ReplyMessage(response proto.Message) {
	// The request's bytes stay in place: the response may point into them.
	buf, err := proto.MarshalOptions{}.MarshalAppend(c.frame, response)
	if err != nil {
		c.Fail(Errorf(RPCServer, "cannot encode the %s response: %v", c.Method, err))
		return
	}
	body := buf[len(c.frame):]
	c.frame = buf
	c.Reply(body)
}

// Fail answers with an exception. An error that is no *Error becomes an IOException.
func (c *Call) Fail(err error) { c.finish(statusError, exception(err), nil) }

func (c *Call) finish(status uint64, e *Error, body []byte) {
	h := replyHeader{
		callID: c.CallID, clientID: c.ClientID, retryCount: c.RetryCount,
		status: status, exception: e, detail: detailApplication, State: c.ReplyState,
	}
	if e != nil && e.Class == NoSuchMethod {
		h.detail = detailNoSuchMethod
	} else if e != nil && e.Class == NoSuchProtocol {
		h.detail = detailNoSuchProtocol
	}
	c.Conn.answer(&h, body, c)
	c.release()
}

func (c *Call) release() {
	// The rest is set afresh for each request.
	c.Header, c.Conn, c.Body, c.ReplyState, c.frame = Header{}, nil, nil, State{}, shrink(c.frame)
	calls.Put(c)
}

// parseRequest reads what follows the RPC header. last is the method header of the connection's call before.
func (c *Call) parseRequest(b []byte, last *methodHeader) error {
	header, b, err := cutDelimited(b)
	if err != nil {
		return err
	}
	if string(header) != last.encoded {
		*last = parseMethodHeader(header)
	}
	c.Method, c.Protocol = last.method, last.protocol
	c.Body, _, err = cutDelimited(b)
	return err
}

type methodHeader struct{ encoded, method, protocol string }

// methodHeaders holds those seen so far, so that no call need allocate its names. It is copied on write.
var methodHeaders atomic.Pointer[map[string]methodHeader]

func parseMethodHeader(b []byte) methodHeader {
	const maxKnown, maxLength = 1024, 256
	var known map[string]methodHeader
	old := methodHeaders.Load()
	if old != nil {
		known = *old
	}
	if h, ok := known[string(b)]; ok {
		return h
	}
	b = b[:min(len(b), maxLength)]
	h := methodHeader{string(b), string(splice.Bytes(b, 1)), string(splice.Bytes(b, 2))}
	if h.protocol == ClientProtocol {
		h.protocol = ClientProtocol // Strings at one address compare at once.
	}
	if len(known) < maxKnown {
		grown := map[string]methodHeader{h.encoded: h}
		maps.Copy(grown, known)
		methodHeaders.CompareAndSwap(old, &grown)
	}
	return h
}
