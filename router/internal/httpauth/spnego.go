package httpauth

import (
	"encoding/base64"
	"net/http"
	"net/netip"
	"strings"

	"github.com/jcmturner/gokrb5/v8/spnego"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/router/internal/guard"
)

const (
	scheme    = "Negotiate"
	challenge = "WWW-Authenticate"
)

// negotiate lets in the sender of a ticket (RFC 4559). It takes one round, as Kerberos needs no more.
func negotiate(g *guard.Guard, w http.ResponseWriter, r *http.Request, remote netip.AddrPort) (hadooprpc.Peer, *Refusal) {
	offered, text, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(offered, scheme) {
		w.Header().Set(challenge, scheme)
		return hadooprpc.Peer{}, &Refusal{http.StatusUnauthorized, hadooprpc.Errorf(hadooprpc.AccessControl,
			"This router needs a Kerberos ticket or a delegation token; run kinit, and use `curl --negotiate -u :` or a browser that is set to offer tickets")}
	}
	token, err := base64.StdEncoding.DecodeString(strings.TrimSpace(text))
	if err != nil {
		return hadooprpc.Peer{}, forbid(hadooprpc.Errorf(hadooprpc.AccessControl, "The Authorization header is not in base64"))
	}
	// Hadoop's client sends the Kerberos token bare, and curl and browsers send it within SPNEGO.
	var wrapper spnego.SPNEGOToken
	wrapped := wrapper.Unmarshal(token) == nil && len(wrapper.NegTokenInit.MechTypes) > 0
	if wrapped {
		token = wrapper.NegTokenInit.MechTokenBytes
	}
	peer, answer, err := g.ByTicket(token, remote)
	if err == nil && wrapped {
		// Its state is left at zero, which means that it is complete.
		answer, err = (&spnego.NegTokenResp{SupportedMech: wrapper.NegTokenInit.MechTypes[0], ResponseToken: answer}).Marshal()
	}
	if err == nil && answer != nil {
		w.Header().Set(challenge, scheme+" "+base64.StdEncoding.EncodeToString(answer))
	}
	return peer, forbid(err)
}
