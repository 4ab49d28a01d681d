package router

import (
	"net"
	"net/netip"
	"slices"

	"github.com/pires/go-proxyproto"
)

// AcceptProxyProtocol lets load balancers at the trusted addresses say who
// their clients are, with the PROXY protocol, version 1 or 2. Anyone may still
// connect without it; a header from any other address ends the connection.
func AcceptProxyProtocol(l net.Listener, trusted []netip.Prefix) net.Listener {
	return &proxyproto.Listener{Listener: l, ConnPolicy: func(o proxyproto.ConnPolicyOptions) (proxyproto.Policy, error) {
		if from, ok := o.Upstream.(*net.TCPAddr); ok {
			if slices.ContainsFunc(trusted, func(p netip.Prefix) bool { return p.Contains(from.AddrPort().Addr().Unmap()) }) {
				return proxyproto.USE, nil
			}
		}
		return proxyproto.REJECT, nil
	}}
}
