package hadooprpc

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/watershed-fs/watershed/internal/reactor"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/splice"
)

const dialTimeout = 20 * time.Second

// DialOptions say whom a Client acts for and how patient it is.
type DialOptions struct {
	// Identity is whom the calls are for. With a Login, another user is acted for as a proxy.
	Identity
	// Login, if set, proves the process to a server that asks, and refuses one that does not.
	Login *sasl.Login
	// Token, if set, is shown in place of the Login.
	Token *Token
	// Protocol defaults to ClientProtocol.
	Protocol string
	// Timeout ends the connection when calls are waiting and the server has
	// been silent for about this long. It defaults to two minutes.
	Timeout time.Duration
	// IdleTimeout, if set, ends a connection that has had no calls for about this long.
	IdleTimeout time.Duration
	// Loop, if set, reads and writes the connection.
	Loop *reactor.Loop
	// Dialer, if set, opens the connection in place of TCP.
	Dialer func(ctx context.Context, addr string) (net.Conn, error)
}

// A Token is a delegation token or a block token.
type Token struct{ Identifier, Password []byte }

// Dial connects to a Hadoop RPC server. A failure to authenticate is an *Error.
// A server that refuses the identity says so only in answer to the first call.
func Dial(ctx context.Context, addr string, options DialOptions) (*Client, error) {
	options.Protocol, options.Timeout = cmp.Or(options.Protocol, ClientProtocol), cmp.Or(options.Timeout, 2*time.Minute)
	if options.Dialer == nil {
		options.Dialer = func(ctx context.Context, addr string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", addr)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	socket, err := options.Dialer(ctx, addr)
	if err != nil {
		return nil, err
	}
	c := &Client{addr: addr, options: options, done: make(chan struct{}), id: NewClientID()}
	c.out.init(socket)
	claim := options.Identity
	if options.Login == nil && options.Token == nil {
		c.out.buf = preamble(authNone)
	} else {
		stop := context.AfterFunc(ctx, func() { socket.Close() })
		claim, err = c.authenticate()
		if !stop() {
			err = fmt.Errorf("%s does not finish its handshake: %w", addr, context.Cause(ctx))
		}
		if err != nil {
			socket.Close()
			return nil, err
		}
		c.out.protect(c.layer, appendSASLRequest)
	}
	c.out.attach(options.Loop)
	c.out.buf = c.appendContext(c.out.buf, claim) // leaves with the first call
	go c.read()
	go c.watch()
	return c, nil
}

// NewClientID returns a random client id.
func NewClientID() (id [16]byte) {
	rand.Read(id[:])
	return id
}

func preamble(auth byte) []byte { return []byte{'h', 'r', 'p', 'c', ipcVersion, 0, auth} }

func (c *Client) appendContext(b []byte, claim Identity) []byte {
	var user, context []byte
	if claim.User != "" {
		user = splice.AppendBytes(user, 1, claim.User)
	}
	if claim.RealUser != "" {
		user = splice.AppendBytes(user, 2, claim.RealUser)
	}
	if user != nil {
		context = splice.AppendBytes(context, 2, user)
	}
	b, frame := beginFrame(b)
	b = (&Header{RetryCount: -1}).appendTo(b, c.id[:], callContext)
	return endFrame(protowire.AppendBytes(b, splice.AppendBytes(context, 3, c.options.Protocol)), frame)
}

func appendSASLRequest(b, message []byte) []byte {
	b, frame := beginFrame(b)
	b = (&Header{RetryCount: -1}).appendTo(b, nil, callSASL)
	return endFrame(protowire.AppendBytes(b, message), frame)
}

// authenticate runs SASL, and returns who the connection context should name.
func (c *Client) authenticate() (claim Identity, err error) {
	login := c.options.Login
	offer, err := c.exchange(appendSASLRequest(preamble(authSASL), saslMessage(saslNegotiate, nil)))
	if err != nil {
		return claim, err
	}
	auths := parseAuths(offer)
	var mechanism sasl.Mechanism
	var chosen auth
	var ok bool
	_, simple := auths[ByWord.String()]
	if chosen, ok = auths[ByToken.String()]; ok && c.options.Token != nil && len(c.options.Token.Identifier) > 0 {
		var levels sasl.Levels
		if login != nil {
			levels = login.Levels
		}
		encode := base64.StdEncoding.EncodeToString
		mechanism = sasl.DigestClient(encode(c.options.Token.Identifier), encode(c.options.Token.Password), chosen.protocol+"/"+chosen.server, levels)
	} else if simple || splice.Varint(offer, saslState) == saslSuccess {
		return c.options.Identity, c.goSimple(simple)
	} else if chosen, ok = auths[ByTicket.String()]; ok && login != nil {
		if mechanism, err = login.Client(chosen.protocol + "/" + chosen.server); err != nil {
			return claim, c.denied(err)
		}
		if claim.User = c.options.User; claim.User == "" || claim.User == login.User {
			claim.User = login.Principal().String()
		}
	} else {
		return claim, c.denied(errors.New("it wants a kind of proof that this process does not have"))
	}
	if err = c.prove(mechanism, chosen); chosen.method == ByTicket.String() && errors.As(err, new(*Error)) {
		login.Refresh() // The service may have a new key.
	}
	return claim, err
}

// goSimple goes on with no proof. A server that listed SIMPLE must be told, and does not answer.
func (c *Client) goSimple(listed bool) error {
	if login := c.options.Login; login != nil && !login.AllowSimple {
		return Errorf(AccessControl, "%s does not authenticate its callers, so anyone who can reach it can go round the routers as any user; secure it, or pass --allow-insecure-subclusters", c.addr)
	}
	if listed {
		c.out.buf = appendSASLRequest(nil, appendAuth(saslMessage(saslInitiate, nil), auth{method: ByWord.String()}))
	}
	return nil
}

func (c *Client) prove(mechanism sasl.Mechanism, chosen auth) error {
	out, done, err := mechanism.Step(chosen.challenge)
	chosen.challenge = nil
	for message := appendAuth(saslMessage(saslInitiate, out), chosen); err == nil; message = saslMessage(saslResponse, out) {
		var reply []byte
		if reply, err = c.exchange(appendSASLRequest(nil, message)); err != nil {
			return err
		}
		success := splice.Varint(reply, saslState) == saslSuccess
		if !done || !success {
			out, done, err = mechanism.Step(splice.Bytes(reply, saslToken))
		}
		if err == nil && success && !done {
			err = errors.New("it ended the handshake before it had proved who it is")
		} else if err == nil && success {
			c.layer = mechanism.Layer()
			return nil
		}
	}
	return c.denied(err)
}

func (c *Client) denied(cause error) error {
	return Errorf(AccessControl, "cannot authenticate to %s: %v", c.addr, cause)
}

// exchange sends a step of the handshake, and returns the server's SASL message.
func (c *Client) exchange(request []byte) ([]byte, error) {
	frame := make([]byte, 4)
	_, err := c.out.conn.Write(request)
	if err == nil {
		_, err = io.ReadFull(c.out.conn, frame)
	}
	var end int
	if err == nil {
		end, err = (&splitter{limit: maxHello}).end(frame)
	}
	if err == nil {
		frame = make([]byte, end-4)
		_, err = io.ReadFull(c.out.conn, frame)
	}
	var h replyHeader
	if err == nil {
		frame, err = h.parseFrame(frame)
	}
	if err != nil {
		return nil, fmt.Errorf("lost the connection to %s: %w", c.addr, err)
	} else if h.exception != nil {
		return nil, h.exception
	}
	return frame, nil
}
