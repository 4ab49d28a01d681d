package hadooprpc

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/splice"
)

// ErrClosed is returned by Send when the connection had already ended. The call did not run.
var ErrClosed = errors.New("the Hadoop RPC connection is closed")

// A Request is a call to send. If its Header has no ClientID, the Client
// supplies both ids; give them to resend an at-most-once call safely.
type Request struct {
	Header
	Method string
	Body   []byte
}

// A Response is the outcome of a call. It and its slices are valid only until
// Receive returns.
type Response struct {
	Body []byte
	Err  error // an *Error from the server, or why the connection ended
	State
	// Arrived is, by Clock, just after the reply was read. It is set only with a Body.
	Arrived time.Duration
}

// A Receiver is told the outcome of a call, on the goroutine that reads the
// connection. It must not block, but it may Send.
type Receiver interface{ Receive(*Response) }

// ReceiverFunc makes a function a Receiver.
type ReceiverFunc func(*Response)

// Receive calls f.
func (f ReceiverFunc) Receive(r *Response) { f(r) }

// Client is one connection with any number of calls in flight. It is safe for
// concurrent use. It neither reconnects nor retries.
type Client struct {
	addr    string
	options DialOptions
	id      [16]byte
	layer   sasl.Layer // protects the replies, or nil
	done    chan struct{}

	out outbox
	// Guarded by out.mu.
	pending pendingCalls
	replies uint64 // written only by the reader
	cause   error  // why the connection ended; nil while it is open
	// These are of the last call.
	method        string
	encodedMethod []byte
}

// Send queues a call and returns without waiting; it copies req. Unless it
// returns ErrClosed, r is told the outcome exactly once. The caller bounds the
// number of calls in flight.
func (c *Client) Send(req *Request, r Receiver) error {
	c.out.mu.Lock()
	defer c.out.mu.Unlock()
	if c.cause != nil {
		return ErrClosed
	}
	clientID, callID := req.ClientID, req.CallID
	if len(clientID) != len(c.id) {
		clientID, callID = c.id[:], c.pending.nextID()
	}
	c.pending.add(callID, clientID, r)

	b, frame := beginFrame(grow(c.out.buf, len(req.Body)+len(req.CallerContext)+160))
	b = c.appendMethod(req.appendTo(b, clientID, callID), req.Method)
	c.out.buf = endFrame(append(binary.AppendUvarint(b, uint64(len(req.Body))), req.Body...), frame)
	c.out.kick()
	return nil
}

// appendMethod appends the delimited method header. The caller holds out.mu.
func (c *Client) appendMethod(b []byte, method string) []byte {
	if method != c.method || len(c.encodedMethod) == 0 {
		h, start := splice.Begin(c.encodedMethod[:0])
		h = splice.AppendBytes(splice.AppendBytes(h, 1, method), 2, c.options.Protocol)
		c.method, c.encodedMethod = method, splice.End(append(h, 3<<3, 1), start) // the protocol's version
	}
	return append(b, c.encodedMethod...)
}

// Do sends a call and waits for its encoded response.
func (c *Client) Do(ctx context.Context, req *Request) ([]byte, error) {
	outcome := make(chan Response, 1)
	err := c.Send(req, ReceiverFunc(func(r *Response) {
		outcome <- Response{Body: append([]byte{}, r.Body...), Err: r.Err}
	}))
	if err != nil {
		return nil, err
	}
	select {
	case r := <-outcome:
		return r.Body, r.Err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// Call is Do for messages. A nil request is the empty one, and a nil response is discarded.
func (c *Client) Call(ctx context.Context, method string, request, response proto.Message) error {
	body, err := proto.Marshal(request)
	if err != nil {
		return err
	}
	if body, err = c.Do(ctx, &Request{Method: method, Body: body}); err != nil || response == nil {
		return err
	}
	return proto.Unmarshal(body, response)
}

// Done is closed when the connection has ended and every call has been told.
func (c *Client) Done() <-chan struct{} { return c.done }

// Close ends the connection and fails the calls in flight. It does not wait for them.
func (c *Client) Close() { c.abort(net.ErrClosed) }

func (c *Client) abort(cause error) {
	c.out.mu.Lock()
	if c.cause == nil {
		c.cause = cause
	}
	c.out.mu.Unlock()
	c.out.fail()
}

func (c *Client) read() {
	c.abort(c.readReplies())
	c.out.mu.Lock()
	receivers, cause := c.pending.takeAll(), c.cause
	c.out.mu.Unlock()
	if _, refused := errors.AsType[*Error](cause); !refused {
		cause = fmt.Errorf("lost the connection to %s: %w", c.addr, cause)
	}
	for _, r := range receivers {
		r.Receive(&Response{Err: cause})
	}
	close(c.done)
}

func (c *Client) readReplies() error {
	var h replyHeader
	var response Response
	reply := func(frame []byte) error {
		body, err := h.parseFrame(frame)
		if err != nil {
			return err
		}
		response.Body, response.Err, response.State = body, nil, h.State
		if h.exception != nil {
			if h.exception.Fatal && c.replies == 0 && h.callID < 0 {
				return h.exception // The connection itself was refused, so no call ran.
			}
			response.Err = h.exception
		}
		c.deliver(&h, &response)
		if h.status == statusFatal {
			return errors.New(h.exception.Error()) // Other calls may have run.
		}
		return nil
	}
	frames, each := splitter{limit: MaxFrame}, reply
	if c.layer != nil {
		unwrapped := splitter{limit: MaxFrame}
		each = func(frame []byte) error {
			message, err := h.parseFrame(frame)
			if err != nil || h.callID != callSASL {
				return cmp.Or(err, errors.New("a reply came without the protection that was agreed on"))
			}
			if message, err = c.layer.Unwrap(splice.Bytes(message, saslToken)); err != nil {
				return err
			}
			return unwrapped.feed(message, reply)
		}
	}
	return c.out.pump(func(data []byte) error {
		response.Arrived = Clock()
		return frames.feed(data, each)
	})
}

func (c *Client) deliver(h *replyHeader, response *Response) {
	c.out.mu.Lock()
	c.replies++
	r, refused := c.pending.take(h.callID, h.clientID, h.exception)
	c.out.mu.Unlock()
	if r != nil {
		r.Receive(response)
	}
	for _, other := range refused {
		other.receiver.Receive(&Response{Err: other.refusal})
	}
}

// watch enforces the two timeouts, off the path of calls.
func (c *Client) watch() {
	period := c.options.Timeout / 4
	if idle := c.options.IdleTimeout; idle > 0 {
		period = min(period, idle/4)
	}
	tick := time.NewTicker(period)
	defer tick.Stop()
	var replies uint64
	var waited bool
	for since := time.Now(); ; {
		select {
		case <-c.done:
			return
		case <-tick.C:
		}
		c.out.mu.Lock()
		waiting := c.pending.count > 0
		if n := c.replies; n != replies || waiting != waited {
			replies, waited, since = n, waiting, time.Now()
		}
		switch quiet := time.Since(since); {
		case c.cause != nil:
		case waiting && quiet >= c.options.Timeout:
			c.cause = fmt.Errorf("no answer for %v", c.options.Timeout)
		case !waiting && c.options.IdleTimeout > 0 && quiet >= c.options.IdleTimeout:
			c.cause = net.ErrClosed
		}
		ended := c.cause != nil
		c.out.mu.Unlock()
		if ended {
			c.out.fail()
			return
		}
	}
}
