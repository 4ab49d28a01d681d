package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/internal/access"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/trust"
)

// An identity is who a process is to NameNodes.
type identity struct {
	Superuser string
	// Login is nil without Kerberos, and Rules are without that or a core-site.xml.
	Login *sasl.Login
	Rules *access.Rules
}

// identityFlags adds --superuser and Kerberos's flags to a command that has --etcd, and returns what logs in by them.
func identityFlags(cmd *cobra.Command) (logIn func() (identity, error)) {
	flags := cmd.Flags()
	name := flags.String("superuser", "", "the HDFS superuser's `name` (default: the user of --keytab, or whoever runs this)")
	options := kerberosFlags(flags)
	plainEtcd := flags.Bool("allow-insecure-etcd", false, "with --keytab, use an etcd on other hosts without a client certificate, though it holds the token keys")
	return func() (id identity, err error) {
		endpoints, _ := flags.GetStringSlice("etcd")
		for _, endpoint := range endpoints {
			addr := endpoint[strings.LastIndexAny(endpoint, "/@")+1:]
			if options.Keytab != "" && !*plainEtcd && flags.Lookup("etcd-cert").Value.String() == "" && trust.Exposed(addr) {
				return id, fmt.Errorf("whoever reaches etcd at %s could read the token keys and become any user; give --etcd-ca, --etcd-cert and --etcd-key, or pass --allow-insecure-etcd", addr)
			}
		}
		if id.Login, id.Rules, err = access.Open(*options); err != nil {
			return id, err
		} else if id.Login != nil {
			id.Superuser = id.Login.User
		}
		if id.Superuser = cmp.Or(*name, id.Superuser, ownName()); id.Superuser == "" {
			return id, errors.New("the system has no name for this user; give one with --superuser")
		}
		return id, nil
	}
}

func (id identity) logOut() {
	if id.Login != nil {
		id.Login.Close()
	}
}
