package access

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/kerberos"
)

const lookupTimeout = 10 * time.Second

// Rules say which user a principal is, and who may act for whom.
type Rules struct {
	*kerberos.Names
	proxies map[string]*proxy
	groups  *groups
}

// A proxy is what hadoop.proxyuser.NAME.* allows. In each list, "*" is any.
type proxy struct {
	users, groups []string
	networks      []netip.Prefix
	hosts         []string // names, looked up when they are needed
}

// NewRules reads settings as core-site.xml has them.
func NewRules(site map[string]string, defaultRealm string) (*Rules, error) {
	names, err := kerberos.ParseNames(site[namesKey], defaultRealm)
	if err != nil {
		return nil, err
	}
	r := &Rules{Names: names, proxies: map[string]*proxy{}}
	if r.groups, err = newGroups(site[staticGroupsKey]); err != nil {
		return nil, err
	}
	for key, value := range site {
		rest, isProxy := strings.CutPrefix(key, proxyPrefix)
		if !isProxy {
			continue
		}
		dot := strings.LastIndexByte(rest, '.')
		name := rest[:max(dot, 0)]
		if r.proxies[name] == nil {
			r.proxies[name] = new(proxy)
		}
		if err := r.proxies[name].set(rest[dot+1:], items(value, ",")); err != nil {
			return nil, fmt.Errorf("%s: %w", key, err)
		}
	}
	return r, nil
}

func items(list, separator string) (all []string) {
	for item := range strings.SplitSeq(list, separator) {
		if item = strings.TrimSpace(item); item != "" {
			all = append(all, item)
		}
	}
	return all
}

func (p *proxy) set(part string, values []string) error {
	switch part {
	case "users":
		p.users = values
	case "groups":
		p.groups = values
	case "hosts":
		for _, host := range values {
			if addr, err := netip.ParseAddr(host); err == nil {
				p.networks = append(p.networks, netip.PrefixFrom(addr, addr.BitLen()))
			} else if network, err := netip.ParsePrefix(host); err == nil {
				p.networks = append(p.networks, network)
			} else if strings.Contains(host, "/") {
				return fmt.Errorf("%q is not a network such as 10.0.0.0/8", host)
			} else {
				p.hosts = append(p.hosts, host)
			}
		}
	default:
		return fmt.Errorf("a proxy-user setting ends in .users, .groups or .hosts")
	}
	return nil
}

// MayActFor returns nil if realUser, calling from an address, may act for user.
// Otherwise its error is the one that a NameNode gives.
func (r *Rules) MayActFor(realUser, user string, from netip.Addr) error {
	ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
	defer cancel()
	p := r.proxies[realUser]
	if p == nil || !allows(p.users, user) && !allows(p.groups, "*") && (len(p.groups) == 0 || !allows(p.groups, r.groups.of(ctx, user)...)) {
		return hadooprpc.Errorf(hadooprpc.Authorization, "User: %s is not allowed to impersonate %s", realUser, user)
	}
	if !p.mayCallFrom(ctx, from) {
		return hadooprpc.Errorf(hadooprpc.Authorization, "Unauthorized connection for super-user: %s from IP %s", realUser, from)
	}
	return nil
}

func allows(list []string, names ...string) bool {
	return slices.ContainsFunc(list, func(item string) bool { return item == "*" || slices.Contains(names, item) })
}

func (p *proxy) mayCallFrom(ctx context.Context, from netip.Addr) bool {
	return slices.Contains(p.hosts, "*") ||
		slices.ContainsFunc(p.networks, func(network netip.Prefix) bool { return network.Contains(from) }) ||
		slices.ContainsFunc(p.hosts, func(host string) bool {
			addrs, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", host) // A name that does not resolve allows nobody.
			return slices.ContainsFunc(addrs, func(a netip.Addr) bool { return a.Unmap() == from })
		})
}
