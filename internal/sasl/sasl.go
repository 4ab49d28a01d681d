// Package sasl has the two SASL mechanisms that Hadoop uses, for both ends:
// GSSAPI (RFC 4752) for Kerberos, and DIGEST-MD5 (RFC 2831) for tokens. They do
// no I/O with the peer; RPC and data transfer each carry the messages their own way.
package sasl

import (
	"fmt"
	"slices"
	"strings"

	"github.com/watershed-fs/watershed/internal/kerberos"
)

// Protection is what a connection guards against after its handshake. The values are GSSAPI's bits.
type Protection uint8

// The levels of protection, weakest first.
const (
	Authentication Protection = 1 // nothing
	Integrity      Protection = 2 // changes
	Privacy        Protection = 4 // changes and reading
)

// String gives the level's name in Hadoop's settings.
func (p Protection) String() string {
	return map[Protection]string{Authentication: "authentication", Integrity: "integrity", Privacy: "privacy"}[p]
}

// Levels are the levels of protection that one end accepts, the preferred one first. None means any.
type Levels []Protection

var everyLevel = Levels{Authentication, Integrity, Privacy}

// ParseLevels reads a list such as hadoop.rpc.protection.
func ParseLevels(list string) (Levels, error) {
	var levels Levels
	for _, name := range strings.FieldsFunc(strings.ToLower(list), func(r rune) bool { return r == ',' || r <= ' ' }) {
		i := slices.IndexFunc(everyLevel, func(p Protection) bool { return p.String() == name })
		if i < 0 {
			return nil, fmt.Errorf("%q is no level of protection; they are authentication, integrity and privacy", name)
		}
		levels = append(levels, everyLevel[i])
	}
	return levels, nil
}

func (l Levels) String() string { return l.join(Protection.String) }

func (l Levels) join(name func(Protection) string) string {
	var names []string
	for _, p := range l.orAny() {
		names = append(names, name(p))
	}
	return strings.Join(names, ",")
}

func (l Levels) orAny() Levels {
	if len(l) == 0 {
		return everyLevel
	}
	return l
}

// choose returns the first of the levels that the peer has too.
func (l Levels) choose(peer func(Protection) bool) (Protection, error) {
	if i := slices.IndexFunc(l.orAny(), peer); i >= 0 {
		return l.orAny()[i], nil
	}
	theirs := "none that is known"
	if known := slices.DeleteFunc(slices.Clone(everyLevel), func(p Protection) bool { return !peer(p) }); len(known) > 0 {
		theirs = known.String()
	}
	return 0, fmt.Errorf("the two ends share no level of protection: one has %s, and the other %s", l, theirs)
}

// A Mechanism is one end of a handshake.
type Mechanism interface {
	// Step takes the peer's message and returns the next to send, which may be
	// empty. Once done is set there are no more steps, but out may still be due.
	Step(in []byte) (out []byte, done bool, err error)
	// Protection returns the level agreed on, once the handshake is done.
	Protection() Protection
	// Layer protects what follows the handshake. It is nil at level Authentication.
	Layer() Layer
}

// A Layer protects the messages of one connection, which must be unwrapped in
// the order of wrapping. One goroutine may Wrap while another Unwraps.
type Layer interface {
	// Wrap appends the protected message to dst.
	Wrap(dst, message []byte) ([]byte, error)
	// Unwrap may overwrite token, and return part of it.
	Unwrap(token []byte) ([]byte, error)
}

// MaxMessage is the size of wrapped message that each end says it can take.
const MaxMessage = 1 << 16

// A Login is how a process takes part in a Kerberized cluster.
type Login struct {
	*kerberos.Login
	// User is whom the principal stands for.
	User string
	// Levels are those accepted for RPC, in either direction.
	Levels Levels
	// DataLevels are those accepted from DataNodes. None means the strongest that each offers.
	DataLevels Levels
	// Servers are the principals, as SERVICE/HOST with wildcards, that a server may have. None means any.
	Servers []string
	// AllowSimple lets the process call servers that believe any user's name.
	AllowSimple bool
}
