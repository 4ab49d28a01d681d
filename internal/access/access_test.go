package access

import (
	"net/netip"
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"testing"
)

func site(t *testing.T, settings ...string) Options {
	text := "\uFEFF<configuration>\r\n"
	for _, s := range settings {
		name, value, _ := strings.Cut(s, " ")
		text += "<property><name>" + name + "</name><value>" + value + "</value></property>\r\n"
	}
	path := filepath.Join(t.TempDir(), "core-site.xml")
	if err := os.WriteFile(path, []byte(text+"</configuration>"), 0o600); err != nil {
		t.Fatal(err)
	}
	return Options{CoreSite: path}
}

func TestProxyRules(t *testing.T) {
	me, err := user.Current()
	if err != nil {
		t.Fatal(err)
	}
	myGroup, err := user.LookupGroupId(me.Gid)
	if err != nil {
		t.Fatal(err)
	}
	_, rules, err := Open(site(t,
		"hadoop.proxyuser.hive.hosts 10.1.0.0/16, 10.2.0.1,localhost", "hadoop.proxyuser.hive.users ann", "hadoop.proxyuser.hive.groups analysts,"+myGroup.Name,
		"hadoop.proxyuser.svc.oozie.hosts *", "hadoop.proxyuser.svc.oozie.groups *", "hadoop.proxyuser.nowhere.users *",
		"hadoop.user.group.static.mapping.overrides bob=staff,analysts;carol=staff", "unrelated ${unset}"))
	if err != nil {
		t.Fatal(err)
	}
	for call, want := range map[string]string{
		"hive ann 10.1.2.3": "", "hive bob 10.2.0.1": "", "hive " + me.Username + " 127.0.0.1": "", "svc.oozie hdfs 10.9.9.9": "",
		"hive carol 10.1.2.3": "not allowed to impersonate", "hive " + me.Uid + " 10.1.2.3": "not allowed to impersonate", "hive --help 10.1.2.3": "not allowed to impersonate",
		"ann bob 10.1.2.3": "not allowed to impersonate", "hive ann 10.2.0.2": "from IP 10.2.0.2", "nowhere ann 127.0.0.1": "from IP",
	} {
		f := strings.Fields(call)
		if err := rules.MayActFor(f[0], f[1], netip.MustParseAddr(f[2])); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", call, err, want)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for want, o := range map[string]Options{
		"give this process a --keytab": site(t, "hadoop.security.authentication Kerberos"),
		"case-sensitive":               site(t, "Hadoop.ProxyUser.hive.hosts *"),
		"ends in .users":               site(t, "hadoop.proxyuser.hive.host *"),
		"not a network":                site(t, "hadoop.proxyuser.hive.hosts 10.0.0.0/99"),
		"not an auth_to_local rule":    site(t, "hadoop.security.auth_to_local RULE"),
		"needs a --keytab":             {Protection: "privacy"},
		"no level of protection":       {Protection: "secrecy", Options: withKeytab.Options},
	} {
		if _, _, err := Open(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

var withKeytab = func() (o Options) { o.Keytab = "unread"; return o }()
