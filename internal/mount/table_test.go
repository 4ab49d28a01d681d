package mount

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

var anyPath = rapid.Custom(func(t *rapid.T) string {
	return "/" + strings.Join(rapid.SliceOfN(rapid.SampledFrom([]string{"a", "a-b", "b", "é"}), 0, 3).Draw(t, "names"), "/")
})

var anyLocation = rapid.Custom(func(t *rapid.T) Location {
	return Location{rapid.SampledFrom([]string{"sc0", "sc1"}).Draw(t, "subcluster"), anyPath.Draw(t, "path")}
})

// Every version of the table, old ones too, agrees with a scan of a plain map.
func TestTableMatchesAScan(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		versions := map[*Table]map[string]*Entry{}
		table, model := new(Table), map[string]*Entry{}
		for range rapid.IntRange(1, 25).Draw(t, "edits") {
			path := anyPath.Draw(t, "path")
			if rapid.IntRange(0, 3).Draw(t, "remove") == 0 {
				table = table.WithoutEntry(path)
				delete(model, path)
			} else {
				model[path] = &Entry{Path: path, Destinations: []Location{anyLocation.Draw(t, "to")}}
				table = table.WithEntry(model[path])
			}
			if rapid.IntRange(0, 5).Draw(t, "rebuild") == 0 {
				table = NewTable(slices.Collect(table.Entries()), nil)
			}
			versions[table] = maps.Clone(model)
		}
		path, home := anyPath.Draw(t, "probe"), anyLocation.Draw(t, "home")
		for table, model := range versions {
			var want *Entry
			var wantBeneath, wantUses bool
			var wantReaching []string
			for _, e := range model {
				to := e.Destinations[0]
				if wantUses = wantUses || to.Subcluster == home.Subcluster; home.Within(to) {
					wantReaching = append(wantReaching, Extend(e.Path, Rest(home.Path, to.Path)))
				} else if to.Within(home) {
					wantReaching = append(wantReaching, e.Path)
				}
				if Within(path, e.Path) && (want == nil || len(e.Path) > len(want.Path)) {
					want = e
				}
				wantBeneath = wantBeneath || e.Path != path && Within(e.Path, path)
			}
			if got, beneath := table.Lookup(path); got != want || beneath != wantBeneath {
				t.Fatalf("Lookup(%s) = %v, %v; want %v, %v", path, got, beneath, want, wantBeneath)
			}
			got := table.Reaching(home)
			slices.Sort(got)
			if slices.Sort(wantReaching); !slices.Equal(got, wantReaching) || table.Uses(home.Subcluster) != wantUses {
				t.Fatalf("%v is reached by %v, want %v; or Uses is not %v", home, got, wantReaching, wantUses)
			}
			if n, _ := table.Len(); n != len(model) || len(slices.Collect(table.Entries())) != n {
				t.Fatalf("table has %d entries, want %d", n, len(model))
			}
			for _, own := range table.Homes(path) {
				if !slices.Contains(table.Federated(own), path) {
					t.Fatalf("%s is at %v, which is seen at %v", path, own, table.Federated(own))
				}
				reaches := slices.ContainsFunc(table.Reaching(home), func(p string) bool { return Overlap(p, path) })
				if own.Overlaps(home) && !reaches {
					t.Fatalf("%s touches %v, but Reaching gives %v", path, home, table.Reaching(home))
				}
			}
		}
	})
}

func TestManagedEntriesNest(t *testing.T) {
	outer := &Managed{Home: Location{"sc0", "/a"}, Subcluster: "sc1", ID: "1"}
	inner := &Managed{Home: Location{"sc0", "/a/b/c"}, Subcluster: "sc0", ID: "2"}
	table := NewTable(nil, []*Managed{inner}).WithManaged(outer)
	for path, want := range map[string]string{
		"/ab":      "sc0:/ab",
		"/a/b":     "sc1:/.watershed/data/1@sc0/a/b",
		"/a/b/c/d": "sc0:/.watershed/data/2@sc0/a/b/c/d",
	} {
		physical := table.Physical(Location{"sc0", path})
		if home, ok := table.Home(physical); physical.String() != want || !ok || home.Path != path {
			t.Errorf("%s lies at %v, whose home is %v, %v; want %s", path, physical, home, ok, want)
		}
	}
	for _, unused := range []Location{table.Slot(inner.Home), inner.At("/a"), {"sc0", Retired + "/x"}} {
		if _, ok := table.Home(unused); ok {
			t.Errorf("%v has a home", unused)
		}
	}
}

func TestNamesComeInTheNameNodesOrder(t *testing.T) {
	table := new(Table)
	for _, path := range []string{"/p/b", "/p/a-b", "/p/a/deep", "/p/é"} {
		table = table.WithEntry(&Entry{Path: path})
	}
	if got := slices.Collect(table.Names("/p", "")); !slices.Equal(got, []string{"é", "a", "a-b", "b"}) {
		t.Errorf("got %q", got)
	}
	if got := slices.Collect(table.Names("/p", "a")); !slices.Equal(got, []string{"a-b", "b"}) {
		t.Errorf("after a, got %q", got)
	}
}

func FuzzClean(f *testing.F) {
	for _, seed := range []string{"/", "//", "/a/", "/a//", "/a/../b", "a", "/\xff", strings.Repeat("/a", 1001)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, path string) {
		clean, err := Clean(path)
		if err != nil || clean == "/" {
			return
		}
		if s := clean + "/"; strings.Contains(s, "//") || strings.Contains(s, "/../") || strings.Contains(s, "/./") {
			t.Fatalf("Clean(%q) = %q", path, clean)
		}
		if Child(Parent(clean), Base(clean)) != clean || len(Ancestors(clean)) != strings.Count(clean, "/") {
			t.Fatalf("%q does not come apart and together", clean)
		}
	})
}
