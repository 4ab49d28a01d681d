// Package httpauth says who made an HTTP request, as Hadoop's servers would, and
// connects to a router as that caller.
package httpauth

import (
	"cmp"
	"context"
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

// A Caller has been let in.
type Caller struct {
	hadooprpc.Peer
	// Admin may see the whole federation. Without Kerberos everyone may, as anyone can claim any name.
	Admin bool
}

// A Refusal is why a caller is not let in.
type Refusal struct {
	Status int // HTTP's
	*hadooprpc.Error
}

// Authenticate returns the caller, or else a Refusal. It sets the headers that
// the answer needs in either case. The query's names must be in lower case.
func Authenticate(rt *router.Router, w http.ResponseWriter, r *http.Request, query url.Values) (*Caller, *Refusal) {
	for _, name := range []string{"user.name", "doas"} {
		if user := query.Get(name); user != "" && !userName.MatchString(user) {
			return nil, &Refusal{http.StatusBadRequest, hadooprpc.Errorf(hadooprpc.IllegalArgument, "Invalid value for webhdfs parameter %q: %.80q is not a user's name", name, user)}
		}
	}
	c := &Caller{Admin: true}
	c.Remote, _ = netip.ParseAddrPort(r.RemoteAddr) // It may not be an IP address.
	c.User = cmp.Or(query.Get("user.name"), anonymous)
	if other := query.Get("doas"); other != "" && other != c.User {
		c.User, c.RealUser = other, c.User
	}
	return c, nil
}

// Options are for a client whose calls a router takes as the peer's, within this process.
func Options(rt *router.Router, peer hadooprpc.Peer) hdfsclient.Options {
	return hdfsclient.Options{
		Addrs: []string{"this router"}, User: peer.User,
		Dialer: func(context.Context, string) (net.Conn, error) { return rt.Local(peer), nil },
	}
}
