package hadooprpc

import (
	"bufio"
	"errors"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/watershed-fs/watershed/internal/splice"
)

// A connection is not read while it has this much in flight or unsent.
const (
	maxCallsInFlight = 1024
	maxBytesInFlight = 16 << 20
)

// handshakeTimeout is how long a new connection has to say who it is.
const handshakeTimeout = 30 * time.Second

// Conn is a client's connection to a Server.
type Conn struct {
	Identity
	// Remote is the client's address; the zero value if it is not an IP one.
	Remote netip.AddrPort
	// Data is the handler's. Set it only from ServeCall.
	Data any

	out outbox
	// Guarded by out.mu.
	inFlight      int
	bytesInFlight int
	received      uint64 // calls so far
}

// fatalError is sent to the client before its connection is closed.
type fatalError struct {
	callID int32
	detail uint64
	cause  *Error
}

func (e *fatalError) Error() string { return e.cause.Error() }

func (c *Conn) serve(handler Handler) error {
	defer c.out.fail()
	err := c.readCalls(handler)
	if _, ok := errors.AsType[frameTooLargeError](err); ok || errors.Is(err, errMalformed) {
		err = &fatalError{callInvalid, detailBadHeader, Errorf(RPCServer, "%v", err)}
	}
	if fatal, ok := errors.AsType[*fatalError](err); ok {
		c.answer(&replyHeader{callID: fatal.callID, status: statusFatal, detail: fatal.detail, exception: fatal.cause, retryCount: -1}, nil, nil)
		c.out.settle()
		return err
	}
	return nil
}

func (c *Conn) readCalls(handler Handler) error {
	socket := c.out.conn
	if addr, ok := socket.RemoteAddr().(*net.TCPAddr); ok {
		c.Remote = netip.AddrPortFrom(addr.AddrPort().Addr().Unmap(), uint16(addr.Port))
	}
	if err := socket.SetReadDeadline(time.Now().Add(handshakeTimeout)); err != nil {
		return err
	}
	r := bufio.NewReaderSize(socket, 8<<10)
	if err := readPreamble(r); err != nil {
		return err
	}
	for {
		size, err := readFrameSize(r)
		if err != nil {
			return err
		}
		call := calls.Get().(*Call)
		if call.frame, err = readFrame(r, call.frame, size); err != nil {
			return err
		}
		if err := c.dispatch(call, handler); err != nil {
			return err
		}
	}
}

func readPreamble(r io.Reader) error {
	var p [7]byte
	if _, err := io.ReadFull(r, p[:]); err != nil {
		return err
	}
	if string(p[:4]) != "hrpc" || p[4] != ipcVersion {
		return &fatalError{callInvalid, detailVersion, Errorf(VersionMismatch, "this port speaks Hadoop RPC version %d, and the client sent %q", ipcVersion, p[:5])}
	}
	if p[6] != authNone && p[6] != authSASL {
		return &fatalError{callInvalid, detailBadHeader, Errorf(RPCServer, "unknown authentication protocol %d", p[6])}
	}
	return nil
}

func (c *Conn) dispatch(call *Call, handler Handler) error {
	header, rest, err := cutDelimited(call.frame)
	if err == nil {
		err = call.parse(header)
	}
	if err != nil {
		return err
	}
	if call.CallID < 0 {
		defer call.release()
		return c.control(call.CallID, rest)
	}
	if c.User == "" {
		return &fatalError{call.CallID, detailBadHeader, Errorf(RPCServer, "a call came before the connection context")}
	}
	if err := call.parseRequest(rest); err != nil {
		return err
	}
	call.Conn = c
	if !c.admit(call) {
		return net.ErrClosed
	}
	handler.ServeCall(call)
	return nil
}

// control handles a frame that is not a call.
func (c *Conn) control(callID int32, rest []byte) error {
	switch {
	case callID == callPing:
		return nil
	case callID == callSASL && c.User == "":
		// State SUCCESS at once tells the client to go on with SIMPLE.
		c.answer(&replyHeader{callID: callSASL, retryCount: -1}, splice.AppendVarint(nil, 2, 0), nil)
		return nil
	case callID == callContext && c.User == "":
		context, _, err := cutDelimited(rest)
		if err != nil {
			return err
		}
		c.User, c.RealUser = string(splice.Bytes(context, 2, 1)), string(splice.Bytes(context, 2, 2))
		if c.User == "" {
			c.User, c.RealUser = c.RealUser, ""
		}
		if c.User == "" {
			return &fatalError{callID, detailUnauthorized, Errorf(AccessControl, "the connection names no user")}
		}
		return c.out.conn.SetReadDeadline(time.Time{})
	}
	return &fatalError{callID, detailBadHeader, Errorf(RPCServer, "unexpected call id %d", callID)}
}

// admit waits for room and counts the call. It reports false if the connection is gone.
func (c *Conn) admit(call *Call) bool {
	c.out.mu.Lock()
	defer c.out.mu.Unlock()
	for !c.out.failed && (c.inFlight >= maxCallsInFlight || c.bytesInFlight+len(c.out.buf) > maxBytesInFlight) {
		c.out.changed.Wait()
	}
	call.size = len(call.frame)
	c.inFlight++
	c.bytesInFlight += call.size
	c.received++
	return !c.out.failed
}

// answer queues a reply to call, which is nil for a control frame.
func (c *Conn) answer(h *replyHeader, body []byte, call *Call) {
	c.out.mu.Lock()
	if call != nil {
		c.inFlight--
		c.bytesInFlight -= call.size
	}
	c.out.buf = h.appendFrame(c.out.buf, body)
	c.out.kick()
	c.out.mu.Unlock()
}

// activity returns the number of calls so far, and whether all are answered and sent.
func (c *Conn) activity() (received uint64, idle bool) {
	c.out.mu.Lock()
	defer c.out.mu.Unlock()
	return c.received, c.inFlight == 0 && !c.out.flushing
}
