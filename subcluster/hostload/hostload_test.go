package hostload

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/procfs"
	"go.uber.org/zap"
)

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestATenantIsBusyAboveTheThresholdUntilWellBelowIt(t *testing.T) {
	path := filepath.Join(t.TempDir(), "load")
	write(t, path, "0.5")
	m, err := New(Config{TenantLoad: path, BusyAbove: 0.5, Interface: "none"}, "", "", zap.NewNop())
	if err != nil || m.Busy() {
		t.Fatalf("at the threshold: %v, %v", m, err)
	}
	for _, step := range []struct {
		text string
		busy bool
	}{{"51%", true}, {"0.47\r\n", true}, {"", true}, {"\xef\xbb\xbf0,44", false}, {"80", false}, {" 130 % ", true}} {
		if write(t, path, step.text); m.read(time.Now()).Busy != step.busy {
			t.Errorf("after %q, busy is %v", step.text, !step.busy)
		}
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	dir := t.TempDir()
	write(t, filepath.Join(dir, "load"), "80")
	for want, cfg := range map[string]Config{
		"such as 60%":             {TenantLoad: filepath.Join(dir, "load")},
		"--tenant-load must be":   {TenantLoad: filepath.Join(dir, "absent")},
		"a cgroup's folder":       {TenantLoad: dir},
		"--busy-above":            {BusyAbove: math.NaN()},
		"such as 10 for 10:1":     {Oversubscription: []float64{0.1}},
		"at most 4 levels":        {Oversubscription: []float64{1, 1, 1, 1, 1}},
		"negative":                {DiskRate: -1},
		"cannot measure the link": {Interface: "no-such-interface"},
	} {
		if _, err := New(cfg, "127.0.0.1:1", "", zap.NewNop()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestLoopbackIsMeasuredOnlyWithARate(t *testing.T) {
	if n, err := openNIC(Config{}, "127.0.0.1:0", "", time.Now()); n != nil || err != nil {
		t.Errorf("got %+v, %v", n, err)
	}
	if _, err := openNIC(Config{DiskRate: 1}, "127.0.0.1:0", "", time.Now()); err == nil {
		t.Error("a disk's rate was taken without a link's")
	}
	if name, err := findInterface("0.0.0.0:9866", "127.0.0.1:8021"); err != nil || !strings.HasPrefix(name, "lo") {
		t.Errorf("the way to a NameNode on loopback is %q, %v", name, err)
	}
}

func TestCountersBecomeRates(t *testing.T) {
	proc, start := t.TempDir(), time.Unix(1000, 0)
	n := &nic{name: "eth0", mountPoint: proc}
	for _, step := range []struct{ second, rx, tx, received, sent int }{{0, 0, 0, 0, 0}, {2, 3000, 800, 1500, 400}, {3, 10, 10, 0, 0}, {4, 20, 15, 10, 5}} {
		write(t, filepath.Join(proc, "net/dev"), fmt.Sprintf("heading\nheading\n eth0: %d 0 0 0 0 0 0 0 %d 0 0 0 0 0 0 0\n", step.rx, step.tx))
		if link, err := n.read(start.Add(time.Duration(step.second) * time.Second)); err != nil || int(link.Received) != step.received || int(link.Sent) != step.sent {
			t.Errorf("at %d s: %+v, %v", step.second, link, err)
		}
	}
}

func TestCPUTimeBecomesALoad(t *testing.T) {
	proc, start := t.TempDir(), time.Unix(1000, 0)
	if err := os.Symlink("7", filepath.Join(proc, "self")); err != nil {
		t.Fatal(err)
	}
	others := cpuGauge(proc, othersCPU)
	cgroup := cpuGauge(proc, func(procfs.FS, procfs.CPUStat) (float64, error) { return cgroupCPU(proc) })
	// In a second on two CPUs, the host works for 1.5 s, this process for 0.5 s and the cgroup for 0.4 s.
	for second, want := range [][2]float64{{0, 0}, {0.5, 0.2}} {
		write(t, filepath.Join(proc, "stat"), fmt.Sprintf("cpu %d 0 %d 0 0 0 0 0 0 0\ncpu0 0 0 0 0\ncpu1 0 0 0 0\n", 900+100*second, 50*second))
		write(t, filepath.Join(proc, "7/stat"), fmt.Sprintf("7 (watershed) S%s %d%s\n", strings.Repeat(" 0", 10), 50*second, strings.Repeat(" 0", 38)))
		write(t, filepath.Join(proc, "cpu.stat"), fmt.Sprintf("usage_usec %d\nuser_usec 1\n", 5_000_000+400_000*second))
		for i, g := range []gauge{others, cgroup} {
			if load, err := g(start.Add(time.Duration(second) * time.Second)); err != nil || math.Abs(load-want[i]) > 1e-9 {
				t.Errorf("gauge %d at %d s: %v, %v", i, second, load, err)
			}
		}
	}
}

func FuzzParseLoad(f *testing.F) {
	f.Add("0,6")
	f.Add("60 %")
	f.Fuzz(func(t *testing.T, text string) {
		if load, err := parseLoad(text); err == nil && !(load >= 0 && load <= 1) {
			t.Errorf("%q is a load of %v", text, load)
		}
	})
}
