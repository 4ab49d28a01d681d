// Package kdctest gives tests a real MIT Kerberos KDC on loopback, with
// principals, keytabs and credential caches.
//
// It needs MIT's server and client programs (Debian: krb5-kdc,
// krb5-admin-server and krb5-user). Without them a test fails; under go test
// -short it is left out. Everything is kept in one temporary folder, and the
// machine's own Kerberos settings are never read. A KDC stops, and removes its
// folder, when the test binary ends.
package kdctest

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"
)

// Realm is the realm of every KDC, and the default realm of its krb5.conf.
const Realm = "WATERSHED.TEST"

// Options describe a KDC.
type Options struct {
	// TicketLifetime, in whole seconds, makes tickets short and not renewable.
	// It is also the clock skew that the KDC allows. The default is a day.
	TicketLifetime time.Duration
}

// A KDC is a running krb5kdc. Its methods may be called from many goroutines.
type KDC struct {
	dir    string
	stdin  io.Closer
	exited chan struct{}

	mu    sync.Mutex // guards the fields below, and the database
	known map[string]bool
	files int
}

var shared = sync.OnceValues(func() (*KDC, error) { return start(Options{}) })

// Shared returns the KDC that a package's tests share, starting it if need be.
func Shared(t testing.TB) *KDC {
	t.Helper()
	skipIfShort(t)
	k, err := shared()
	must(t, "starting the KDC", err)
	return k
}

// Start starts a KDC that ends with the test.
func Start(t testing.TB, options Options) *KDC {
	t.Helper()
	skipIfShort(t)
	k, err := start(options)
	must(t, "starting the KDC", err)
	t.Cleanup(k.Stop)
	return k
}

// Conf returns the path of the krb5.conf that leads clients to this KDC.
func (k *KDC) Conf() string { return filepath.Join(k.dir, "krb5.conf") }

// Env returns the variables that point a process at this KDC.
func (k *KDC) Env() []string { return []string{"KRB5_CONFIG=" + k.Conf()} }

// Stop stops the KDC and removes its folder, with the keytabs and caches in it.
func (k *KDC) Stop() {
	k.stdin.Close()
	<-k.exited
}

// start tries again if another process takes the port that it chose.
func start(options Options) (k *KDC, err error) {
	for range 3 {
		if k, err = startOnce(options); !errors.Is(err, errExited) {
			break
		}
	}
	return k, err
}

var errExited = errors.New("krb5kdc did not start")

// supervise runs the KDC, $1, until standard input closes, then removes the folder, $2.
const supervise = `"$1" -n </dev/null & read -r _; kill $!; wait; rm -rf "$2"`

func startOnce(options Options) (_ *KDC, err error) {
	server, err := find("krb5kdc")
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "kdctest")
	if err != nil {
		return nil, err
	}
	k := &KDC{dir: dir, exited: make(chan struct{}), known: map[string]bool{}}
	defer func() {
		if err != nil {
			_ = os.RemoveAll(dir)
		}
	}()
	addr, err := freeAddr()
	if err != nil {
		return nil, err
	}
	if err := os.WriteFile(k.Conf(), profile(dir, addr, options), 0o644); err != nil {
		return nil, err
	}
	if err := k.run("kdb5_util", "create", "-s", "-r", Realm, "-P", "master"); err != nil {
		return nil, err
	}
	cmd := exec.Command("sh", "-c", supervise, "sh", server, dir)
	cmd.Env = k.toolEnv()
	if k.stdin, err = cmd.StdinPipe(); err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		defer close(k.exited)
		_ = cmd.Wait() // a KDC that fails is noticed by its clients
	}()
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if conn, err := net.Dial("tcp", addr); err == nil {
			return k, conn.Close()
		}
	}
	log, _ := os.ReadFile(filepath.Join(dir, "kdc.log"))
	k.Stop()
	return nil, fmt.Errorf("%w:\n%s", errExited, log)
}

func freeAddr() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return l.Addr().String(), l.Close()
}

// profile serves as both krb5.conf and kdc.conf.
func profile(dir, addr string, options Options) []byte {
	life, skew, renew := cmp.Or(options.TicketLifetime, 24*time.Hour), cmp.Or(options.TicketLifetime, 5*time.Minute), "7d"
	if options.TicketLifetime != 0 {
		renew = "0"
	}
	return fmt.Appendf(nil, `[libdefaults]
  default_realm = %[1]s
  dns_lookup_kdc = false
  dns_lookup_realm = false
  dns_canonicalize_hostname = false
  rdns = false
  udp_preference_limit = 1
  clockskew = %[5]d

[realms]
  %[1]s = {
    kdc = %[3]s
    kdc_listen = %[3]s
    kdc_tcp_listen = %[3]s
    database_name = %[2]s/principals
    key_stash_file = %[2]s/stash
    acl_file = %[2]s/acl
    supported_enctypes = aes256-cts-hmac-sha1-96:normal aes128-cts-hmac-sha1-96:normal
    default_principal_flags = +preauth
    max_life = %[4]ds
    max_renewable_life = %[6]s
  }

[domain_realm]
  localhost = %[1]s

[logging]
  default = FILE:%[2]s/kdc.log
`, Realm, dir, addr, int(life.Seconds()), int(skew.Seconds()), renew)
}

func skipIfShort(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves out the tests that need Kerberos")
	}
}

func must(t testing.TB, doing string, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%s: %v", doing, err)
	}
}
