package hadooprpc

import (
	"maps"
	"sync"
	"sync/atomic"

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
	// ReplyState, if the handler sets it, goes in the reply's header.
	ReplyState State

	frame []byte
	size  int // of the request, as counted against the connection
}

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
	*c = Call{frame: shrink(c.frame)}
	calls.Put(c)
}

// parseRequest reads what follows the RPC header.
func (c *Call) parseRequest(b []byte) error {
	header, b, err := cutDelimited(b)
	if err != nil {
		return err
	}
	var f splice.Field
	for rest, ok := splice.Next(header, &f); ok; rest, ok = splice.Next(rest, &f) {
		switch f.Number {
		case 1:
			c.Method = intern(f.Bytes)
		case 2:
			c.Protocol = intern(f.Bytes)
		}
	}
	c.Body, _, err = cutDelimited(b)
	return err
}

// names holds the method and protocol names seen so far. It is copied on write.
var names atomic.Pointer[map[string]string]

func intern(b []byte) string {
	const maxNames, maxLength = 1024, 128
	var known map[string]string
	old := names.Load()
	if old != nil {
		known = *old
	}
	if s, ok := known[string(b)]; ok {
		return s
	}
	s := string(b)
	if len(known) < maxNames && len(s) <= maxLength {
		grown := map[string]string{s: s}
		maps.Copy(grown, known)
		names.CompareAndSwap(old, &grown)
	}
	return s
}
