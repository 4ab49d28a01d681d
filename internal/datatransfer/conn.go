package datatransfer

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"strconv"
	"time"

	"google.golang.org/protobuf/encoding/protodelim"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// Op is an operation's number.
type Op byte

// The operations that Watershed sends or serves.
const (
	OpWrite    Op = 80
	OpRead     Op = 81
	OpReplace  Op = 83
	OpCopy     Op = 84
	OpChecksum Op = 85
	OpTransfer Op = 86
)

const (
	version        = 28
	saslPrefix     = 0xDEAD
	maxMessageSize = 1 << 20
	dialTimeout    = 20 * time.Second

	// Timeout is how long a peer may be silent, as in HDFS.
	Timeout = time.Minute
)

// PipelineTimeout is how long to wait for a chain of the given number of nodes.
// Each waits less than the one before it, so that the right one gets the blame.
func PipelineTimeout(nodes int) time.Duration {
	return Timeout + time.Duration(nodes)*5*time.Second
}

// Conn is one end of a connection. One goroutine may read while another writes.
type Conn struct {
	// ReadTimeout and WriteTimeout bound each message or packet.
	ReadTimeout, WriteTimeout time.Duration

	socket net.Conn
	in     *bufio.Reader
	packet *[]byte // holds the last packet read
	head   []byte  // scratch for the writer
	seal   sealer  // nil unless a handshake has protected the connection
}

// NewConn wraps a socket.
func NewConn(socket net.Conn) *Conn {
	return &Conn{ReadTimeout: Timeout, WriteTimeout: 8 * Timeout, socket: socket, in: bufio.NewReaderSize(socket, 1024)}
}

// Dial connects to the transfer port of a DataNode that asks for no handshake.
func Dial(ctx context.Context, addr string) (*Conn, error) {
	// Every wait has a timeout, so keep-alive probes would only cost system calls.
	socket, err := (&net.Dialer{Timeout: dialTimeout, KeepAlive: -1}).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	return NewConn(socket), nil
}

// Addr returns the address of a DataNode's transfer port.
func Addr(node *hdfspb.DatanodeInfo) string {
	return net.JoinHostPort(node.GetId().GetIpAddr(), strconv.Itoa(int(node.GetId().GetXferPort())))
}

// Close may be called from any goroutine, and interrupts reads and writes.
func (c *Conn) Close() { _ = c.socket.Close() }

// CloseOn closes the connection when ctx ends, unless stop is called first.
func (c *Conn) CloseOn(ctx context.Context) (stop func() bool) {
	return context.AfterFunc(ctx, c.Close)
}

// Linger discards input until the peer hangs up, for a few seconds at most.
// Closing at once would fail the peer's writes before it read why.
func (c *Conn) Linger() {
	_ = c.socket.SetReadDeadline(time.Now().Add(5 * time.Second))
	_, _ = c.in.WriteTo(io.Discard)
}

// A deadline fails to be set only on a closed socket, which the next call reports.
func (c *Conn) beginRead()  { _ = c.socket.SetReadDeadline(time.Now().Add(c.ReadTimeout)) }
func (c *Conn) beginWrite() { _ = c.socket.SetWriteDeadline(time.Now().Add(c.WriteTimeout)) }

// WriteRaw sends bytes that are already encoded.
func (c *Conn) WriteRaw(b []byte) error {
	if c.beginWrite(); c.seal != nil {
		return c.sendSealed(b)
	}
	_, err := c.socket.Write(b)
	return err
}

// WriteOp starts an operation.
//
//	| version: uint16 | op: byte | length: varint | request |
func (c *Conn) WriteOp(op Op, request proto.Message) error {
	return c.writeDelimited(append(c.head[:0], 0, version, byte(op)), request)
}

// ReadOp reads the start of an operation; its request follows as a message.
// It returns io.EOF if the peer hung up instead.
func (c *Conn) ReadOp() (Op, error) {
	c.beginRead()
	var b [3]byte
	if _, err := io.ReadFull(c.in, b[:]); err != nil {
		return 0, err
	}
	switch v := binary.BigEndian.Uint16(b[:]); v {
	case version:
		return Op(b[2]), nil
	case saslPrefix:
		return 0, Errorf(transferpb.Status_ERROR_UNSUPPORTED, "this DataNode does not support SASL or encrypted data transfer")
	default:
		return 0, Errorf(transferpb.Status_ERROR, "data transfer version %d is not supported; expected %d", v, version)
	}
}

// WriteMessage sends a message after its length.
func (c *Conn) WriteMessage(m proto.Message) error { return c.writeDelimited(c.head[:0], m) }

func (c *Conn) writeDelimited(b []byte, m proto.Message) error {
	b = protowire.AppendVarint(b, uint64(proto.Size(m)))
	b, err := proto.MarshalOptions{UseCachedSize: true}.MarshalAppend(b, m)
	if err != nil {
		return err
	}
	c.head = b
	return c.WriteRaw(b)
}

// ReadMessage reads what WriteMessage sent.
func (c *Conn) ReadMessage(m proto.Message) error {
	c.beginRead()
	return protodelim.UnmarshalOptions{MaxSize: maxMessageSize}.UnmarshalFrom(c.in, m)
}

// ReadResponse reads a response, passing over notes of progress. A refusal is
// returned both as the response and as an *Error.
func (c *Conn) ReadResponse() (*transferpb.Response, error) {
	for {
		r := new(transferpb.Response)
		if err := c.ReadMessage(r); err != nil {
			return nil, fmt.Errorf("no response from the DataNode: %w", err)
		}
		switch r.GetStatus() {
		case transferpb.Status_IN_PROGRESS:
		case transferpb.Status_SUCCESS:
			return r, nil
		default:
			return r, &Error{Status: r.GetStatus(), Message: r.GetMessage()}
		}
	}
}

// Request starts an operation and reads its response.
func (c *Conn) Request(op Op, request proto.Message) (*transferpb.Response, error) {
	if err := c.WriteOp(op, request); err != nil {
		return nil, err
	}
	return c.ReadResponse()
}
