// Package guard decides who a router's clients are: by ticket, by delegation
// token, or through a proxy. It also issues the tokens, which every router of
// the federation then honours.
package guard

import (
	"net/netip"
	"slices"

	"github.com/watershed-fs/watershed/internal/access"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/sasl"
)

// Guard is a router's hadooprpc.Guard, and does the same for its HTTP clients.
// Its errors are *hadooprpc.Error, fit to send.
type Guard struct {
	// Login is nil on a router that takes clients at their word.
	Login *sasl.Login
	// Rules must be set with a Login. With neither, anyone may act for anyone.
	Rules  *access.Rules
	Tokens *Tokens
	// Admins are the users who may see every name, on the dashboard.
	Admins []string
}

// Secure reports whether clients must prove who they are.
func (g *Guard) Secure() bool { return g.Login != nil }

// IsAdmin reports whether a client may see every name. Without Kerberos, all may.
func (g *Guard) IsAdmin(client hadooprpc.Peer) bool {
	return !g.Secure() || client.Proof == hadooprpc.ByTicket && slices.Contains(g.Admins, client.User)
}

// Password implements hadooprpc.Guard.
func (g *Guard) Password(identifier []byte) ([]byte, hadooprpc.Identity, error) {
	return g.Tokens.password(identifier)
}

// Admit implements hadooprpc.Guard.
func (g *Guard) Admit(proved hadooprpc.Peer, claim hadooprpc.Identity) (hadooprpc.Identity, error) {
	var err error
	switch proved.Proof {
	case hadooprpc.ByWord:
		if g.Rules == nil || claim.RealUser == "" {
			return claim, nil
		}
		proved.User = claim.RealUser
	case hadooprpc.ByTicket:
		if proved.User, err = g.user(proved.User); err != nil {
			return hadooprpc.Identity{}, err
		}
	}
	proved, err = g.ActAs(proved, claim.User)
	return proved.Identity, err
}

// ActAs returns the client acting for user, if it may. With no user, or its own name, it stays as it is.
func (g *Guard) ActAs(client hadooprpc.Peer, user string) (_ hadooprpc.Peer, err error) {
	if user != "" && g.Secure() {
		if user, err = g.user(user); err != nil {
			return hadooprpc.Peer{}, err
		}
	}
	switch {
	case user == "" || user == client.User:
		return client, nil
	case client.Proof == hadooprpc.ByToken:
		err = hadooprpc.Errorf(hadooprpc.AccessControl, "Authenticated user (%s) doesn't match what the client claims to be (%s)", client.User, user)
	case g.Rules != nil:
		err = g.Rules.MayActFor(client.User, user, client.Remote.Addr())
	}
	if err != nil {
		return hadooprpc.Peer{}, err
	}
	client.Identity = hadooprpc.Identity{User: user, RealUser: client.User}
	return client, nil
}

// ByTicket lets in the sender of a Kerberos GSS-API token. answer, if not nil, proves the router in turn.
func (g *Guard) ByTicket(token []byte, remote netip.AddrPort) (client hadooprpc.Peer, answer []byte, err error) {
	context, answer, err := g.Login.Accept(token, remote.Addr())
	if err != nil {
		return client, nil, hadooprpc.Errorf(hadooprpc.AccessControl, "%v", err)
	}
	user, err := g.user(context.Peer.String())
	if err != nil {
		return client, nil, err
	}
	return hadooprpc.Peer{Identity: hadooprpc.Identity{User: user}, Proof: hadooprpc.ByTicket, Remote: remote}, answer, nil
}

// ByToken lets in the holder of a delegation token.
func (g *Guard) ByToken(token hadooprpc.Token, remote netip.AddrPort) (hadooprpc.Peer, error) {
	id, err := g.Tokens.verify(token)
	if err != nil {
		return hadooprpc.Peer{}, err
	}
	return hadooprpc.Peer{Identity: id.holder(), Proof: hadooprpc.ByToken, Remote: remote}, nil
}

func (g *Guard) user(principal string) (string, error) {
	user, err := g.Rules.User(principal)
	if err != nil {
		return "", hadooprpc.Errorf(hadooprpc.AccessControl, "%v", err)
	}
	return user, nil
}
