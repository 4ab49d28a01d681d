package trust_test

import (
	"crypto/x509"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/trust"
	"github.com/watershed-fs/watershed/internal/trust/trusttest"
)

func load(t *testing.T, files trust.Files) *trust.Keys {
	t.Helper()
	keys, err := trust.Load(files, nil)
	if err != nil {
		t.Fatal(err)
	}
	return keys
}

// serve guards gRPC's health service. List is for readers, Check for nodes if it names one, and no rule names Watch.
func serve(t *testing.T, guard *trust.Guard) (addr string, audit *observer.ObservedLogs) {
	core, audit := observer.New(zap.InfoLevel)
	guard.Audit = zap.New(core)
	server := guard.NewServer(func(method string, request any) trust.Level {
		if check, ok := request.(*healthpb.HealthCheckRequest); ok && check.GetService() == "node" {
			return trust.Node
		}
		return map[string]trust.Level{healthpb.Health_List_FullMethodName: trust.Reader}[method]
	})
	service := health.NewServer()
	service.SetServingStatus("node", healthpb.HealthCheckResponse_SERVING)
	healthpb.RegisterHealthServer(server, service)
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go server.Serve(l) //nolint:errcheck // It ends with the test.
	t.Cleanup(server.Stop)
	return l.Addr().String(), audit
}

func dial(t *testing.T, addr string, keys *trust.Keys) healthpb.HealthClient {
	conn, err := grpc.NewClient("passthrough:///"+addr, keys.DialOption(), grpc.WithNoProxy())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return healthpb.NewHealthClient(conn)
}

func read(t *testing.T, addr string, keys *trust.Keys) error {
	_, err := dial(t, addr, keys).List(t.Context(), new(healthpb.HealthListRequest))
	return err
}

