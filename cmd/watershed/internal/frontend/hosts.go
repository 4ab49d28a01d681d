package frontend

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// checkHost returns what guards WebHDFS and the dashboard against DNS rebinding,
// by which a web page points its own name at this port and is then of one origin
// with it. The page cannot change the Host header, so that must be an IP address,
// localhost, or a name in --http or --http-hosts.
//
// Without --http-hosts, it checks only a loopback port that has neither TLS nor
// Kerberos. Those stop such a page themselves, and any other port has names that
// are not known here.
func (p *Ports) checkHost(secured bool) func(http.Handler) http.Handler {
	if at, _ := netip.ParseAddrPort(p.http.Addr().String()); len(p.asked.HTTPHosts) == 0 && (secured || !at.Addr().IsLoopback()) {
		return func(pages http.Handler) http.Handler { return pages }
	}
	known := []string{"", "localhost", hostOf(p.asked.HTTP)}
	for _, name := range p.asked.HTTPHosts {
		known = append(known, hostOf(name))
	}
	return func(pages http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			host := hostOf(r.Host)
			if _, err := netip.ParseAddr(host); err != nil && !slices.Contains(known, host) {
				http.Error(w, fmt.Sprintf("This router does not answer to the name %q; use its IP address, or add the name to its --http-hosts.", host), http.StatusForbidden)
				return
			}
			pages.ServeHTTP(w, r)
		})
	}
}

// hostOf drops any port, and spells each name one way.
func hostOf(addr string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: strings.TrimSpace(addr)}).Hostname()), ".")
}
