package integration

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pires/go-proxyproto"
)

func deployFile(t testing.TB, name string) string {
	t.Helper()
	path, err := filepath.Abs(filepath.Join("..", "deploy", name))
	if err == nil {
		_, err = os.ReadFile(path) // so that go test's cache depends on it
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// startHAProxy runs the shipped configuration in front of two routers, and returns its address.
func startHAProxy(t testing.TB, router1, router2 *frontDoor) string {
	t.Helper()
	port := func(addr string) string { return addr[strings.LastIndex(addr, ":")+1:] }
	addr := freeAddr(t)
	p := startProcess(t, "env", "PATH="+os.Getenv("PATH")+":/usr/sbin",
		"WATERSHED_LISTEN="+addr, "WATERSHED_ROUTER1="+router1.Listen, "WATERSHED_ROUTER2="+router2.Listen,
		"WATERSHED_HTTP_PORT1="+port(router1.HTTP), "WATERSHED_HTTP_PORT2="+port(router2.HTTP),
		"haproxy", "-db", "-f", deployFile(t, "haproxy.cfg"))
	eventually(t, "HAProxy to listen", func() bool {
		if !p.Running() {
			t.Fatal("HAProxy did not start; deploy/setup.sh test installs it")
		}
		conn, err := net.Dial("tcp", addr)
		return err == nil && conn.Close() == nil
	})
	return addr
}

func TestHAProxyPassesAddressesAndAvoidsARouterThatIsNotReady(t *testing.T) {
	// Each stand-in for a router tells a client which one it is, and where the client came from.
	standIn := func(name string, health int) *frontDoor {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { l.Close() })
		go func() {
			proxied := &proxyproto.Listener{Listener: l}
			for conn, err := proxied.Accept(); err == nil; conn, err = proxied.Accept() {
				fmt.Fprint(conn, name, " ", conn.RemoteAddr())
				conn.Close()
			}
		}()
		web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(health) }))
		t.Cleanup(web.Close)
		return &frontDoor{Listen: l.Addr().String(), HTTP: web.Listener.Addr().String()}
	}
	addr := startHAProxy(t, standIn("unready", http.StatusServiceUnavailable), standIn("ready", http.StatusOK))
	var inARow int
	eventually(t, "the ready router to get every client, with its address", func() bool {
		conn, err := net.Dial("tcp", addr)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(patience))
		inARow++
		if seen, _ := io.ReadAll(conn); string(seen) != "ready "+conn.LocalAddr().String() {
			inARow = 0
		}
		return inARow == 6
	})
}

// TestSetupScript runs it on a make-believe machine, whose only programs are shell functions.
func TestSetupScript(t *testing.T) {
	const machine = `
		command() { case " $programs $others " in *" $2 "*) ;; *) return 1 ;; esac; }
		others="krb5kdc kadmin.local promtool chromium curl tc unshare"
		python3() { :; }
		id() { echo "$uid"; }
		sudo() { return 1; }
		javac() { echo "javac $java"; }
		sh() { echo "ran: $2"; programs="$programs cbc mvn haproxy kinit"; java=21; }
		script=$1; shift; . "$script"`
	for _, c := range []struct {
		goal, uid, java, programs string
		exit                      int
		want                      string
	}{
		{"test", "1000", "17.0.2", "cbc mvn haproxy kinit", 0, ""},
		{"run", "0", "", "apt-get", 0, "ran: apt-get update"},
		{"run", "1000", "", "apt-get", 0, "sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends coinor-cbc\nGoing on without CBC"},
		{"run", "0", "", "", 0, "Going on without CBC"},
		{"test", "1000", "1.8.0", "dnf cbc haproxy", 1, "sudo dnf install -y java-21-openjdk-devel maven krb5-workstation\n"},
		{"test", "1000", "11", "brew", 0, "ran: brew install cbc openjdk maven haproxy krb5\n"},
	} {
		cmd := exec.Command("bash", "-c", machine, "setup", deployFile(t, "setup.sh"), c.goal)
		cmd.Env = append(os.Environ(), "uid="+c.uid, "java="+c.java, "programs="+c.programs)
		out, _ := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != c.exit || !strings.Contains(string(out), c.want) || c.want == "" && len(out) > 0 {
			t.Errorf("%+v: %v\n%s", c, cmd.ProcessState, out)
		}
	}
}
