package stock

import (
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/hostload"
)

func TestOnlyNewsIsWritten(t *testing.T) {
	old := &state.HostReport{TenantLoad: 0.5, Link: &state.Link{Capacity: 1000, Received: 500}}
	for name, c := range map[string]struct {
		next state.HostReport
		want bool
	}{
		"a ripple":                 {state.HostReport{TenantLoad: 0.55, Link: &state.Link{Capacity: 1000, Received: 530, Sent: 30}}, false},
		"the same, in a thin rack": {state.HostReport{TenantLoad: 0.5, Link: &state.Link{Capacity: 1000, Received: 530, Oversubscription: []float64{10}}}, true},
		"a burst":                  {state.HostReport{TenantLoad: 0.5, Link: &state.Link{Capacity: 1000, Received: 500, Sent: 100}}, true},
		"a verdict":                {state.HostReport{TenantLoad: 0.5, Busy: true, Link: old.Link}, true},
		"a lost link":              {state.HostReport{TenantLoad: 0.5}, true},
	} {
		if isNews(old, &c.next) != c.want {
			t.Errorf("%s is news: %v", name, !c.want)
		}
	}
}

func TestAReporterRefusesWhatCannotWork(t *testing.T) {
	for want, cfg := range map[string]ReportConfig{
		"HOST or HOST:PORT":     {DataNode: "dn7:web"},
		"without --tenant-load": {DataNode: "dn7", ThrottleHook: "true"},
		"--throttle-hook: ":     {DataNode: "dn7", ThrottleHook: t.TempDir() + "/absent", Host: hostload.Config{TenantLoad: "cpu"}},
	} {
		if _, err := NewReporter(t.Context(), cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
