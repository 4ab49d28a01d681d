package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSimNetworkAndHarvest(t *testing.T) {
	trace := filepath.Join(t.TempDir(), "trace.txt")
	if err := os.WriteFile(trace, []byte("4 1\r\n1 0 2 0 1 1 2:2000\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for want, args := range map[string][]string{
		"1 coflow shuffled 1.9 GiB among 4 racks": {"network", "--trace", trace},
		`"paperImprovement": 1.58`:                {"network", "--trace", trace, "--json"},
		"A synthetic model: 1 run of 1 day":       {"harvest", "--days", "1", "--blocks", "100"},
	} {
		var out strings.Builder
		root := newRoot()
		root.SetOut(&out)
		root.SetArgs(append([]string{"sim"}, args...))
		if err := root.ExecuteContext(t.Context()); err != nil || !strings.Contains(out.String(), want) {
			t.Errorf("%q: %v\n%s", args, err, &out)
		}
	}
}

func TestSimRebalance(t *testing.T) {
	count := filepath.Join(t.TempDir(), "count.txt")
	if err := os.WriteFile(count, []byte("2 9 6000 /user\n1 4 1500 /user/ann\n1 9 4000 /logs\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	simulate := func(watermark string) (string, error) {
		var out strings.Builder
		root := newRoot()
		root.SetOut(&out)
		root.SetArgs([]string{
			"sim", "rebalance", "--count", count, "--together", "--capacity", "10000", "--search-only", "--plan-time", "1m", "--space-watermark", watermark,
		})
		err := root.ExecuteContext(t.Context())
		return out.String(), err
	}
	for _, watermark := range []string{"90%", "0.9"} {
		if out, err := simulate(watermark); err != nil || !strings.Contains(out, "Greedy moved 4.00 times as much") {
			t.Errorf("%s: %v\n%s", watermark, err, out)
		}
	}
	if _, err := simulate("90"); err == nil || !strings.Contains(err.Error(), "as 80% or 0.8") {
		t.Errorf("got %v", err)
	}
}
