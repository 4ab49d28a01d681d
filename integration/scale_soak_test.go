//go:build soak

package integration

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/watershed-fs/watershed/internal/rpcbench"
)

// For ten minutes, 5,000 connections from 500 users come and go, in turns with the other loads.
// What the router holds between turns must be no more in the last third than in the first.
func TestRouterDoesNotGrow(t *testing.T) {
	t.Parallel()
	router, _ := routerBefore(t, startNull(t))
	one, many := newHop(t, "one user", router.Listen, "/m0", nil), newHop(t, "many users", router.Listen, "/m0", nil)
	many.users = 500
	slack := map[string]float64{"process_resident_memory_bytes": 1.15, "go_goroutines": 1.02, "process_open_fds": 1.02}
	seen := map[string][]float64{}
	var calls int64
	for began := time.Now(); time.Since(began) < 10*time.Minute; {
		calls += one.run(t, load{rpcbench.Mix, 64, 1}, 0, 5*time.Second).Calls + one.run(t, load{rpcbench.LongList, 8, 4}, 0, 2*time.Second).Calls
		calls += many.run(t, load{rpcbench.Stat, 5000, 1}, 0, 10*time.Second).Calls
		time.Sleep(2 * time.Second) // The router closes its ends.
		response, err := http.Get("http://" + router.HTTP + "/metrics")
		if err != nil {
			t.Fatal(err)
		}
		parser := expfmt.NewTextParser(model.UTF8Validation)
		families, err := parser.TextToMetricFamilies(response.Body)
		if response.Body.Close(); err != nil {
			t.Fatal(err)
		}
		for name := range slack {
			seen[name] = append(seen[name], families[name].GetMetric()[0].GetGauge().GetValue())
		}
	}
	for name, values := range seen {
		third := len(values) / 3
		first, last := slices.Max(values[:third]), middle(values[len(values)-third:])
		if t.Logf("%s: at most %.0f at first, a median %.0f at last, after %d calls: %.0f", name, first, last, calls, values); last > first*slack[name] {
			t.Errorf("%s grew", name)
		}
	}
}
