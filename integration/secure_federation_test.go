package integration

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/colinmarc/hdfs/v2"
	"github.com/jcmturner/gokrb5/v8/client"
	"github.com/jcmturner/gokrb5/v8/config"
	"github.com/jcmturner/gokrb5/v8/credentials"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/access"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/kdctest"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/statestore"
)

// briefTokens is how long the tokens of the router at level integrity last.
const briefTokens = time.Second

// A secureFederation has a, b and c behind a router for each level. Every role is
// a process, started with the flags that users give. /fed is on a, and each has a folder of its name.
type secureFederation struct {
	*realm
	flags                              []string // of every role
	authentication, integrity, privacy *frontDoor
}

func (r *realm) federate(t *testing.T) *secureFederation {
	etcd, err := statestore.StartEmbedded(t.Context(), t.TempDir(), zap.NewNop())
	noError(t, err)
	t.Cleanup(etcd.Close)
	site := textFile(t, "core-site.xml", siteXML("hadoop.security.authentication", "kerberos",
		"hadoop.proxyuser.hive.users", "bob", "hadoop.proxyuser.hive.hosts", "127.0.0.1",
		"hadoop.proxyuser.yarn.users", "*", "hadoop.proxyuser.yarn.hosts", "127.0.0.2"))
	f := &secureFederation{realm: r, flags: []string{"--etcd", etcd.Endpoint(), "--keytab", r.keytab, "--krb5-conf", r.KDC.Conf(), "--core-site", site}}
	router := func(flags ...string) *frontDoor { return openFrontDoor(t, "router", append(flags, f.flags...)...) }
	f.authentication = router("--rpc-protection=authentication")
	f.integrity = router("--rpc-protection=integrity", "--token-renew-interval", briefTokens.String())
	f.privacy = router("--rpc-protection=privacy")
	for name, cluster := range map[string]*hadooptest.Cluster{"a": r.a, "b": r.b, "c": r.c} {
		f.privacy.Do("subcluster", "add", name, cluster.Addr())
		f.privacy.Do("mount", "add", "/"+name, name+":/"+name, "--mode=777")
	}
	f.privacy.Do("mount", "add", "/fed", "a:/fed", "--mode=777")
	return f
}

func (f *secureFederation) start(t *testing.T, role ...string) {
	startReady(t, slices.Concat([]string{watershedBinary(t)}, role, f.flags)...)
}

// admin returns a door whose failures end t.
func (f *secureFederation) admin(t *testing.T) *frontDoor {
	return &frontDoor{process: &process{t: t}, Admin: f.privacy.Admin}
}

// colinmarc returns that client, with the ticket that kinit gives a user.
func (f *secureFederation) colinmarc(t *testing.T, addr, user, level string) *hdfs.Client {
	cache, cacheErr := credentials.LoadCCache(f.KDC.Cache(t, user))
	conf, confErr := config.Load(f.KDC.Conf())
	noError(t, cacheErr, confErr)
	tickets, err := client.NewFromCCache(cache, conf)
	noError(t, err)
	c, err := hdfs.NewClient(hdfs.ClientOptions{
		Addresses: []string{addr}, KerberosClient: tickets, KerberosServicePrincipleName: hadooptest.RouterPrincipal, DataTransferProtection: level,
	})
	noError(t, err)
	t.Cleanup(func() { c.Close() })
	return c
}

// colinmarc/hdfs takes a DataNode's first offer, so each level has a subcluster of its own.
func (f *secureFederation) testClients(t *testing.T) {
	for i, c := range []struct {
		router  *frontDoor
		cluster *hadooptest.Cluster
		dir     string
	}{{f.authentication, f.a, "/a"}, {f.integrity, f.c, "/c"}, {f.privacy, f.b, "/b"}} {
		router, level := c.router, protectionLevels[i]
		t.Run(level, func(t *testing.T) {
			byJava, byGo, data := c.dir+"/java", c.dir+"/go", noise(i, 100_000)
			alice := f.jvm.Client(t, hadooptest.At(router.Listen).As("alice").Protection(level))
			bob := f.colinmarc(t, router.Listen, "bob", level)
			noError(t, alice.WriteFile(byJava, data))
			wantContent(t, bob.ReadFile, byJava, data)
			w, err := bob.Create(byGo)
			noError(t, err)
			_, err = w.Write(data)
			noError(t, err)
			eventually(t, "the file to close", func() bool { err = w.Close(); return !errors.Is(err, hdfs.ErrReplicating) })
			noError(t, err)
			wantContent(t, alice.ReadFile, byGo, data)
			wantSeen(t, c.cluster, byJava, "alice")
			wantSeen(t, c.cluster, byGo, "bob")
			if _, err := alice.Append(byGo); hadooptest.ClassOf(err) != "AccessControlException" {
				t.Errorf("alice appends to bob's file: %v", err)
			}
		})
	}

	// A client of the router alone, as WebHDFS is, meets differently secured DataNodes.
	ours := f.client(t, f.privacy.Listen, access.Options{})
	for _, path := range []string{"/a/ours", "/b/ours", "/c/ours"} {
		noError(t, ours.WriteFile(t.Context(), path, []byte(path), hdfsclient.CreateOptions{}))
		wantContent(t, readerOf(t, ours), path, []byte(path))
	}

	// The last reply is longer than one protected message.
	hive, value := f.jvm.Client(t, hadooptest.At(f.privacy.Listen).As("bob").Via("hive")), noise(4, 16_000)
	noError(t, hive.Mkdirs("/fed/by-hive"))
	wantSeen(t, f.a, "/fed/by-hive", "bob")
	for i := range 6 {
		noError(t, hive.Invoke(nil, "setXAttr", "/fed/by-hive", fmt.Sprint("user.", i), value))
	}
	var xattrs map[string][]byte
	if err := hive.Invoke(&xattrs, "getXAttrs", "/fed/by-hive"); err != nil || len(xattrs) != 6 || !slices.Equal(xattrs["user.5"], value) {
		t.Errorf("read %d attributes: %v", len(xattrs), err)
	}
}

