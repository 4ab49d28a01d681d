package frontend

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"syscall"

	"github.com/watershed-fs/watershed/internal/trust"
	"github.com/watershed-fs/watershed/router"
)

// Addresses say where to listen. Their names are those of the flags.
type Addresses struct {
	Listen, Admin string
	HTTP          string // may be empty
	// ProxyProtocol lists the addresses or networks of load balancers that send a PROXY header.
	ProxyProtocol []string
	// HTTPHosts lists further names by which the HTTP port is called.
	HTTPHosts []string
}

// Ports are bound before anything slow is started, so that a taken one fails at once.
type Ports struct {
	hdfs, admin, http net.Listener
	asked             Addresses
}

// Bind opens the ports. Connections wait until Start.
func Bind(a Addresses, guard *trust.Guard) (_ *Ports, err error) {
	var trusted []netip.Prefix
	for _, text := range a.ProxyProtocol {
		prefix, err := netip.ParsePrefix(strings.TrimSpace(text))
		if addr, notOne := netip.ParseAddr(strings.TrimSpace(text)); notOne == nil {
			prefix, err = addr.Prefix(addr.BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("--proxy-protocol: %q is not an IP address or a network such as 10.0.0.0/24", text)
		}
		trusted = append(trusted, prefix)
	}
	if err := guard.CheckExposure("--admin", a.Admin); err != nil {
		return nil, err
	}
	p := &Ports{asked: a}
	if p.hdfs, err = Listen("listen", a.Listen); err == nil {
		p.admin, err = Listen("admin", a.Admin)
	}
	if err == nil && a.HTTP != "" {
		p.http, err = Listen("http", a.HTTP)
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	if len(trusted) > 0 {
		p.hdfs = router.AcceptProxyProtocol(p.hdfs, trusted)
	}
	return p, nil
}

// Listen opens the address in the flag of that name, or says what to do.
func Listen(flag, addr string) (net.Listener, error) {
	if _, port, err := net.SplitHostPort(addr); err != nil || port == "" {
		return nil, fmt.Errorf("--%s %q is not of the form HOST:PORT", flag, addr)
	}
	l, err := net.Listen("tcp", addr)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%s is already in use; stop what listens there, or give --%s another address (port 0 takes a free one)", addr, flag)
	} else if err != nil {
		return nil, fmt.Errorf("cannot use --%s %s: %w", flag, addr, err)
	}
	return l, nil
}

// Close releases the ports. It may be called again.
func (p *Ports) Close() {
	for _, l := range []net.Listener{p.hdfs, p.admin, p.http} {
		if l != nil {
			l.Close()
		}
	}
}

// Addresses returns the real addresses, after port 0 has been settled.
func (p *Ports) Addresses() Addresses {
	a := Addresses{Listen: p.hdfs.Addr().String(), Admin: p.admin.Addr().String()}
	if p.http != nil {
		a.HTTP = p.http.Addr().String()
	}
	return a
}

// advertised is the address by which other hosts know a listener.
func advertised(l net.Listener) string {
	if addr, ok := l.Addr().(*net.TCPAddr); ok && addr.IP.IsUnspecified() {
		if host, err := os.Hostname(); err == nil {
			return net.JoinHostPort(host, strconv.Itoa(addr.Port))
		}
	}
	return l.Addr().String()
}
