package integration

import (
	"encoding/json"
	"io"
	"maps"
	"net"
	"net/http"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/trust/trusttest"
)

// readyField returns one of the addresses in a ready line.
func readyField(p *process, name string) string {
	_, rest, _ := strings.Cut(p.Ready, " "+name+"=")
	value, _, _ := strings.Cut(rest, " ")
	return value
}

func fetchPage(t *testing.T, addr, path string) (code int, body string) {
	t.Helper()
	response, err := http.Get("http://" + addr + path)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	data, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(data)
}

// dashboardQueries returns the expressions of Grafana's panels.
func dashboardQueries(t *testing.T) (queries []string) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if err := json.Unmarshal([]byte(readFile(t, deployFile(t, "monitoring/grafana.json"))), &dashboard); err != nil {
		t.Fatal(err)
	}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, target.Expr)
		}
	}
	return queries
}

func TestEveryRoleIsWatchedAndEveryNamedMetricExists(t *testing.T) {
	t.Parallel()
	etcd, endpoint := startEtcdProcess(t)
	router := openFrontDoor(t, "router", "--etcd", endpoint)
	start := func(role string, flags ...string) *process {
		return startReady(t, append([]string{watershedBinary(t), role, "--http=127.0.0.1:0"}, flags...)...)
	}
	nameNode := start("namenode", "--dir", t.TempDir(), "--listen=127.0.0.1:0", "--replication=1", "--heartbeat=100ms")
	addr, certificate := readyField(nameNode, "listen"), trusttest.NewAuthority(t).Issue("rebalancer")
	router.Do("subcluster", "add", "own", addr)
	roles := map[string]*process{
		"router": router.process, "namenode": nameNode,
		"datanode":   start("datanode", "--dir", t.TempDir(), "--namenode", addr),
		"rebalancer": start("rebalancer", "--etcd", endpoint, "--pprof=127.0.0.1:0", "--tls-cert", certificate.Cert, "--tls-key", certificate.Key),
		"controller": start("controller", "--etcd", endpoint),
		"agent":      start("agent", "--etcd", endpoint, "--subcluster=own", "--hosts-file", textFile(t, "hosts.json", "[]")),
	}
	router.Do("mount", "add", "/", "own:/")
	router.Do("subcluster", "resize", "own", "--active=1")
	if err := rawClient(t, router.Listen).WriteFile(t.Context(), "/f", make([]byte, 4000), hdfsclient.CreateOptions{}); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the router to report the space", func() bool {
		_, page := fetchPage(t, router.HTTP, "/metrics")
		return strings.Contains(page, "watershed_subcluster_capacity_bytes")
	})

	for path, want := range map[string]string{"/": "Dashboard:", "/dashboard/": "<html", "/webhdfs/v1/?op=LISTSTATUS": `"pathSuffix":"f"`} {
		_, page := fetchPage(t, router.HTTP, path)
		wantPhrases(t, page, want)
	}

	var all string
	for role, p := range roles {
		for path, want := range map[string]int{"/healthz": http.StatusOK, "/readyz": http.StatusOK, "/debug/pprof/": http.StatusNotFound} {
			if code, body := fetchPage(t, readyField(p, "http"), path); code != want {
				t.Errorf("%s answers %s with %d: %.200s", role, path, code, body)
			}
		}
		_, page := fetchPage(t, readyField(p, "http"), "/metrics")
		wantPhrases(t, page, `role="`+role+`"`, "watershed_ready 1\n")
		lint := exec.Command("promtool", "check", "metrics")
		lint.Stdin = strings.NewReader(page)
		if out, err := lint.CombinedOutput(); err != nil {
			t.Errorf("promtool on the metrics of %s: %v\n%s", role, err, out)
		}
		all += page
	}
	wantPhrases(t, all, "watershed_mounts 1\n", `watershed_members{role="rebalancer"} 1`, `watershed_namenode_datanodes{state="live"} 1`)
	queries := dashboardQueries(t)
	named := regexp.MustCompile(`\b(watershed|process|go)_[a-z0-9_]+`).FindAllString(readFile(t, deployFile(t, "monitoring/alerts.yml"))+strings.Join(queries, " "), -1)
	for _, name := range named {
		if !regexp.MustCompile(`(?m)^` + name + `[{ ]`).MatchString(all) {
			t.Errorf("no role has the metric %s", name)
		}
	}
	if len(queries) < 10 || len(named) < 30 {
		t.Errorf("found only %d queries and %d names", len(queries), len(named))
	}
	if code, _ := fetchPage(t, readyField(roles["rebalancer"], "pprof"), "/debug/pprof/heap"); code != http.StatusOK {
		t.Errorf("the profiler answers %d", code)
	}

	etcd.Kill()
	nameNode.Kill()
	delete(roles, "namenode")
	for _, role := range slices.Sorted(maps.Keys(roles)) {
		t.Run(role+" alone", func(t *testing.T) {
			t.Parallel()
			at := readyField(roles[role], "http")
			eventually(t, "it to be alive but not ready", func() bool {
				time.Sleep(100 * time.Millisecond)
				ready, _ := fetchPage(t, at, "/readyz")
				alive, _ := fetchPage(t, at, "/healthz")
				return ready == http.StatusServiceUnavailable && alive == http.StatusOK
			})
			_, page := fetchPage(t, at, "/metrics")
			wantPhrases(t, page, "watershed_ready 0\n")
		})
	}
}

func TestPrometheusTakesTheRulesAndTheDashboardsQueries(t *testing.T) {
	t.Parallel()
	var records []map[string]string
	for _, query := range dashboardQueries(t) {
		records = append(records, map[string]string{"record": "panel", "expr": strings.ReplaceAll(query, "$__rate_interval", "1m")})
	}
	rules, _ := json.Marshal(map[string]any{"groups": []any{map[string]any{"name": "dashboard", "rules": records}}})
	runCommand(t, nil, "promtool", "check", "rules", "--lint=none", textFile(t, "rules.yml", string(rules))).must(t)
	runCommand(t, nil, "promtool", "check", "config", deployFile(t, "monitoring/prometheus.yml")).must(t)
	runCommand(t, nil, "promtool", "test", "rules", deployFile(t, "monitoring/alerts_test.yml")).must(t)
}

func TestARoleTellsSystemdWhenItIsReady(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(binDir, "notify")
	systemd, err := net.ListenPacket("unixgram", socket)
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	startReady(t, "env", "NOTIFY_SOCKET="+socket, watershedBinary(t), "namenode", "--config", deployFile(t, "config/namenode.yaml"),
		"--dir", t.TempDir(), "--listen=127.0.0.1:0", "--http=127.0.0.1:0")
	message := make([]byte, 100)
	_ = systemd.SetDeadline(time.Now().Add(patience))
	if n, _, err := systemd.ReadFrom(message); string(message[:n]) != "READY=1" {
		t.Errorf("got %q, %v", message[:n], err)
	}
}
