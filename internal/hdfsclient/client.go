// Package hdfsclient is a client of one HDFS namespace: a stock or built-in
// subcluster, or a router. It carries metadata exactly, and streams file data.
//
// Errors from calls on a path match fs.ErrNotExist, fs.ErrExist and
// fs.ErrPermission where those apply, and hadooprpc.Class gives the exception.
// It cannot read or write erasure-coded or encrypted files, and says so.
package hdfsclient

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/sasl"
)

var errNoAddress = errors.New("no NameNode address was given")

// Options configure a Client.
type Options struct {
	// Addrs has the host:port of each NameNode of the namespace.
	Addrs []string
	// User is whom the calls are made as. RealUser, if set, is who acts for them.
	User, RealUser string
	// Login, if set, is how it proves itself to Kerberized subclusters.
	Login *sasl.Login
	// DataLogin stands for Login towards DataNodes, where Addrs need no proof but the blocks may.
	DataLogin *sasl.Login
	// Dialer, if set, opens the connections to Addrs in place of TCP.
	Dialer func(ctx context.Context, addr string) (net.Conn, error)
	// Place, if set, stands between a Writer and each addBlock. It may wait, and edit the
	// request, before it calls send. size is the block's, and remaining counts it and the
	// file's later ones; that is 0 if CreateOptions.Length was not given.
	Place func(ctx context.Context, request *hdfspb.AddBlockRequest, size, remaining int64, send func() error) error
	// RetryFor is how long a call is tried again while no NameNode can take it,
	// also in safe mode. The default is 30 s; if negative, each address is tried once.
	RetryFor time.Duration
}

// Client is safe for concurrent use. Its calls share one connection.
type Client struct {
	options  Options
	name     string // holds the leases
	id       [16]byte
	calls    atomic.Int32
	defaults atomic.Pointer[hdfspb.ServerDefaults]
	readers  datatransfer.Pool
	suspects sync.Map // the time of each DataNode's last failure, by address
	leases   leases

	dialer    datatransfer.Dialer
	tokenless sync.Map // whether it issues no block tokens, by pool
	dataKey   recent[transferpb.EncryptionKey]
	blockKeys recent[transferpb.BlockKeys]

	// turn is held to read or replace what follows, also while dialling.
	turn    chan struct{}
	conn    *hadooprpc.Client
	current int // index into Addrs

	ctx    context.Context // ends when the Client is closed
	cancel context.CancelFunc
}

// New returns a Client, which connects when it is first used.
func New(o Options) *Client {
	o.Addrs, o.RetryFor = slices.Clone(o.Addrs), cmp.Or(o.RetryFor, 30*time.Second)
	c := &Client{options: o, id: hadooprpc.NewClientID(), turn: make(chan struct{}, 1)}
	c.name = fmt.Sprintf("watershed_%x", c.id[:8])
	c.dialer.Login, c.dialer.Key, c.readers.Dialer = cmp.Or(o.DataLogin, o.Login), c.encryptionKey, &c.dialer
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c
}

// Options returns the Client's options, from which one for another user can be made.
func (c *Client) Options() Options { return c.options }

// Close fails the calls in flight. Files left open stay so until their lease expires.
func (c *Client) Close() {
	c.cancel()
	c.turn <- struct{}{}
	defer func() { <-c.turn }()
	if c.conn != nil {
		c.conn.Close()
	}
	c.readers.Close()
}

// Call makes any ClientProtocol call; either message may be nil. A resend keeps
// the call's ids, so a NameNode runs an at-most-once call only once.
func (c *Client) Call(ctx context.Context, method string, request, response proto.Message) error {
	if len(c.options.Addrs) == 0 {
		return errNoAddress
	}
	body, err := proto.Marshal(request)
	if err != nil {
		return err
	}
	call := &hadooprpc.Request{Method: method, Body: body}
	call.ClientID, call.CallID = c.id[:], c.calls.Add(1)&math.MaxInt32
	for wait := newBackoff(10*time.Millisecond, c.options.RetryFor); ; call.RetryCount++ {
		conn, err := c.connect(ctx)
		if err == nil {
			body, err = conn.Do(ctx, call)
		}
		switch class := hadooprpc.Class(err); {
		case err == nil && response == nil:
			return nil
		case err == nil:
			return proto.Unmarshal(body, response)
		case ctx.Err() != nil || c.ctx.Err() != nil:
			return err
		case class == "" || class == hadooprpc.Standby || class == hadooprpc.ObserverRetryOnActive:
			c.leave(conn, class != "")
		case class != hadooprpc.Retriable && class != hadooprpc.SafeMode:
			return err
		}
		if int(call.RetryCount) >= len(c.options.Addrs)-1 && !wait.sleep(ctx) {
			return cmp.Or(context.Cause(ctx), fmt.Errorf("no NameNode at %s can serve: %w", strings.Join(c.options.Addrs, ","), err))
		}
	}
}

func (c *Client) connect(ctx context.Context) (*hadooprpc.Client, error) {
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	if c.ctx.Err() != nil {
		return nil, net.ErrClosed
	}
	if c.conn != nil {
		select {
		case <-c.conn.Done(): // A server drops idle connections.
		default:
			return c.conn, nil
		}
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	defer context.AfterFunc(c.ctx, cancel)()
	var err error
	c.conn, err = c.dial(ctx, c.options.Addrs[c.current], hadooprpc.ClientProtocol)
	if err != nil {
		c.current = (c.current + 1) % len(c.options.Addrs)
	}
	return c.conn, err
}

func (c *Client) dial(ctx context.Context, addr, protocol string) (*hadooprpc.Client, error) {
	return hadooprpc.Dial(ctx, addr, hadooprpc.DialOptions{
		Identity: hadooprpc.Identity{User: c.options.User, RealUser: c.options.RealUser},
		Protocol: protocol, Timeout: time.Minute, Login: c.options.Login, Dialer: c.options.Dialer,
	})
}

// leave moves on to the next address, unless another call has already done so.
func (c *Client) leave(conn *hadooprpc.Client, healthy bool) {
	if conn == nil || healthy && len(c.options.Addrs) == 1 {
		return
	}
	c.turn <- struct{}{}
	defer func() { <-c.turn }()
	if c.conn == conn {
		conn.Close()
		c.conn, c.current = nil, (c.current+1)%len(c.options.Addrs)
	}
}

// callOn is Call with the path named in its error.
func (c *Client) callOn(ctx context.Context, method, path string, request, response proto.Message) error {
	return pathError(method, path, c.Call(ctx, method, request, response))
}

func pathError(op, path string, err error) error {
	if err == nil {
		return nil
	}
	if e, ok := err.(*hadooprpc.Error); ok { //nolint:errorlint // A wrapped one has been explained already.
		err = exception{e}
	}
	return &fs.PathError{Op: op, Path: path, Err: err}
}

// exception gives a NameNode's exception its meaning in io/fs.
type exception struct{ cause *hadooprpc.Error }

func (e exception) Error() string { return cmp.Or(e.cause.Summary(), e.cause.Class) }

func (e exception) Unwrap() error { return e.cause }

func (e exception) Is(target error) bool {
	switch e.cause.Class {
	case hadooprpc.FileNotFound:
		return target == fs.ErrNotExist
	case hadooprpc.FileAlreadyExists:
		return target == fs.ErrExist
	case hadooprpc.AccessControl:
		return target == fs.ErrPermission
	}
	return false
}
