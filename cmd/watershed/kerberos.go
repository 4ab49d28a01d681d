package main

import (
	"github.com/spf13/pflag"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/internal/access"
	"github.com/watershed-fs/watershed/router"
)

// kerberosFlags are for every process that calls NameNodes. Pass the result to access.Open.
func kerberosFlags(flags *pflag.FlagSet) *access.Options {
	var o access.Options
	flags.StringVar(&o.Keytab, "keytab", "", "`file` with this process's Kerberos keys; it turns Kerberos on")
	flags.StringVar(&o.Principal, "principal", "", "the `principal` to log in as (default: the keytab's only one besides HTTP/)")
	flags.StringVar(&o.Config, "krb5-conf", "", "Kerberos's configuration `file` (default: $KRB5_CONFIG, or /etc/krb5.conf)")
	flags.StringVar(&o.CoreSite, "core-site", "", "Hadoop's core-site.xml, the `file` with the auth_to_local and proxy-user rules")
	flags.StringVar(&o.Protection, "rpc-protection", "", "the `levels` to accept, of authentication, integrity and privacy (default: as in --core-site, or any)")
	flags.StringVar(&o.DataProtection, "data-protection", "", "the `levels` to accept from DataNodes (default: the strongest that each offers)")
	flags.StringSliceVar(&o.Servers, "namenode-principals", nil, "`patterns` such as nn/* that a NameNode's principal must match (default: any)")
	flags.BoolVar(&o.AllowSimple, "allow-insecure-subclusters", false, "with --keytab, use subclusters that do not authenticate, though clients can go round the routers to them")
	return &o
}

// guardFlags are a router's limits on its clients, and the lifetimes of their tokens.
func guardFlags(flags *pflag.FlagSet, cfg *router.Config) {
	flags.DurationVar(&cfg.Tokens.Renew, "token-renew-interval", 0, "how long a delegation token lasts unless it is renewed (default 24h)")
	flags.DurationVar(&cfg.Tokens.Max, "token-max-lifetime", 0, "how long a delegation token can be renewed for (default 168h)")
	flags.DurationVar(&cfg.Tokens.Key, "token-key-interval", 0, "how often the key for new tokens changes (default 24h)")
	flags.StringSliceVar(&cfg.Viewers, "dashboard-users", nil, "with --keytab, the `users` besides the superuser who may see the dashboard")
	settings.SizeVar(flags, &cfg.Limits.Frame, "max-request", "the largest request (default 16MiB)")
	settings.SizeVar(flags, &cfg.Limits.Memory, "max-buffered", "the most memory for large requests and unsent replies (default: 4 times --max-request)")
	flags.IntVar(&cfg.Limits.Connections, "max-connections", 0, "the most `connections` from clients (default 50000, or three quarters of the open-file limit)")
	flags.IntVar(&cfg.Loops, "event-loops", 0, "`number` of threads that forward calls (default: half the processors)")
	flags.DurationVar(&cfg.Limits.Slow, "slow-timeout", 0, "how long a client has for its handshake, and to finish a request (default 30s)")
	flags.DurationVar(&cfg.Limits.Idle, "idle-timeout", 0, "how long a connection stays open with no call (default 10m)")
}
