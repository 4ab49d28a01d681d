package controller

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/state"
)

var sameInventories = []string{
	"host,rack\na,/r1\nb,/r2\n",
	"Servers, March\n\n Host Name ; Site ; RACK\nA ; x ; /r1\n;;\nb\u00a0;x;\"/r2\"\n",
	"sep=|\nrack|host\n/r1|a\nrack|host\n/r2|b\nr1|a",
	"host\track\ttenant\na\t/r1\n# retired\nb\t/r2\t\t\n",
	"# host\track\na   /r1 # old\n\nb\t/r2\n",
}

func TestInventoriesAsPeopleSaveThem(t *testing.T) {
	want := []state.Host{{Name: "a", Rack: "/r1"}, {Name: "b", Rack: "/r2"}}
	for _, text := range sameInventories {
		if got, err := ReadInventory(text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
	if got, _ := ReadInventory("primary_tenant,host,rack\n\"web, EU\",a,r1"); len(got) != 1 || got[0].Tenant != "web, EU" {
		t.Errorf("the tenant was read as %v", got)
	}
}

func TestBadInventoriesAreRefusedWithTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"":                                 "no host",
		"host,rack\n":                      "no host",
		"host,shelf\na,r1":                 "line 1: \"host,shelf\" is neither",
		"title\nhost,rack\na,r1\nb,\n":     `line 4: host "b" has no rack`,
		"host,rack\na,r1\nA,r2":            "line 3: host a is in both r1 and r2",
		"host,rack\na,r1\nb,R1":            "letter case",
		"host,rack,tenant\na,r1,x\na,r1,y": "two tenants",
		"host,rack,tenant\na,r1,web, EU":   "line 2: it has 4 cells",
		"host,rack\na,\"r1\nb,r2":          "line 2: extraneous or missing",
		"host,hostname,rack\na,b,r1":       "rename one",
		"a /r1\nb /r2 web":                 "line 2: a topology table",
		"a /" + strings.Repeat("r", 300):   "up to 255 bytes",
	} {
		if _, err := ReadInventory(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

func TestPlansReadBack(t *testing.T) {
	want := &state.Racks{
		Members: []state.RackMember{{Name: "a", Weight: 2}, {Name: "b", Weight: 1}},
		Racks:   map[string]state.Rack{"/r1": {Subcluster: "a", Pinned: true}, "/r2": {Subcluster: "b"}},
	}
	saved, _ := json.Marshal(NewPlan(nil, want.Racks, want.Members))
	if got, err := ReadPlan(string(saved)); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%s: %v, %v", saved, got, err)
	}
	if got, err := ReadPlan(`{"assignments": {"r1": "a"}}`); err != nil || got.Racks["r1"].Subcluster != "a" {
		t.Errorf("a bare plan: %v, %v", got, err)
	}
	for text, want := range map[string]string{
		`{"version": 2, "assignments": []}`:       "version 2",
		`{"racks": {}}`:                           `with "assignments"`,
		`{"assignments": {"r1": 3}}`:              "cannot have a number",
		`{"assignments": {"r1": ""}}`:             "not a subcluster's name",
		`{"assignments": {"r": "a", "/r": "b"}}`:  "the same rack",
		"{\n\"assignments\": {\"r1\": \"a\",}\n}": "line 2",
	} {
		if _, err := ReadPlan(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func FuzzReadInventory(f *testing.F) {
	for _, text := range sameInventories {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		hosts, err := ReadInventory(text)
		if err != nil {
			return
		}
		again, servers, err := CheckInventory(hosts)
		if err != nil || !slices.Equal(again, hosts) {
			t.Fatalf("%v was read, and then checked as %v, %v", hosts, again, err)
		}
		if racks, _ := assign(t, nil, servers, members(3, equally)); !maps.Equal(Servers(racks), servers) {
			t.Fatalf("%v became %v", servers, racks)
		}
	})
}

func FuzzReadPlan(f *testing.F) {
	f.Add(`{"version":1,"assignments":{"/r1":"sc0","r2":"x"},"pinned":["r2"],"subclusters":[{"name":"sc0","weight":2}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		if saved, err := ReadPlan(text); err == nil {
			assign(t, saved.Racks, Servers(saved.Racks), members(3, equally))
		}
	})
}
