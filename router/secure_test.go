package router_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/colinmarc/hdfs/v2"
	krb "github.com/jcmturner/gokrb5/v8/client"
	"github.com/jcmturner/gokrb5/v8/config"
	"github.com/jcmturner/gokrb5/v8/keytab"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/watershed-fs/watershed/internal/access"
	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/kdctest"
	"github.com/watershed-fs/watershed/internal/kerberos"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/router"
)

func logIn(t *testing.T, name, protection string) *sasl.Login {
	kdc := kdctest.Shared(t)
	login, _, err := access.Open(access.Options{Options: kerberos.Options{Keytab: kdc.Keytab(t, name), Config: kdc.Conf()}, Protection: protection})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(login.Close)
	return login
}

// startSecure puts secure routers before a built-in subcluster. hive may act for bob.
func startSecure(t *testing.T, protection string, allowSimple bool, audit *zap.Logger) *fixture {
	rules, err := access.NewRules(map[string]string{"hadoop.proxyuser.hive.hosts": "127.0.0.1", "hadoop.proxyuser.hive.users": "bob"}, kdctest.Realm)
	if err != nil {
		t.Fatal(err)
	}
	login := logIn(t, "watershed/localhost", protection)
	login.AllowSimple = allowSimple
	f := start(t, fedtest.Options{BuiltIn: 1, Routers: 1, Router: router.Config{Login: login, Rules: rules, Audit: audit}})
	direct := hdfsclient.New(hdfsclient.Options{Addrs: []string{f.BuiltIn[0].Addr()}, User: hadooptest.Superuser()})
	defer direct.Close()
	f.ok(direct.Mkdirs(f.Context(), "/real", 0o777))
	f.mountFake("/m", "sc0")
	return f
}

func (f *fixture) as(login *sasl.Login, user string) *hdfsclient.Client {
	c := hdfsclient.New(hdfsclient.Options{Addrs: f.Addrs, User: user, Login: login, RetryFor: -1})
	f.Cleanup(c.Close)
	return c
}

func TestTicketsWorkAtEachLevel(t *testing.T) {
	t.Parallel()
	for _, level := range []string{"authentication", "integrity", "privacy"} {
		t.Run(level, func(t *testing.T) {
			f, kdc := startSecure(t, level, true, nil), kdctest.Shared(t)
			f.ok(f.as(logIn(t, "ann", ""), "").Mkdirs(f.Context(), "/m/d", 0o755))

			settings, err := config.Load(kdc.Conf())
			f.ok(err)
			keys, err := keytab.Load(kdc.Keytab(t, "bob"))
			f.ok(err)
			bob := krb.NewWithKeytab("bob", kdctest.Realm, keys, settings)
			defer bob.Destroy()
			c, err := hdfs.NewClient(hdfs.ClientOptions{Addresses: f.Addrs, KerberosClient: bob, KerberosServicePrincipleName: "watershed/localhost"})
			f.ok(err)
			defer c.Close()
			f.ok(c.Mkdir("/m/e", 0o755))
			infos, err := c.ReadDir("/m")
			if f.ok(err); len(infos) != 2 || infos[0].(*hdfs.FileInfo).Owner() != "ann" || infos[1].(*hdfs.FileInfo).Owner() != "bob" {
				t.Errorf("listed %v", infos)
			}
		})
	}
}

func TestSecureRouterRefusesAndAudits(t *testing.T) {
	core, audited := observer.New(zap.InfoLevel)
	f := startSecure(t, "integrity,privacy", true, zap.New(core))
	ann, hive := logIn(t, "ann", ""), logIn(t, "hive/localhost", "")
	mkdir := func(c *hdfsclient.Client) error { return c.Mkdirs(f.Context(), "/m/d", 0o755) }
	f.fails(mkdir(f.fs), hadooprpc.AccessControl, "SIMPLE authentication is not enabled")
	f.fails(mkdir(f.as(ann, "bob")), hadooprpc.Authorization, "ann is not allowed to impersonate bob")
	f.fails(mkdir(f.as(hive, "ann")), hadooprpc.Authorization, "hive is not allowed to impersonate ann")
	f.fails(mkdir(f.as(ann, "ann@ELSEWHERE")), hadooprpc.AccessControl, "no auth_to_local rule")
	f.fails(mkdir(f.as(logIn(t, "ann", "authentication"), "")), hadooprpc.AccessControl, "share no level")
	picky := *ann
	picky.Servers = []string{"nn/*"}
	f.fails(mkdir(f.as(&picky, "")), hadooprpc.AccessControl, "--namenode-principals")

	f.ok(mkdir(f.as(hive, "bob")))
	status, err := f.as(ann, "").Stat(f.Context(), "/m/d")
	if f.ok(err); status.Owner != "bob" {
		t.Errorf("the owner is %s", status.Owner)
	}
	f.fails(errOf(f.as(ann, "").Stat(f.Context(), fmt.Sprint("/.reserved/.inodes/", status.ID))), hadooprpc.AccessControl, "own path")
	if all := audited.All(); len(all) != 1 {
		t.Fatalf("audited %v", all)
	}
	for key, want := range map[string]any{"method": "mkdirs", "user": "bob", "via": "hive", "auth": "KERBEROS", "path": "/m/d", "ok": true} {
		if got := audited.All()[0].ContextMap()[key]; got != want {
			t.Errorf("audited %s=%v, want %v", key, got, want)
		}
	}
}

func TestSecureRouterShunsAnOpenSubcluster(t *testing.T) {
	f := startSecure(t, "", false, nil)
	if err := f.as(logIn(t, "ann", ""), "").Mkdirs(f.Context(), "/m/d", 0o755); err == nil || !strings.Contains(err.Error(), "--allow-insecure-subclusters") {
		t.Errorf("got %v", err)
	}
}
