// Package httpauth says who made an HTTP request, as Hadoop's servers would, and
// connects to a router as that caller.
package httpauth

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/router"
)

// anonymous is Hadoop's name for a caller who gives none.
const anonymous = "dr.who"

var userName = regexp.MustCompile(`^[\pL\pN_][\pL\pN._@/$-]{0,254}$`)

// A Refusal is why a caller is not let in.
type Refusal struct {
	Status int // HTTP's
	*hadooprpc.Error
}

// forbid returns nil for nil.
func forbid(err error) *Refusal {
	if err == nil {
		return nil
	}
	e, ok := errors.AsType[*hadooprpc.Error](err)
	if !ok {
		e = hadooprpc.Errorf(hadooprpc.AccessControl, "%v", err)
	}
	return &Refusal{http.StatusForbidden, e}
}

// Authenticate returns the caller, or else a Refusal. It sets the headers that
// the answer needs in either case. The query's names must be in lower case.
func Authenticate(rt *router.Router, w http.ResponseWriter, r *http.Request, query url.Values) (peer hadooprpc.Peer, refusal *Refusal) {
	for _, name := range []string{"user.name", "doas"} {
		if user := query.Get(name); user != "" && !userName.MatchString(user) {
			return peer, &Refusal{http.StatusBadRequest, hadooprpc.Errorf(hadooprpc.IllegalArgument, "Invalid value for webhdfs parameter %q: %.80q is not a user's name", name, user)}
		}
	}
	g := rt.Guard()
	remote, _ := netip.ParseAddrPort(r.RemoteAddr) // It may not be an IP address.
	switch token := query.Get("delegation"); {
	case !g.Secure():
		peer.User, peer.Remote = cmp.Or(query.Get("user.name"), anonymous), remote
	case token != "":
		peer, refusal = ByToken(rt, token, remote)
	default:
		peer, refusal = negotiate(g, w, r, remote)
	}
	if refusal != nil {
		return hadooprpc.Peer{}, refusal
	}
	peer, err := g.ActAs(peer, query.Get("doas"))
	return peer, forbid(err)
}

// ByToken lets in the holder of a delegation token, given as its urlString.
func ByToken(rt *router.Router, text string, remote netip.AddrPort) (hadooprpc.Peer, *Refusal) {
	token, err := ParseToken(text)
	if err != nil {
		return hadooprpc.Peer{}, forbid(hadooprpc.Errorf(hadooprpc.InvalidToken, "The parameter delegation is malformed: %v", err))
	}
	peer, err := rt.Guard().ByToken(hadooprpc.Token{Identifier: token.GetIdentifier(), Password: token.GetPassword()}, remote)
	return peer, forbid(err)
}

// Options are for a client whose calls a router takes as the peer's, within this process.
func Options(rt *router.Router, peer hadooprpc.Peer) hdfsclient.Options {
	return hdfsclient.Options{
		Addrs: []string{"this router"}, User: peer.User, DataLogin: rt.Guard().Login,
		Dialer: func(context.Context, string) (net.Conn, error) { return rt.Local(peer), nil },
	}
}
