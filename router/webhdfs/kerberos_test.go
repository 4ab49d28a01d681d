package webhdfs

import (
	"encoding/base64"
	"encoding/json"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/access"
	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/kdctest"
	"github.com/watershed-fs/watershed/internal/kerberos"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router"
	"github.com/watershed-fs/watershed/router/internal/httpauth"
)

const hiveActsForBob = `<configuration>
<property><name>hadoop.proxyuser.hive.hosts</name><value>127.0.0.1</value></property>
<property><name>hadoop.proxyuser.hive.users</name><value>bob</value></property>
</configuration>`

func TestKerberos(t *testing.T) {
	t.Parallel()
	jvm, kdc := hadooptest.Secure(t), kdctest.Shared(t)
	site := filepath.Join(t.TempDir(), "core-site.xml")
	must(t, os.WriteFile(site, []byte(hiveActsForBob), 0o644))
	login, rules, err := access.Open(access.Options{
		Options: kerberos.Options{Keytab: jvm.Kerberos().Keytab, Principal: hadooptest.RouterPrincipal, Config: kdc.Conf()}, CoreSite: site,
	})
	must(t, err)
	t.Cleanup(login.Close)
	f := &fixture{Federation: fedtest.Start(t, fedtest.Options{Router: router.Config{Login: login, Rules: rules, Superuser: login.User, LeaseTimeout: lease}})}
	f.AddSubcluster("secured", jvm.StartCluster(t, hadooptest.ClusterOptions{DataNodes: 1}).Addr())
	f.Configure("secured", func(sc *state.Subcluster) { sc.ProxyUser = "" })
	f.Mount("/data", "secured:/data")
	other := &fixture{Federation: f.Federation}
	other.serve(t, f.Routers[1])
	f.serve(t, f.Routers[0])
	f.addr = strings.Replace(f.addr, "127.0.0.1", "localhost", 1) // The service is HTTP/localhost.

	// as returns curl with a user's ticket. It fails the test unless the answer has the phrase.
	as := func(user string) func(t *testing.T, phrase, target string, args ...string) string {
		env := append(append(os.Environ(), kdc.Env()...), "KRB5CCNAME="+kdc.Cache(t, user))
		return func(t *testing.T, phrase, target string, args ...string) string {
			t.Helper()
			curl := exec.CommandContext(t.Context(), "curl", append(args, "-sS4", "--noproxy", "*", "--negotiate", "-u", ":", f.url(target))...)
			curl.Env = env
			out, err := curl.CombinedOutput()
			if err != nil || !strings.Contains(string(out), phrase) {
				t.Fatalf("%s as %s does not give %q (%v): %s", target, user, phrase, err, out)
			}
			return string(out)
		}
	}
	alice, hive, yarn := as("alice"), as("hive"), as("yarn")
	alice(t, "", "/data/secret?op=CREATE&permission=600&replication=1", "-fL", "-X", "PUT", "--data-binary", "plans")

	t.Run("a name alone is not believed", func(t *testing.T) {
		r := send(t, "GET", f.url("/data/secret?op=OPEN&data=true&user.name=alice"), "").want(t, 401, "kinit")
		if got := r.Header.Get("WWW-Authenticate"); got != "Negotiate" {
			t.Errorf("the challenge is %q", got)
		}
		for _, junk := range []string{"", "!", base64.StdEncoding.EncodeToString([]byte("no ticket"))} {
			send(t, "GET", f.url("/data?op=LISTSTATUS"), "", "Authorization", "Negotiate "+junk).want(t, 403, "AccessControlException")
		}
		send(t, "GET", f.url("/data?op=LISTSTATUS&delegation=junk"), "").want(t, 403, "InvalidToken")
		yarn(t, "Permission denied: user=yarn", "/data/secret?op=OPEN&user.name=alice", "-L")
	})

	t.Run("a ticket", func(t *testing.T) {
		alice(t, `"owner":"alice"`, "/data/secret?op=GETFILESTATUS")
		alice(t, "plans", "/data/secret?op=OPEN", "-L")
		alice(t, "MD5-of-0MD5-of-512CRC32C", "/data/secret?op=GETFILECHECKSUM", "-L")
	})

	t.Run("doas follows the proxy rules", func(t *testing.T) {
		hive(t, "", "/data/bobs?op=CREATE&replication=1&doas=bob", "-fL", "-X", "PUT")
		alice(t, `"owner":"bob"`, "/data/bobs?op=GETFILESTATUS")
		hive(t, "AuthorizationException", "/data/secret?op=OPEN&doas=alice")
		yarn(t, "AuthorizationException", "/data/bobs?op=OPEN&doas=bob")
	})

	t.Run("redirects share a token that any router takes, until it is cancelled", func(t *testing.T) {
		pass := func() string {
			var answer struct{ Location string }
			must(t, json.Unmarshal([]byte(alice(t, "delegation=", "/data/secret?op=OPEN&noredirect=true")), &answer))
			send(t, "GET", strings.Replace(answer.Location, f.addr, other.addr, 1), "").want(t, 200, "plans")
			location, err := url.Parse(answer.Location)
			must(t, err)
			return location.Query().Get("delegation")
		}
		first := pass()
		if pass() != first {
			t.Error("each redirect has a token of its own")
		}
		alice(t, "", "/?op=CANCELDELEGATIONTOKEN&token="+first, "-f", "-X", "PUT")
		if pass() == first {
			t.Error("a cancelled token is still handed out")
		}
	})

	t.Run("a token's life", func(t *testing.T) {
		var answer struct{ Token struct{ URLString string } }
		must(t, json.Unmarshal([]byte(alice(t, "urlString", "/?op=GETDELEGATIONTOKEN&renewer=yarn")), &answer))
		token := answer.Token.URLString
		read := other.url("/data/secret?op=OPEN&data=true&delegation=")
		send(t, "GET", read+token, "").want(t, 200, "plans")
		send(t, "GET", read+token+"&doas=bob", "").want(t, 403, "AccessControlException")
		send(t, "GET", f.url("/?op=GETDELEGATIONTOKEN&delegation="+token), "").want(t, 403, "only with kerberos")
		altered, err := httpauth.ParseToken(token)
		must(t, err)
		altered.Password[0]++
		send(t, "GET", read+httpauth.FormatToken(altered), "").want(t, 403, "InvalidToken")
		hive(t, "non-matching renewer", "/?op=RENEWDELEGATIONTOKEN&token="+token, "-X", "PUT")
		yarn(t, `{"long":1`, "/?op=RENEWDELEGATIONTOKEN&token="+token, "-X", "PUT")
		yarn(t, "", "/?op=CANCELDELEGATIONTOKEN&token="+token, "-f", "-X", "PUT")
		send(t, "GET", read+token, "").want(t, 403, "InvalidToken")
	})

	t.Run("Hadoop's client", func(t *testing.T) {
		target := hadooptest.At(f.addr).With("fs.defaultFS", "webhdfs://"+f.addr).With("dfs.replication", "1")
		put, err := jvm.Run(target.As("alice"), hadooptest.Command{Tool: "fs", Args: []string{"-put", "-", "/data/java"}, Stdin: []byte("written")})
		must(t, err)
		put.Must(t)
		token, err := jvm.Client(t, target.As("alice")).DelegationToken("yarn")
		must(t, err)
		if got := jvm.Shell(t, target.As("alice").WithToken(token), "-cat", "/data/java", "/data/secret").Must(t); got != "writtenplans" {
			t.Errorf("with a token it reads %q", got)
		}
		renewer := jvm.Client(t, target.As("yarn"))
		_, err = renewer.RenewToken(token)
		must(t, err)
		must(t, renewer.CancelToken(token))
		send(t, "GET", f.url("/data?op=LISTSTATUS&delegation="+string(token)), "").want(t, 403, "InvalidToken")
	})
}