func TestEachCertificateGetsItsLevelAndIsAudited(t *testing.T) {
	ca := trusttest.NewAuthority(t)
	addr, audit := serve(t, &trust.Guard{Keys: load(t, ca.Issue("server")), Admins: []string{"ann"}, Nodes: []string{"dn*.example.com"}})
	for name, want := range map[string]string{
		"ann":             "OK OK OK OK; audit: done started",
		"dn1.example.com": "OK OK PermissionDenied PermissionDenied; audit: refused refused",
		"anna":            "OK PermissionDenied PermissionDenied PermissionDenied; audit: refused refused refused",
	} {
		c := dial(t, addr, load(t, ca.Issue(name)))
		_, reading := c.List(t.Context(), new(healthpb.HealthListRequest))
		_, reporting := c.Check(t.Context(), &healthpb.HealthCheckRequest{Service: "node"})
		_, changing := c.Check(t.Context(), new(healthpb.HealthCheckRequest))
		stream, streaming := c.Watch(t.Context(), new(healthpb.HealthCheckRequest))
		if streaming == nil {
			_, streaming = stream.Recv()
		}
		got := fmt.Sprint(status.Code(reading), status.Code(reporting), status.Code(changing), status.Code(streaming)) + "; audit:"
		for _, record := range audit.FilterField(zap.String("user", name)).All() {
			got += fmt.Sprint(" ", record.ContextMap()["result"])
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}

func TestWithoutTLSChangesAreAuditedWithinBounds(t *testing.T) {
	addr, audit := serve(t, new(trust.Guard))
	_, err := dial(t, addr, nil).Check(t.Context(), &healthpb.HealthCheckRequest{Service: strings.Repeat("x", 1<<20)})
	got := fmt.Sprint(audit.All()[0].ContextMap())
	if status.Code(err) != codes.NotFound || len(got) > 2000 || !strings.Contains(got, "user:anonymous") || !strings.Contains(got, "result:failed") {
		t.Errorf("%v was audited as %.3000s", err, got)
	}
}

func TestEachMismatchIsRefusedAndExplained(t *testing.T) {
	ca, other := trusttest.NewAuthority(t), trusttest.NewAuthority(t)
	mutual, audit := serve(t, &trust.Guard{Keys: load(t, ca.Issue("server")), Admins: []string{"*"}})
	misnamed, _ := serve(t, &trust.Guard{Keys: load(t, ca.Issue("server", func(c *x509.Certificate) { c.IPAddresses = nil }))})
	plain, _ := serve(t, new(trust.Guard))
	stranger, misled := other.Issue("ann"), ca.Issue("ann")
	stranger.CA, misled.CA = ca.File, other.File
	for _, c := range []struct {
		addr  string
		files trust.Files
		want  string
	}{
		{mutual, trust.Files{}, "speaks TLS; give --tls-ca"},
		{mutual, trust.Files{CA: ca.File}, "wants a client certificate"},
		{mutual, stranger, "refuses the certificate"},
		{mutual, ca.Issue("ann", func(c *x509.Certificate) { c.NotBefore = time.Now().Add(time.Hour) }), "refuses the certificate"},
		{mutual, ca.Issue("ann", func(c *x509.Certificate) { c.ExtKeyUsage = c.ExtKeyUsage[:1] }), "refuses the certificate"},
		{mutual, misled, "is not trusted"},
		{misnamed, ca.Issue("ann"), "for another name"},
		{plain, ca.Issue("ann"), "does not speak TLS"},
	} {
		keys := load(t, c.files)
		if err := read(t, c.addr, keys); status.Code(err) != codes.Unavailable {
			t.Errorf("where %q was due, the call gave %v", c.want, err)
		}
		if err := keys.Diagnose(t.Context(), c.addr, "--tls"); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
	if audit.FilterMessage("handshake").Len() == 0 {
		t.Error("no refused handshake was audited")
	}
	if err := load(t, ca.Issue("ann")).Diagnose(t.Context(), mutual, "--tls"); err != nil {
		t.Errorf("a good certificate was blamed: %v", err)
	}
}

func TestFilesAreReloadedOnceTheyAgree(t *testing.T) {
	old, next := trusttest.NewAuthority(t), trusttest.NewAuthority(t)
	files, renewed := old.Issue("server"), next.Issue("server")
	overwrite := func(to, from string) {
		data, err := os.ReadFile(from)
		if err == nil {
			err = os.WriteFile(to, data, 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	files.CA = filepath.Join(t.TempDir(), "ca.pem")
	overwrite(files.CA, old.File)
	addr, _ := serve(t, &trust.Guard{Keys: load(t, files)})
	before, after := load(t, old.Issue("ann")), load(t, next.Issue("ann"))
	overwrite(files.Cert, renewed.Cert)
	if read(t, addr, before) != nil || read(t, addr, after) == nil {
		t.Error("a certificate without its key was taken up")
	}
	overwrite(files.Key, renewed.Key)
	overwrite(files.CA, next.File)
	if read(t, addr, before) == nil || read(t, addr, after) != nil {
		t.Error("the new files were not taken up")
	}
}

func TestBadFilesAreNamedAndNeverQuoted(t *testing.T) {
	ca := trusttest.NewAuthority(t)
	good, other := ca.Issue("a"), ca.Issue("b")
	expired := ca.Issue("c", func(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Minute) })
	key, _ := os.ReadFile(good.Key)
	secret := strings.Split(string(key), "\n")[1]
	for want, files := range map[string]trust.Files{
		"go together":           {Cert: good.Cert},
		"no such file":          {CA: good.CA + ".missing"},
		"has no certificate":    {CA: good.Key},
		"does not match":        {Cert: good.Cert, Key: other.Key},
		"not a certificate and": {Cert: good.Key, Key: good.Cert},
		"not its contents":      {Cert: good.Cert, Key: string(key)},
		"expired":               expired,
	} {
		if _, err := trust.Load(files, nil); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if err := os.WriteFile(good.Key, []byte("\uFEFF"+strings.ReplaceAll(string(key), "\n", "\r\n")), 0o600); err != nil {
		t.Fatal(err)
	}
	load(t, good)
}

func TestOnlyAGuardedOrExcusedPortMayLeaveLoopback(t *testing.T) {
	ca := trusttest.NewAuthority(t)
	oneWay := ca.Issue("server")
	oneWay.CA = ""
	for _, c := range []struct {
		guard *trust.Guard
		open  bool
	}{{nil, false}, {&trust.Guard{Keys: load(t, oneWay)}, false}, {&trust.Guard{Keys: load(t, ca.Issue("server"))}, true}, {&trust.Guard{AllowRemote: true}, true}} {
		for addr, local := range map[string]bool{"127.0.0.1:1": true, "[::1]:1": true, ":1": false, "0.0.0.0:1": false, "[::]:1": false} {
			if err := c.guard.CheckExposure("--admin", addr); (err == nil) != (local || c.open) {
				t.Errorf("%+v at %s: %v", c.guard, addr, err)
			}
		}
	}
	for want, guard := range map[string]trust.Guard{
		"give all three":      {Keys: load(t, oneWay), Admins: []string{"ann"}},
		"nobody could change": {Keys: load(t, ca.Issue("server"))},
		"needs --tls-cert":    {Keys: load(t, trust.Files{CA: ca.File})},
		"nor a pattern":       {Admins: []string{"["}},
	} {
		if err := guard.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
