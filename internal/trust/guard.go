package trust

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
)

// connectionAge makes clients shake hands anew, so that an expired certificate
// or a dropped authority stops being good for new calls.
const connectionAge = 10 * time.Minute

// A Level is what a call asks of its caller.
type Level int

// The levels. The zero value is the strictest, so a method that no rule names is for admins.
const (
	Admin  Level = iota // changes something, and is audited
	Node                // a DataNode's own traffic; admins may send it too
	Reader              // changes nothing; any certificate that the CA signed will do
)

// Rules give a call's Level. The request is nil for a stream.
type Rules func(fullMethod string, request any) Level

// A Guard stands before a gRPC server. Unless its Keys are mutual it cannot tell
// callers apart, so it admits and audits them all.
type Guard struct {
	Keys *Keys
	// Admins and Nodes are patterns, as path.Match takes them, for certificates' Names.
	Admins, Nodes []string
	// AdmitSelf makes an admin of a caller with just the names of this process's own certificate.
	AdmitSelf bool
	// AllowRemote lets an interface that does not authenticate reach beyond loopback.
	AllowRemote bool
	// Audit gets each call at the Admin level, and each refusal. Nil is silent.
	Audit *zap.Logger
}

// Check refuses settings that would not protect what they seem to.
func (g *Guard) Check() error {
	for _, pattern := range slices.Concat(g.Admins, g.Nodes) {
		if _, err := path.Match(pattern, ""); err != nil {
			return fmt.Errorf("%q is neither a name nor a pattern such as *.example.com", pattern)
		}
	}
	switch {
	case len(g.Admins)+len(g.Nodes) > 0 && !g.Keys.Mutual():
		return errors.New("callers can be known by name only with --tls-cert, --tls-key and --tls-ca; give all three")
	case g.Keys != nil && g.Keys.files.Cert == "":
		return errors.New("a server with --tls-ca needs --tls-cert and --tls-key too")
	case g.Keys.Mutual() && len(g.Admins) == 0:
		return errors.New("with --tls-ca, nobody could change anything; name the administrators' certificates in --admins")
	}
	return nil
}

// CheckExposure refuses to serve gRPC at an address beyond loopback without knowing the callers.
func (g *Guard) CheckExposure(flag, addr string) error {
	if g != nil && (g.AllowRemote || g.Keys.Mutual()) || !Exposed(addr) {
		return nil
	}
	return fmt.Errorf("%s %s is open to other hosts, and its admin API does not authenticate; use a loopback address, "+
		"or mutual TLS (--tls-cert, --tls-key, --tls-ca, --admins), or put a firewall before it and pass --allow-remote-admin", flag, addr)
}

// Exposed reports whether other hosts could reach a listener at addr. It is
// false for what is no address, as listening there fails.
func Exposed(addr string) bool {
	at, err := net.ResolveTCPAddr("tcp", addr)
	return err == nil && addr != "" && !at.IP.IsLoopback()
}

// NewServer returns a gRPC server on which every call passes the guard,
// whatever services are registered later.
func (g *Guard) NewServer(rules Rules, options ...grpc.ServerOption) *grpc.Server {
	if g == nil {
		return grpc.NewServer(options...)
	}
	c := &checkpoint{g, rules, newAuditor(g.Audit)}
	options = append(options, grpc.UnaryInterceptor(c.unary), grpc.StreamInterceptor(c.stream))
	if g.Keys != nil {
		options = append(options, grpc.Creds(fresh{credentials.NewTLS(nil), g.Keys, c.audit.handshake}),
			grpc.ConnectionTimeout(20*time.Second), grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionAge: connectionAge}))
	}
	return grpc.NewServer(options...)
}

// A checkpoint is a Guard at work on one server.
type checkpoint struct {
	*Guard
	rules Rules
	audit auditor
}

// A caller has no names unless its certificate was verified.
type caller struct {
	names []string
	from  string
}

func callerOf(ctx context.Context) (c caller) {
	if p, ok := peer.FromContext(ctx); ok {
		c.from = p.Addr.String()
		if info, ok := p.AuthInfo.(credentials.TLSInfo); ok && len(info.State.VerifiedChains) > 0 {
			c.names = Names(info.State.VerifiedChains[0][0])
		}
	}
	return c
}

func (c caller) among(patterns []string) bool {
	for _, pattern := range patterns {
		for _, name := range c.names {
			if matches, _ := path.Match(strings.TrimSpace(pattern), name); matches {
				return true
			}
		}
	}
	return false
}

// admit audits a refusal itself.
func (c *checkpoint) admit(ctx context.Context, method string, request any, level Level) error {
	if !c.Keys.Mutual() || level == Reader {
		return nil
	}
	who, list := callerOf(ctx), "--admins"
	if who.among(c.Admins) || level == Node && who.among(c.Nodes) || c.AdmitSelf && slices.Equal(who.names, Names(c.Keys.Leaf())) {
		return nil
	} else if level == Node {
		list = "--trusted-nodes"
	}
	err := status.Errorf(codes.PermissionDenied, "the certificate of %q may not call %s; use another, or add that name to the server's %s",
		who.name(), path.Base(method), list)
	c.audit.call(who, method, request, "refused", err)
	return err
}

func (c *checkpoint) unary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	level := c.rules(info.FullMethod, request)
	if err := c.admit(ctx, info.FullMethod, request, level); err != nil {
		return nil, err
	}
	response, err := handle(ctx, request)
	if level == Admin {
		c.audit.call(callerOf(ctx), info.FullMethod, request, outcome(err), err)
	}
	return response, err
}

func (c *checkpoint) stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
	level := c.rules(info.FullMethod, nil)
	if err := c.admit(stream.Context(), info.FullMethod, nil, level); err != nil {
		return err
	} else if level != Admin {
		return handle(server, stream)
	}
	// A stream may run for hours, so its start is recorded too.
	who := callerOf(stream.Context())
	err := handle(server, &opening{stream, func(request any) { c.audit.call(who, info.FullMethod, request, "started", nil) }})
	c.audit.call(who, info.FullMethod, nil, outcome(err), err)
	return err
}

// opening shows a stream's first request.
type opening struct {
	grpc.ServerStream
	show func(request any) // nil afterwards
}

func (o *opening) RecvMsg(request any) error {
	err := o.ServerStream.RecvMsg(request)
	if err == nil && o.show != nil {
		o.show(request)
		o.show = nil
	}
	return err
}
