package hadooprpc

import (
	"encoding/base64"
	"errors"
	"net/netip"

	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/splice"
)

// Proof is what a client has shown for who it is.
type Proof uint8

// The kinds of proof.
const (
	ByWord Proof = iota // none: Hadoop's SIMPLE
	ByTicket
	ByToken
)

func (p Proof) String() string { return [...]string{"SIMPLE", "KERBEROS", "TOKEN"}[p] }

// A Peer is a client that has been let in.
type Peer struct {
	Identity
	Proof Proof
	// Remote is the client's address; the zero value if it is not an IP one.
	Remote netip.AddrPort
}

// A Guard decides whom a Server lets in. Its errors are sent to the client.
type Guard interface {
	// Password returns a token's password and whom it stands for, if the token is in force.
	Password(identifier []byte) ([]byte, Identity, error)
	// Admit returns whom a connection acts for. claim is what the client says,
	// and proved what it has shown: with a ticket, User is the principal.
	Admit(proved Peer, claim Identity) (Identity, error)
}

// A handshake is the server's end of SASL, while that lasts.
type handshake struct {
	digest    *sasl.Digest // offered
	holder    Identity     // of the token that it has been shown
	kerberos  *sasl.GSSAPI
	mechanism sasl.Mechanism // the client's choice of the two
	done      bool           // SUCCESS is due at the next message
}

func refuse(callID int32, cause error) error {
	e, ok := errors.AsType[*Error](cause)
	if !ok {
		e = Errorf(AccessControl, "%v", cause)
	}
	return &fatalError{callID, detailUnauthorized, e}
}

// greet checks the preamble.
func (c *Conn) greet() error {
	switch p := c.preamble; {
	case string(p[:4]) != "hrpc" || p[4] != ipcVersion:
		return &fatalError{callInvalid, detailVersion, Errorf(VersionMismatch, "this port speaks Hadoop RPC version %d, and the client sent %q", ipcVersion, p[:5])}
	case p[6] != authNone && p[6] != authSASL:
		return &fatalError{callInvalid, detailBadHeader, Errorf(RPCServer, "unknown authentication protocol %d", p[6])}
	}
	return nil
}

// secure reports whether the client has to prove who it is. One that was vouched for does not.
func (c *Conn) secure() bool { return c.server.Login != nil && c.User == "" }

// negotiate takes a SASL message.
func (c *Conn) negotiate(rest []byte) error {
	message, _, err := cutDelimited(rest)
	if err != nil {
		return err
	}
	switch state, token := splice.Varint(message, saslState), splice.Bytes(message, saslToken); {
	case state == saslWrap && c.layer != nil:
		plain, err := c.layer.Unwrap(token)
		if err != nil {
			return refuse(callSASL, err)
		}
		c.lax = false
		return c.unwrapped.feed(plain, func(frame []byte) error { return c.dispatch(frame, true) })
	case state == saslNegotiate && c.handshake == nil && c.secure():
		c.offer()
		return nil
	case state == saslNegotiate && c.layer == nil && !c.secure() && !c.known.Load():
		c.sendSASL(saslSuccess, nil) // At once, which tells the client to go on with SIMPLE.
		return nil
	case c.handshake == nil:
	case state == saslInitiate && c.handshake.mechanism == nil:
		return c.initiate(string(splice.Bytes(message, saslAuths, authMethod)), token)
	case state == saslResponse && c.handshake.mechanism != nil:
		return c.step(token)
	}
	return refuse(callSASL, errors.New("a SASL message came out of turn"))
}

func (c *Conn) offer() {
	login, h := c.server.Login, new(handshake)
	var challenge []byte
	h.digest, challenge = sasl.DigestServer(tokenServer, login.Levels, func(user string) (string, error) {
		identifier, err := base64.StdEncoding.DecodeString(user)
		if err != nil {
			return "", Errorf(InvalidToken, "the token is malformed")
		}
		var password []byte
		password, h.holder, err = c.server.Guard.Password(identifier)
		return base64.StdEncoding.EncodeToString(password), err
	})
	c.handshake = h
	message := appendAuth(saslMessage(saslNegotiate, nil), auth{ByToken.String(), "DIGEST-MD5", "", tokenServer, challenge})
	message = appendAuth(message, auth{ByTicket.String(), "GSSAPI", login.Principal().Service(), login.Principal().Host(), nil})
	c.answer(&replyHeader{callID: callSASL, retryCount: -1}, message, nil)
}

func (c *Conn) initiate(method string, token []byte) error {
	switch h := c.handshake; method {
	case ByTicket.String():
		h.kerberos = c.server.Login.Server(c.Remote.Addr())
		h.mechanism = h.kerberos
	case ByToken.String():
		h.mechanism = h.digest
	default:
		return refuse(callSASL, errNoProof)
	}
	return c.step(token)
}

func (c *Conn) step(token []byte) error {
	h := c.handshake
	if !h.done {
		out, done, err := h.mechanism.Step(token)
		if errors.Is(err, sasl.ErrPassword) {
			err = Errorf(InvalidToken, "the token was not issued by this federation")
		}
		if err != nil {
			return refuse(callSASL, err)
		}
		// Hadoop sends the last word with SUCCESS. Every client takes it this way, and colinmarc/hdfs no other.
		if h.done = done; !done || len(out) > 0 {
			c.sendSASL(saslChallenge, out)
			return nil
		}
	}
	if c.Proof, c.Identity = ByToken, h.holder; h.kerberos != nil {
		c.Proof, c.Identity = ByTicket, Identity{User: h.kerberos.Peer.String()}
		// colinmarc/hdfs never wraps what it sends, and NameNodes let that pass. It is also alone in not checking
		// the server, which it says under the ticket's key, so nobody can make another client pass for it.
		c.lax = !h.kerberos.Mutual
	}
	c.handshake, c.layer = nil, h.mechanism.Layer()
	c.sendSASL(saslSuccess, nil)
	c.out.protect(c.layer, (&replyHeader{callID: callSASL, retryCount: -1}).appendFrame)
	return nil
}

func (c *Conn) sendSASL(state uint64, token []byte) {
	c.answer(&replyHeader{callID: callSASL, retryCount: -1}, saslMessage(state, token), nil)
}

var errNoProof = Errorf(AccessControl, "SIMPLE authentication is not enabled.  Available:[TOKEN, KERBEROS]")

// introduce takes the connection context, and decides whom the connection acts for.
func (c *Conn) introduce(rest []byte) error {
	context, _, err := cutDelimited(rest)
	if err != nil {
		return err
	}
	claim := Identity{User: string(splice.Bytes(context, 2, 1)), RealUser: string(splice.Bytes(context, 2, 2))}
	if claim.User == "" {
		claim = Identity{User: claim.RealUser}
	}
	switch {
	case c.vouchedFor:
		claim = c.Identity
	case c.secure():
		err = errNoProof
	case len(claim.User) > maxUser || len(claim.RealUser) > maxUser:
		err = Errorf(AccessControl, "the user's name is over %d bytes", maxUser)
	case c.server.Guard != nil:
		claim, err = c.server.Guard.Admit(c.Peer, claim)
	}
	if err == nil && claim.User == "" {
		err = errors.New("the connection names no user")
	}
	if err != nil {
		return refuse(callContext, err)
	}
	c.Identity = claim
	c.frames.limit, c.unwrapped.limit = int(c.server.Limits.Frame), int(c.server.Limits.Frame)
	c.known.Store(true)
	return nil
}
