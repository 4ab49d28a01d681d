package stock

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/state"
)

var twoNodes = []state.ParkedNode{{ID: "a", IP: "192.0.2.1", Port: 9866, UpgradeDomain: `u"1`}, {ID: "b", IP: "192.0.2.2", Port: 9866}}

const (
	allowed  = `{"hostName": "192.0.2.1", "upgradeDomain": "u1"}`
	serviced = `{"hostName":"192.0.2.2", "port":9866, "adminState":"IN_MAINTENANCE", "maintenanceExpireTimeInMS": 9223372036854775807}`
)

func TestOthersEntriesSurviveParkingAndWaking(t *testing.T) {
	for name, text := range map[string]string{
		"an array":       "[" + allowed + "," + serviced + "]",
		"the older form": allowed + "\n" + serviced + "\n",
		"from Notepad":   "\ufeff[\r\n" + allowed + ",\r\n" + serviced + "\r\n]\r\n",
	} {
		dir := t.TempDir()
		path, link := filepath.Join(dir, "hosts.json"), filepath.Join(dir, "link")
		if os.WriteFile(path, []byte(text), 0o600) != nil || os.Chmod(path, 0o640) != nil || os.Symlink(path, link) != nil {
			t.Fatal("cannot write the file")
		}
		for i, step := range []struct {
			nodes   []state.ParkedNode
			changes bool
		}{{nil, false}, {twoNodes, true}, {twoNodes, false}, {twoNodes[1:], true}, {nil, true}} {
			if changed, err := rewriteHosts(link, step.nodes, nil); err != nil || changed != step.changes {
				t.Fatalf("%s, step %d: changed %v, %v", name, i, changed, err)
			}
			got, _ := os.ReadFile(path)
			if i == 0 && string(got) != text || i > 0 && !json.Valid(got) || !strings.Contains(string(got), allowed) || !strings.Contains(string(got), serviced) ||
				strings.Count(string(got), "hostName") != 2+len(step.nodes) {
				t.Fatalf("%s, step %d: %s", name, i, got)
			}
		}
		entries, _ := os.ReadDir(dir)
		if info, err := os.Stat(path); err != nil || info.Mode() != 0o640 || len(entries) != 2 {
			t.Errorf("%s: left %v, %v", name, entries, err)
		}
	}
}

func TestAFileThatIsNotUnderstoodIsLeftAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "hosts")
	for text, want := range map[string]string{
		"dn1.example\ndn2.example\n": "CombinedHostFileManager",
		"[\n" + allowed + ",\n]":     "line 3",
		`["dn1"]`:                    "entry 1",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := rewriteHosts(path, twoNodes, nil)
		if got, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), want) || string(got) != text {
			t.Errorf("%q became %q: %v", text, got, err)
		}
	}
}

func TestAnEditInProgressIsNotOverwritten(t *testing.T) {
	path := filepath.Join(t.TempDir(), "hosts")
	_ = os.WriteFile(path, []byte("[]"), 0o600)
	before, _ := os.Stat(path)
	_ = os.WriteFile(path, []byte("["+allowed+"]"), 0o600)
	if err := replaceFile(path, nil, before); err == nil || !strings.Contains(err.Error(), "being edited") {
		t.Errorf("got %v", err)
	}
}

func FuzzHostsFile(f *testing.F) {
	f.Add("")
	f.Add("[" + allowed + "," + serviced + "]")
	f.Add(allowed + "null")
	f.Fuzz(func(t *testing.T, text string) {
		parked, _, err := withMaintenance(text, twoNodes, nil)
		if err != nil {
			return
		}
		if again, changed, err := withMaintenance(string(parked), twoNodes, nil); err != nil || changed || string(again) != string(parked) {
			t.Errorf("%s became %s: %v", parked, again, err)
		}
	})
}
