package main

import (
	"github.com/spf13/pflag"

	"github.com/watershed-fs/watershed/internal/access"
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
