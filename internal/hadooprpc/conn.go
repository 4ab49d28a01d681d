package hadooprpc

import (
	"errors"
	"net"
	"sync/atomic"
	"time"

	"github.com/watershed-fs/watershed/internal/reactor"
	"github.com/watershed-fs/watershed/internal/sasl"
)

const preambleSize = 7

// Conn is a client's connection to a Server.
type Conn struct {
	// Peer is fixed before the first call.
	Peer
	// Data is the handler's. Set it only from ServeCall.
	Data any
	// Loop is the one that the Server has chosen for the connection, or nil.
	Loop *reactor.Loop

	server     *Server
	vouchedFor bool

	// These belong to whoever reads the connection.
	preamble  []byte
	frames    splitter
	unwrapped splitter
	buffered  int // what the two splitters have been charged
	method    methodHeader
	lastRead  time.Duration // by Clock
	handshake *handshake
	layer     sasl.Layer // protects what comes in, or nil
	lax       bool       // the client may send calls that skip the layer
	attached  bool       // the handshake's reader has finished
	onFrame   func([]byte) error

	known    atomic.Bool // the connection context has been accepted
	midFrame atomic.Bool // the reader waits for the rest of a frame
	held     atomic.Int64

	out outbox
	// Guarded by out.mu.
	inFlight      int
	bytesInFlight int
	received      uint64 // calls so far
	paused        bool

	// Guarded by the Server's mu.
	seen  condition
	since time.Time // when seen last changed
}

// fatalError is sent to the client before its connection is closed.
type fatalError struct {
	callID int32
	detail uint64
	cause  *Error
}

func (e *fatalError) Error() string { return e.cause.Error() }

// errKnown ends the reading of a handshake, which may block and so cannot be done on an event loop.
var errKnown = errors.New("the client is known")

// serve returns why the client was turned away, or nil if it just left.
func (c *Conn) serve() *fatalError {
	c.frames.limit, c.unwrapped.limit, c.onFrame = maxHello, maxHello, c.frame
	err := c.out.pump(c.feed)
	if errors.Is(err, errKnown) {
		c.out.attach(c.Loop)
		c.attached = true
		err = c.out.pump(c.feed)
	}
	c.frames, c.unwrapped = splitter{}, splitter{}
	c.hold(-c.buffered)
	defer c.out.fail()
	if _, ok := errors.AsType[frameTooLargeError](err); ok || errors.Is(err, errMalformed) {
		err = &fatalError{callInvalid, detailBadHeader, Errorf(RPCServer, "%v", err)}
	}
	fatal, ok := errors.AsType[*fatalError](err)
	if ok {
		c.answer(&replyHeader{callID: fatal.callID, status: statusFatal, detail: fatal.detail, exception: fatal.cause, retryCount: -1}, nil, nil)
		c.out.mu.Lock()
		c.out.settled()
		c.out.mu.Unlock()
	}
	return fatal
}

// feed takes the next bytes of the stream.
func (c *Conn) feed(data []byte) error {
	if missing := preambleSize - len(c.preamble); missing > 0 {
		n := min(missing, len(data))
		if c.preamble, data = append(c.preamble, data[:n]...), data[n:]; n < missing {
			return nil
		}
		if err := c.greet(); err != nil {
			return err
		}
	}
	if c.midFrame.Load() {
		c.midFrame.Store(false)
	}
	c.lastRead = Clock()
	err := c.frames.feed(data, c.onFrame)
	if len(c.frames.partial)+len(c.unwrapped.partial) > 0 {
		c.midFrame.Store(true)
	}
	before := c.buffered
	c.buffered = borrowed(c.frames.partial) + borrowed(c.unwrapped.partial)
	if c.hold(c.buffered - before); err != nil {
		return err
	}
	if !c.attached && c.known.Load() {
		return errKnown
	}
	c.out.mu.Lock()
	defer c.out.mu.Unlock()
	for c.full() && !c.out.failed {
		if c.out.socket != nil {
			c.paused = true
			c.out.socket.Pause(true)
			break
		}
		c.out.changed.Wait()
	}
	return nil
}

// full and resume need out.mu.
func (c *Conn) full() bool {
	return c.inFlight >= maxCallsInFlight || c.bytesInFlight+len(c.out.buf) > maxBytesInFlight
}

func (c *Conn) resume() {
	if c.paused && !c.full() {
		c.paused = false
		c.out.socket.Pause(false)
	}
}

// frame takes a frame as it came off the wire.
func (c *Conn) frame(frame []byte) error { return c.dispatch(frame, false) }

func (c *Conn) dispatch(frame []byte, unwrapped bool) error {
	call := calls.Get().(*Call)
	call.frame = append(grow(call.frame, len(frame)), frame...)
	header, rest, err := cutDelimited(call.frame)
	if err == nil {
		err = call.parse(header)
	}
	switch {
	case err != nil:
	case call.CallID == callSASL && !unwrapped:
		err = c.negotiate(rest)
	case c.layer != nil && !unwrapped && !c.lax:
		err = refuse(callInvalid, Errorf(AccessControl, "a frame came without the protection that was agreed on"))
	case call.CallID == callPing:
	case call.CallID == callContext && !c.known.Load():
		err = c.introduce(rest)
	case call.CallID < 0:
		err = &fatalError{call.CallID, detailBadHeader, Errorf(RPCServer, "unexpected call id %d", call.CallID)}
	case !c.known.Load():
		err = &fatalError{call.CallID, detailBadHeader, Errorf(RPCServer, "a call came before the connection context")}
	default:
		if err = call.parseRequest(rest, &c.method); err == nil {
			return c.admit(call)
		}
	}
	call.release()
	return err
}

// admit counts the call, and hands the call on.
func (c *Conn) admit(call *Call) error {
	c.out.mu.Lock()
	if c.out.failed {
		c.out.mu.Unlock()
		return net.ErrClosed
	}
	call.Conn, call.Arrived, call.size = c, c.lastRead, len(call.frame)
	c.inFlight++
	c.bytesInFlight += call.size
	c.received++
	c.out.mu.Unlock()
	if call.size > smallBuffer {
		// Calls outlive a connection that is shed, so shedding alone would not bound them.
		if c.hold(call.size); c.server.held.Load() > c.server.Limits.Memory {
			call.Fail(Errorf(Retriable, "the server has too many large requests in hand; try again"))
			return nil
		}
	}
	c.server.Handler.ServeCall(call)
	return nil
}

// answer queues a reply to call, which is nil for a control frame.
func (c *Conn) answer(h *replyHeader, body []byte, call *Call) {
	c.out.mu.Lock()
	freed := 0
	if call != nil {
		c.inFlight--
		if c.bytesInFlight -= call.size; call.size > smallBuffer {
			freed = call.size
		}
	}
	c.out.buf = h.appendFrame(grow(c.out.buf, len(body)+64), body)
	grown := c.out.kick()
	c.out.mu.Unlock()
	c.hold(grown - freed)
}
