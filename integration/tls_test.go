package integration

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/trust/trusttest"
)

func readFile(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// startSecureEtcd runs etcd's own binary, which demands a certificate from the authority.
func startSecureEtcd(t *testing.T, ca *trusttest.Authority) string {
	files, client, peer := ca.Issue("etcd"), freeAddr(t), "http://"+freeAddr(t)
	startProcess(t, program(t, "go.etcd.io/etcd/server/v3"), "--data-dir", filepath.Join(t.TempDir(), "etcd"), "--log-level=error",
		"--listen-client-urls", "https://"+client, "--advertise-client-urls", "https://"+client,
		"--cert-file", files.Cert, "--key-file", files.Key, "--trusted-ca-file", files.CA, "--client-cert-auth",
		"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default="+peer)
	return client
}

func TestTLSBetweenEveryRole(t *testing.T) {
	t.Parallel()
	ca, etcdCA := trusttest.NewAuthority(t), trusttest.NewAuthority(t)
	endpoint, audit := startSecureEtcd(t, etcdCA), filepath.Join(t.TempDir(), "audit.json")
	etcd := append(etcdCA.Flags("--etcd", "watershed"), "--etcd", endpoint)
	start := func(role, name string, flags ...string) *process {
		return startProcess(t, slices.Concat([]string{watershedBinary(t), role, "--admins=ann,controller", "--log-level=debug"}, ca.Flags("--tls", name), flags)...)
	}
	router := openFrontDoor(t, "router", slices.Concat(etcd, ca.Flags("--tls", "router"), []string{"--admins=ann", "--audit-log", audit, "--log-level=debug"})...)
	// These two wait for etcd while the rest goes on.
	plain := startProcess(t, watershedBinary(t), "rebalancer", "--etcd", endpoint)
	stranger := startProcess(t, slices.Concat([]string{watershedBinary(t), "rebalancer", "--etcd", endpoint}, ca.Flags("--etcd", "x"), []string{"--etcd-ca", etcdCA.File})...)

	addr := freeAddr(t)
	nameNode := start("namenode", "nn", "--dir", t.TempDir(), "--listen", addr, "--replication=1", "--heartbeat=100ms", "--trusted-nodes=dn-*")
	dataNode, intruder := start("datanode", "dn-1", "--dir", t.TempDir(), "--namenode", addr), start("datanode", "bob", "--dir", t.TempDir(), "--namenode", addr)
	controller := start("controller", "controller", etcd...)
	eventually(t, "one DataNode to join and the other to be refused", func() bool {
		return strings.HasPrefix(dataNode.Stdout(), "ready") && strings.Contains(intruder.Stderr(), "--trusted-nodes")
	})

	annFlags, bobFlags := ca.Flags("--tls", "ann"), ca.Flags("--tls", "bob")
	ann := func(args ...string) commandResult { return router.Try(append(args, annFlags...)...) }
	bob := func(args ...string) commandResult { return router.Try(append(args, bobFlags...)...) }
	router.Try("status").refused(t, "speaks TLS", "--tls-ca")
	router.Try("status", "--tls-ca", ca.File).refused(t, "wants a client certificate")
	bob("subcluster", "add", "own", addr).refused(t, `"bob" may not call AddSubcluster`, "--admins")
	bob("router", "safemode", "enter").refused(t, "may not call")
	bob("backup", "file").refused(t, "may not call")
	ann("subcluster", "add", "own", addr).must(t)
	ann("mount", "add", "/", "own:/").must(t)
	wantPhrases(t, bob("status").must(t)+bob("router", "safemode", "get").must(t), "1 mount", "safe mode is off")
	if err := rawClient(t, router.Listen).WriteFile(t.Context(), "/f", []byte("data"), hdfsclient.CreateOptions{}); err != nil {
		t.Fatal(err)
	}
	wantPhrases(t, ann("subcluster", "resize", "own", "--active=1").must(t), "own")
	wantPhrases(t, ann("subcluster", "fsck", "own").must(t), "Healthy")
	ann("namenode", "backup", "file", "--namenode", addr).must(t)
	bob("namenode", "backup", "file", "--namenode", addr).refused(t, "may not call Backup")
	router.Try("namenode", "backup", "file", "--namenode", addr).refused(t, "speaks TLS")

	records := strings.Split(readFile(t, audit), "\n")
	for _, want := range [][]string{{`"user":"bob"`, "AddSubcluster", `"result":"refused"`}, {`"user":"ann"`, "AddMount", `"result":"done"`, `"path":"/"`}, {`"event":"handshake"`}} {
		if !slices.ContainsFunc(records, func(r string) bool {
			return !slices.ContainsFunc(want, func(part string) bool { return !strings.Contains(r, part) })
		}) {
			t.Errorf("no record has %q:\n%s", want, readFile(t, audit))
		}
	}
	wantPhrases(t, nameNode.Stderr(), `"user": "controller"`, "Layout/Apply")
	if plain.Wait() != 1 || stranger.Wait() != 1 || intruder.Stdout() != "" {
		t.Error("a process without the right certificate got in")
	}
	wantPhrases(t, plain.Stderr(), "speaks TLS", "--etcd-ca")
	wantPhrases(t, stranger.Stderr(), "refuses the certificate")

	for _, p := range []*process{router.process, nameNode, dataNode, controller} {
		shown := p.Stdout() + p.Stderr() + readFile(t, audit) + ann("status", "--json").must(t)
		for _, arg := range p.cmd.Args {
			if _, key, isKey := strings.Cut(arg, "-key="); isKey && strings.Contains(shown, strings.Split(readFile(t, key), "\n")[1]) {
				t.Errorf("%s showed the key in %s", p.cmd.Args[1], arg)
			}
		}
	}
}

func TestTLSInUpLeavesNoOpenSideDoor(t *testing.T) {
	t.Parallel()
	ca := trusttest.NewAuthority(t)
	flags := []string{"--dir", t.TempDir(), "--subclusters=1", "--datanodes=1", "--routers=1", "--admins=ann", "--https"}
	elsewhere := ca.Issue("up", func(c *x509.Certificate) { c.IPAddresses = nil })
	runCommand(t, nil, watershedBinary(t), slices.Concat([]string{"up", "--tls-cert", elsewhere.Cert, "--tls-key", elsewhere.Key, "--tls-ca", ca.File}, flags, freePorts)...).refused(t, "127.0.0.1")

	up := openFrontDoor(t, "up", append(flags, ca.Flags("--tls", "up")...)...)
	up.Do(append([]string{"subcluster", "resize", "sc0", "--active=1"}, ca.Flags("--tls", "ann")...)...)
	var listed struct{ Subclusters []listedSubcluster }
	up.JSON(&listed, append([]string{"subcluster", "ls"}, ca.Flags("--tls", "bob")...)...)
	up.Try("namenode", "backup", "file", "--namenode", listed.Subclusters[0].NameNodes[0].Address).refused(t, "speaks TLS")
	socket, private := strings.CutPrefix(up.Etcd, "unix://")
	if dir, err := os.Stat(filepath.Dir(socket)); !private || err != nil || dir.Mode().Perm() != 0o700 {
		t.Errorf("etcd is at %s (%v)", up.Etcd, err)
	}

	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(readFile(t, ca.File)))
	browser := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
	if response, err := browser.Get("https://" + up.HTTP + "/readyz"); err != nil || response.StatusCode != http.StatusOK {
		t.Errorf("over HTTPS: %v, %v", response, err)
	} else {
		response.Body.Close()
	}
	stopCleanly(up.process)
}

func TestNoRoleExposesAnOpenAdminInterface(t *testing.T) {
	t.Parallel()
	// Each is refused before it listens.
	for _, args := range [][]string{
		{"namenode", "--dir=nn", "--listen=0.0.0.0:0"},
		{"namenode", "--dir=nn", "--listen=127.0.0.1:0", "--pprof=0.0.0.0:0"},
		{"up", "--listen=127.0.0.1:0", "--http=", "--admin=:0"},
	} {
		runCommand(t, nil, watershedBinary(t), args...).refused(t, "open to other hosts", "--allow-remote-admin")
	}
	result := runCommand(t, nil, watershedBinary(t), "rebalancer", "--etcd=https://root:hunter2@"+freeAddr(t))
	if result.refused(t, "--etcd-cert"); strings.Contains(result.stderr, "hunter2") {
		t.Errorf("a password was shown: %s", result.stderr)
	}
}
