package dashboard

import (
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/access"
	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/kdctest"
	"github.com/watershed-fs/watershed/internal/kerberos"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer"
	"github.com/watershed-fs/watershed/router"
)

func TestOnlyAdminsSeeNames(t *testing.T) {
	t.Parallel()
	const secret = "merger"
	kdc, superuser := kdctest.Start(t, kdctest.Options{}), hadooptest.Superuser()
	login, rules, err := access.Open(access.Options{
		Options: kerberos.Options{Keytab: kdc.Keytab(t, superuser+"/localhost", "HTTP/localhost"), Config: kdc.Conf()}, AllowSimple: true,
	})
	must(t, err)
	t.Cleanup(login.Close)
	f := serve(t, fedtest.Options{Routers: 1, BuiltIn: 2, Router: router.Config{Login: login, Rules: rules, Viewers: []string{"alice"}}})
	f.Mount("/"+secret, "sc0:/"+secret)
	must(t, f.Direct("sc0").Mkdirs(t.Context(), "/"+secret+"/plans", 0o700))
	mover, err := rebalancer.Start(t.Context(), rebalancer.Config{Store: f.Open(f.Etcd), Superuser: superuser, Logger: f.Logger})
	must(t, err)
	t.Cleanup(mover.Close)
	id := movetest.Submit(t, f.Store, state.Job{Kind: state.MoveJob, Path: "/" + secret + "/plans", To: "sc1", Options: state.MoveOptions{AwaitCutOver: true}})
	movetest.Await(t, f.Store, id, func(j *state.Job) bool { return j.Step == state.Ready })

	caches := map[string]string{"alice": kdc.Cache(t, "alice"), "bob": kdc.Cache(t, "bob")}
	ask := func(user, target string) string {
		curl := exec.CommandContext(t.Context(), "curl", "-fsS4", "--noproxy", "*", "--negotiate", "-u", ":", strings.Replace(f.url, "127.0.0.1", "localhost", 1)+target)
		curl.Env = append(append(os.Environ(), kdc.Env()...), "KRB5CCNAME="+caches[user])
		out, err := curl.CombinedOutput()
		if err != nil {
			t.Fatalf("%s as %s: %v: %s", target, user, err, out)
		}
		return string(out)
	}
	const refused = "only admins may see it"
	for target, want := range map[string]struct{ admin, other string }{
		"":               {"<title>", "<title>"},
		"api/overview":   {secret, "spaceWatermark"},
		"api/routers":    {f.Addrs[0], f.Addrs[0]},
		"api/layout":     {`"subcluster":"sc1"`, `"subcluster":"sc1"`},
		"api/namespace":  {`"name":"plans"`, refused},
		"api/mounts":     {secret, refused},
		"api/migrations": {secret, refused},
		"api/plans":      {"rounds", refused},
	} {
		response, err := http.Get(f.url + target + "?user.name=alice")
		must(t, err)
		if response.Body.Close(); response.StatusCode != http.StatusUnauthorized {
			t.Errorf("without a ticket, %q gives %s", target, response.Status)
		}
		fedtest.Eventually(t, "the admin's "+target, func() bool { return strings.Contains(ask("alice", target), want.admin) })
		if got := ask("bob", target); !strings.Contains(got, want.other) || strings.Contains(got, secret) {
			t.Errorf("to another user, %q shows %s", target, got)
		}
	}
}