// wantSeen checks whom the NameNode took the first call on a path to be from.
func wantSeen(t *testing.T, cluster *hadooptest.Cluster, path, user string) {
	t.Helper()
	log := cluster.AuditLog(t)
	first := slices.IndexFunc(log, func(e hadooptest.AuditEvent) bool { return e.Src == path })
	if first < 0 {
		t.Fatalf("%s is not in the NameNode's audit log", path)
	} else if e := log[first]; e.User != user || e.RealUser != kdctest.Principal(hadooptest.RouterPrincipal) {
		t.Errorf("the NameNode saw %+v, and the user should be %s", e, user)
	}
}

// None of the clients resends a call, and one has only a token.
func (f *secureFederation) testMigration(t *testing.T) {
	const folder = "/fed/moving"
	ctx, cancel := context.WithTimeout(t.Context(), 4*patience)
	defer cancel()
	f.start(t, "rebalancer", "--grace=5s", "--follow-after=-1s", "--plan-time=1s")
	options := f.client(t, f.integrity.Listen, access.Options{}).Options()
	options.RetryFor = -1
	ours := hdfsclient.New(options)
	defer ours.Close()
	root := hadooptest.At(f.privacy.Listen).With("dfs.replication", "1")
	token, err := f.jvm.Client(t, root).DelegationToken("yarn")
	noError(t, err)
	w := movetest.Start(movetest.Config{Folder: folder, Outside: "/fed/outside", Seed: 1, Think: 10 * time.Millisecond, Clients: []movetest.Client{
		movetest.Go(ctx, ours), movetest.Java(f.jvm.Client(t, root.WithToken(token))),
	}})
	defer func() { _ = w.Stop() }()
	noError(t, ours.WriteFile(ctx, folder+"/still", noise(5, 9000), hdfsclient.CreateOptions{Parents: true, BlockSize: 4096}))
	noError(t, w.Advance(ctx, 10))
	for _, to := range []string{"b", "a"} {
		f.admin(t).Do("rebalance", "move", folder, to)
		wantPhrases(t, f.admin(t).Do("mount", "resolve", folder+"/still"), to+":/")
		wantContent(t, f.jvm.Client(t, root).ReadFile, folder+"/still", noise(5, 9000))
		noError(t, w.Advance(ctx, 5))
	}
	noError(t, w.Check(ctx, ours))
}

// Blocks go to the primaries by replace-block, and then the other nodes into maintenance.
func (f *secureFederation) testLevers(t *testing.T) {
	const primaries, blocks = 2, 24
	ctx, direct, data := t.Context(), f.client(t, f.a.Addr(), access.Options{}), noise(6, blocks*1024)
	noError(t, direct.WriteFile(ctx, "/fed/scattered", data, hdfsclient.CreateOptions{BlockSize: 1024, Replication: 1}))
	holders := func() map[string]bool {
		status, err := direct.Locate(ctx, "/fed/scattered")
		noError(t, err)
		nodes := map[string]bool{}
		for _, b := range status.Blocks.GetBlocks() {
			for _, id := range holderIDs(b) {
				nodes[id] = true
			}
		}
		return nodes
	}
	if len(holders()) <= primaries {
		t.Fatal("the blocks are not scattered")
	}
	f.start(t, "controller")
	f.start(t, "agent", "--subcluster=a", "--hosts-file", f.hostsFile)
	f.admin(t).Do("subcluster", "update", "a", "--steer")
	f.admin(t).Do("subcluster", "resize", "a", "--replication=1", "--migration=aggressive", "--primaries", fmt.Sprint(primaries))
	eventually(t, "the blocks to be on the primaries alone", func() bool { return len(holders()) <= primaries })
	f.admin(t).Do("subcluster", "resize", "a", "--active", fmt.Sprint(primaries))
	eventually(t, "the other nodes to be in maintenance", func() bool {
		parked, err := direct.DataNodes(ctx, hdfspb.DatanodeReportType_REPORT_IN_MAINTENANCE)
		noError(t, err)
		return len(parked) == len(f.a.DataNodes)-primaries
	})
	wantContent(t, f.jvm.Client(t, hadooptest.At(f.privacy.Listen).As("carol")).ReadFile, "/fed/scattered", data)
}
