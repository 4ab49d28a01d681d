package hadooptest

import (
	"maps"
	"slices"
	"testing"

	"github.com/watershed-fs/watershed/internal/kdctest"
)

// The services that a Kerberized JVM knows. Their names are in kdctest.Realm.
const (
	// HDFSPrincipal runs the NameNodes and DataNodes.
	HDFSPrincipal = "hdfs/localhost"
	// RouterPrincipal is for Watershed. Its user, RouterUser, is a superuser of
	// every Kerberized cluster, and may act for any other user from loopback.
	RouterPrincipal = RouterUser + "/localhost"
	RouterUser      = "watershed"

	httpPrincipal = "HTTP/localhost"
)

// The levels of hadoop.rpc.protection and dfs.data.transfer.protection. A
// server offers several if they are joined by commas, as in AnyLevel.
const (
	Authentication = "authentication"
	Integrity      = "integrity"
	Privacy        = "privacy"
	AnyLevel       = Authentication + "," + Integrity + "," + Privacy
)

// Kerberos is the realm of a JVM. Hadoop's login is static, so in such a JVM
// every cluster is secured and every client authenticates.
type Kerberos struct {
	KDC *kdctest.KDC
	// Keytab has the keys of the services above, of the users in Groups, and of hive and yarn.
	Keytab string
}

// NewKerberos creates the principals that a JVM needs.
func NewKerberos(t testing.TB, kdc *kdctest.KDC) *Kerberos {
	t.Helper()
	names := append(slices.Sorted(maps.Keys(Groups())), "hive", "yarn", HDFSPrincipal, RouterPrincipal, httpPrincipal)
	return &Kerberos{KDC: kdc, Keytab: kdc.Keytab(t, names...)}
}

// Kerberos returns the JVM's realm, or nil if it has none.
func (j *JVM) Kerberos() *Kerberos { return j.options.Kerberos }

// flags fill in the variables of core-site.xml.
func (k *Kerberos) flags() []string {
	if k == nil {
		return []string{"-Dharness.authentication=simple", "-Dharness.groups=" + groupMapping()}
	}
	return []string{
		"-Dharness.authentication=kerberos", "-Dharness.groups=" + groupMapping() + ";" + RouterUser + "=supergroup",
		"-Dharness.keytab=" + k.Keytab, "-Djava.security.krb5.conf=" + k.KDC.Conf(),
	}
}

// clusterConf returns the settings that secure a cluster.
func (k *Kerberos) clusterConf() map[string]string {
	if k == nil {
		return nil
	}
	hdfs, http := kdctest.Principal(HDFSPrincipal), kdctest.Principal(httpPrincipal)
	conf := map[string]string{
		"dfs.block.access.token.enable": "true",
		"hadoop.rpc.protection":         AnyLevel,
		"dfs.data.transfer.protection":  AnyLevel,
		// Without this, DataNodes need HTTPS or privileged ports.
		"ignore.secure.ports.for.testing": "true",

		"hadoop.http.authentication.type":               "kerberos",
		"hadoop.http.authentication.kerberos.principal": http,
		"hadoop.http.authentication.kerberos.keytab":    k.Keytab,
		"dfs.web.authentication.kerberos.principal":     http,
		"dfs.web.authentication.kerberos.keytab":        k.Keytab,

		"hadoop.proxyuser." + RouterUser + ".hosts": "127.0.0.0/8",
		"hadoop.proxyuser." + RouterUser + ".users": "*",
		"dfs.namenode.ip-proxy-users":               RouterUser,
	}
	for _, role := range []string{"namenode", "datanode", "journalnode"} {
		conf["dfs."+role+".kerberos.principal"] = hdfs
		conf["dfs."+role+".keytab.file"] = k.Keytab
		conf["dfs."+role+".kerberos.internal.spnego.principal"] = http
	}
	return conf
}

// Protection sets the level of both RPC and data transfer. In a Kerberized JVM
// the default is AnyLevel.
func (t Target) Protection(level string) Target {
	return t.With("hadoop.rpc.protection", level).With("dfs.data.transfer.protection", level)
}

// Via makes the target's user a proxy user, for whom realUser logs in.
func (t Target) Via(realUser string) Target {
	t.realUser = realUser
	return t
}

// WithoutTicket makes the target claim its user's name without logging in.
func (t Target) WithoutTicket() Target {
	t.noTicket = true
	return t
}

// WithToken gives the target a delegation token and no ticket, as a YARN task
// has. The token's service is set to the target's address.
func (t Target) WithToken(token Token) Target {
	t.token = token
	return t.WithoutTicket()
}

// A Token is a delegation token in Hadoop's URL form.
type Token string

// DelegationToken asks for a token that the renewer, a user's name, may renew.
func (c *Client) DelegationToken(renewer string) (Token, error) {
	return get[Token](c.handle, "getDelegationToken", renewer)
}

// RenewToken renews a token at the client's target, whoever issued it, and
// returns when it will expire, in milliseconds.
func (c *Client) RenewToken(token Token) (int64, error) {
	return get[int64](c.handle, "renewToken", token)
}

// CancelToken cancels a token at the client's target, whoever issued it.
func (c *Client) CancelToken(token Token) error { return c.Invoke(nil, "cancelToken", token) }
