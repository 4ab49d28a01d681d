package webhdfs

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/router"
)

func TestMain(m *testing.M) { os.Exit(hadooptest.Run(m)) }

// lease outlasts the stalls of a busy machine, as no client here resends.
const lease = time.Minute

// A fixture is WebHDFS on one router, with /builtin mounted on sc0.
type fixture struct {
	*fedtest.Federation
	handler *handler
	addr    string
}

func start(t *testing.T) *fixture {
	f := &fixture{Federation: fedtest.Start(t, fedtest.Options{Routers: 1, BuiltIn: 1, Router: router.Config{LeaseTimeout: lease}})}
	f.Mount("/builtin", "sc0:/builtin")
	f.serve(t, f.Routers[0])
	return f
}

func (f *fixture) serve(t *testing.T, r *router.Router) {
	f.handler = NewHandler(func() *router.Router { return r }, f.Logger).(*handler)
	server := httptest.NewServer(f.handler)
	t.Cleanup(server.Close)
	t.Cleanup(server.CloseClientConnections) // Close would wait for an upload that a failed test left open.
	f.addr = server.Listener.Addr().String()
}

// addStock adds the package's Apache HDFS as the subcluster stock.
func (f *fixture) addStock(t *testing.T) *hadooptest.Cluster {
	stock := hadooptest.Shared(t).SharedCluster(t, "stock", hadooptest.ClusterOptions{DataNodes: 1, Audit: true})
	f.AddSubcluster("stock", stock.Addr())
	return stock
}

func (f *fixture) url(target string) string { return "http://" + f.addr + Prefix + target }

type reply struct {
	*http.Response
	body string
}

// send makes one request, and follows no redirect. The headers are names and values in turn.
func send(t *testing.T, method, url, body string, headers ...string) reply {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	must(t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	must(t, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	must(t, err)
	return reply{response, string(data)}
}

func (r reply) want(t *testing.T, status int, phrase string) reply {
	t.Helper()
	if r.StatusCode != status || !strings.Contains(r.body, phrase) {
		t.Fatalf("%s %s gave %d, not %d with %q: %s", r.Request.Method, r.Request.URL, r.StatusCode, status, phrase, r.body)
	}
	return r
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
