package sasl

import (
	"errors"
	"fmt"
	"net/netip"
	"path"
	"slices"

	"github.com/watershed-fs/watershed/internal/kerberos"
)

// GSSAPI is one end of a Kerberos handshake:
//
//	client  ticket
//	server  its own proof, if the client asked; and the client sends nothing in turn
//	server  signed: the levels that it accepts (1 byte) | the largest message (3)
//	client  signed: the level chosen (1 byte) | the largest message (3)
type GSSAPI struct {
	// Context is set once the peer is known.
	*kerberos.Context
	login *Login
	next  step
	level Protection
}

type step func(in []byte) (out []byte, done bool, err error)

var errOver = errors.New("the SASL handshake is already over")

func over([]byte) ([]byte, bool, error) { return nil, false, errOver }

// Step implements Mechanism.
func (g *GSSAPI) Step(in []byte) ([]byte, bool, error) {
	next := g.next
	g.next = over
	return next(in)
}

// Client starts a handshake with the service SERVICE/HOST. Its first Step takes nothing.
func (l *Login) Client(service string) (*GSSAPI, error) {
	if len(l.Servers) > 0 && !slices.ContainsFunc(l.Servers, func(pattern string) bool {
		matches, _ := path.Match(kerberos.ParsePrincipal(pattern).Name, service)
		return matches || pattern == "*"
	}) {
		return nil, fmt.Errorf("the server says that it is %s, which --namenode-principals does not allow", service)
	}
	g := &GSSAPI{login: l}
	g.next = func([]byte) ([]byte, bool, error) {
		ticket, finish, err := l.Initiate(service)
		g.next = func(proof []byte) (_ []byte, _ bool, err error) {
			if g.Context, err = finish(proof); err == nil {
				g.next = g.choose
			}
			return nil, false, err
		}
		return ticket, false, err
	}
	return g, nil
}

func (g *GSSAPI) choose(in []byte) ([]byte, bool, error) {
	offered, err := g.readLevels(in)
	if err == nil {
		g.level, err = g.login.Levels.choose(func(p Protection) bool { return offered&p != 0 })
	}
	if err != nil {
		return nil, false, err
	}
	out, err := g.writeLevels(g.level)
	return out, true, err
}

// Server awaits the ticket of the client at an address.
func (l *Login) Server(client netip.Addr) *GSSAPI {
	g := &GSSAPI{login: l}
	g.next = func(ticket []byte) (proof []byte, _ bool, err error) {
		if g.Context, proof, err = l.Accept(ticket, client); err != nil {
			return nil, false, err
		} else if proof == nil {
			return g.offer(nil)
		}
		g.next = g.offer
		return proof, false, nil
	}
	return g
}

func (g *GSSAPI) offer([]byte) ([]byte, bool, error) {
	var all Protection
	for _, p := range g.login.Levels.orAny() {
		all |= p
	}
	g.next = func(in []byte) ([]byte, bool, error) {
		chosen, err := g.readLevels(in)
		if err != nil {
			return nil, false, err
		}
		// colinmarc/hdfs echoes the offer, and means the strongest in it.
		strongestFirst := slices.Sorted(slices.Values(g.login.Levels.orAny()))
		slices.Reverse(strongestFirst)
		g.level, err = Levels(strongestFirst).choose(func(p Protection) bool { return chosen&p != 0 })
		return nil, err == nil, err
	}
	out, err := g.writeLevels(all)
	return out, false, err
}

func (g *GSSAPI) writeLevels(levels Protection) ([]byte, error) {
	message := []byte{byte(levels), 0, 0, 0}
	if levels != Authentication {
		message[1] = MaxMessage >> 16
	}
	return g.Wrap(nil, message, false)
}

func (g *GSSAPI) readLevels(in []byte) (Protection, error) {
	message, _, err := g.Unwrap(in)
	if err != nil {
		return 0, err
	} else if len(message) < 4 {
		return 0, errors.New("the peer named no level of protection")
	}
	return Protection(message[0]), nil
}

// Protection implements Mechanism.
func (g *GSSAPI) Protection() Protection { return g.level }

// Layer implements Mechanism.
func (g *GSSAPI) Layer() Layer {
	if g.level == Authentication {
		return nil
	}
	return gssLayer{g.Context, g.level == Privacy}
}

type gssLayer struct {
	context *kerberos.Context
	private bool
}

func (l gssLayer) Wrap(dst, message []byte) ([]byte, error) {
	return l.context.Wrap(dst, message, l.private)
}

func (l gssLayer) Unwrap(token []byte) ([]byte, error) {
	message, sealed, err := l.context.Unwrap(token)
	if err == nil && l.private && !sealed {
		return nil, errors.New("a message came unencrypted on a private connection")
	}
	return message, err
}
