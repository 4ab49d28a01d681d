package elastic

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/subcluster/layout"
)

func TestPowerHook(t *testing.T) {
	dir := t.TempDir()
	hook, log, broken := filepath.Join(dir, "hook"), filepath.Join(dir, "log"), filepath.Join(dir, "broken")
	script := "#!/bin/sh\ncd \"$(dirname \"$0\")\"\nprintf '%s|' \"$@\" > log\ntest ! -e broken\n"
	if err := os.WriteFile(hook, []byte(script), 0o700); err != nil {
		t.Fatal(err)
	}
	p := newPower(Config{PowerHook: hook, Linger: time.Minute, Patience: time.Hour, Logger: zap.NewNop()}, "sc 0", nil)
	node := Node{Node: layout.Node{ID: "$(id); *", Host: "h"}, Address: "h:1"}
	now := time.Now()
	step := func(wait time.Duration, parked, busy bool, wantVerb string, wantOff bool) {
		t.Helper()
		os.Remove(log)
		now, node.Busy = now.Add(wait), busy
		hooks, off := p.plan(t.Context(), []Node{node}, func(string) bool { return parked }, now)
		for _, start := range hooks {
			start()
		}
		p.running.Wait()
		got, _ := os.ReadFile(log)
		if verb := strings.TrimSuffix(string(got), "|sc 0|h|h:1|$(id); *|"); verb != wantVerb || slices.Contains(off, node.ID) != wantOff {
			t.Fatalf("the hook was given %q, and %q are on record as off", got, off)
		}
	}
	step(0, true, false, "", false)
	step(2*time.Minute, true, true, "", false)
	step(time.Second, true, false, "off", true)
	step(time.Second, true, false, "", true)

	if err := os.WriteFile(broken, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	step(time.Second, false, false, "on", true)
	os.Remove(broken)
	step(10*time.Minute, false, false, "on", true)
	step(time.Second, false, false, "", false)
	soon, _ := p.state(node.ID, now)
	if late, _ := p.state(node.ID, now.Add(time.Hour)); !soon || late {
		t.Errorf("it counts as starting: %v at first, and %v after an hour", soon, late)
	}
}

func TestSizesGrowAtOnceAndShrinkAfterAnInterval(t *testing.T) {
	var p peak
	at := func(second int) time.Time { return time.Unix(int64(second), 0) }
	for i, c := range []struct{ need, want int }{{4, 4}, {9, 9}, {5, 9}, {4, 9}, {4, 5}, {4, 4}} {
		if p.add(c.need, at(30*i)); p.highest(at(30*i-60)) != c.want {
			t.Errorf("at step %d the needs are %v; want %d", i, p, c.want)
		}
	}
}
