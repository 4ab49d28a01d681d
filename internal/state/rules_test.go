package state

import (
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/mount"
)

func entry(path, subcluster, to string) *mount.Entry {
	return &mount.Entry{Path: path, Destinations: []mount.Location{{Subcluster: subcluster, Path: to}}}
}

func TestEditRules(t *testing.T) {
	s := &State{
		Table: new(mount.Table).WithEntry(entry("/", "sc0", "/")).WithEntry(entry("/other", "sc1", "/other")),
		Subclusters: map[string]*Subcluster{
			"sc0": {Name: "sc0", Number: 1, NameNodes: []string{"a:1"}},
			"sc1": {Name: "sc1", Number: 2, NameNodes: []string{"b:1"}},
			"sc2": {Name: "sc2", Number: 3, NameNodes: []string{"c:1"}},
		},
		Moves: map[string]*Move{"m1": {ID: "m1", Home: mount.Location{Subcluster: "sc0", Path: "/d/moving"}, To: "sc2"}},
	}
	var e Edit
	for i, c := range []struct {
		err  error
		want string
	}{
		{e.PutMounts(s, entry("/x", "sc1", "/x")), ""},
		{e.RemoveMount(s, "/other"), ""},
		{e.PutMounts(s, entry("/x", "sc9", "/x")), "the subclusters are sc0, sc1, sc2"},
		{e.PutMounts(s, entry("/x", "sc1", "/.watershed/data")), "reserved"},
		{e.PutMounts(s, entry("/d/moving/in", "sc1", "/x")), "move m1"},
		{e.PutMounts(s, entry("/alias", "sc0", "/d")), "move m1"},
		{e.RemoveMount(s, "/"), "move m1"},
		{e.RemoveMount(s, "/none"), "no mount at /none"},
		{e.RemoveSubcluster(s, "sc1"), "still mounted"},
		{e.RemoveSubcluster(s, "sc2"), "move m1"},
		{e.PutSubcluster(s, Subcluster{Name: "twin", NameNodes: []string{"a:1"}}), "already belongs to subcluster sc0"},
		{e.PutSubcluster(s, Subcluster{Name: "a/b", NameNodes: []string{"d:1"}}), "letters"},
		{e.PutSubcluster(s, Subcluster{Name: "n", NameNodes: []string{"hdfs://d:1"}}), "HOST:PORT"},
	} {
		if (c.err == nil) != (c.want == "") || c.err != nil && !strings.Contains(c.err.Error(), c.want) {
			t.Errorf("case %d: got %v, want %q", i, c.err, c.want)
		}
	}
}

func TestQuorumOutvotesTheLatestReport(t *testing.T) {
	report := func(second int64, role Role) *Report {
		at := time.Unix(second, 0)
		return &Report{Time: at, Subclusters: map[string]Health{"sc0": {Roles: map[string]Role{"nn": role}, Used: second, Measured: at}}}
	}
	if h := Quorum([]*Report{report(3, Unreachable), report(1, Active), report(2, Active)}, "sc0"); h.Roles["nn"] != Active || h.Used != 3 {
		t.Errorf("settled on %+v", h)
	}
	if h := Quorum([]*Report{report(2, Standby), report(1, Active)}, "sc0"); h.Roles["nn"] != Standby {
		t.Errorf("a tie settled on %+v", h)
	}
}
