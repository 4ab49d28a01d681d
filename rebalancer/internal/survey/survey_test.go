package survey

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/watershed-fs/watershed/internal/heat"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/rebalancer/plan"
)

// disks is a Source made of folders' own bytes, keyed by SUBCLUSTER:PATH.
type disks struct {
	own    map[string]int64
	listed []string
	calls  int
	fail   error
}

func location(s string) mount.Location {
	name, path, _ := strings.Cut(s, ":")
	return mount.Location{Subcluster: name, Path: path}
}

func (d *disks) Summary(_ context.Context, at mount.Location) (Summary, error) {
	d.calls++
	s := Summary{IsFile: strings.HasSuffix(at.Path, ".txt")}
	for l, bytes := range d.own {
		if location(l).Within(at) {
			s.Bytes, s.Files = s.Bytes+bytes, s.Files+1
		}
	}
	if s.Files == 0 {
		return s, fs.ErrNotExist
	}
	return s, d.fail
}

func (d *disks) Folders(_ context.Context, at mount.Location, after string) ([]string, string, error) {
	d.calls++
	d.listed = append(d.listed, at.String())
	found := map[string]bool{}
	for l := range d.own {
		if l := location(l); l.Within(at) && l != at {
			if name, _, _ := strings.Cut(mount.Rest(l.Path, at.Path)[1:], "/"); name > after && !strings.HasSuffix(name, ".txt") {
				found[name] = true
			}
		}
	}
	names := slices.Sorted(maps.Keys(found))
	if len(names) > 1000 {
		return names[:1000], names[999], nil
	}
	return names, "", nil
}

// table reads "PATH DESTINATION..." lines.
func table(entries ...string) *mount.Table {
	t := new(mount.Table)
	for _, line := range entries {
		fields := strings.Fields(line)
		e := &mount.Entry{Path: fields[0]}
		for _, d := range fields[1:] {
			e.Destinations = append(e.Destinations, location(d))
		}
		t = t.WithEntry(e)
	}
	return t
}

var now = time.Unix(1_000_000, 0)

// problem has subclusters whose watermarks are 2000 bytes and 100 calls/s.
func problem(used int64) *plan.Problem {
	return &plan.Problem{Taken: now, Watermarks: plan.Watermarks{Load: 100}, Subclusters: []plan.Subcluster{
		{Name: "a", Capacity: 2500, Use: plan.Usage{Bytes: used}}, {Name: "b", Capacity: 2500},
	}}
}

func windows(rates ...map[string]int64) (all []heat.Window) {
	for _, r := range rates {
		w := heat.Window{Length: time.Second}
		for path, calls := range r {
			w.Counts = append(w.Counts, heat.Count{Path: path, Calls: calls})
		}
		all = append(all, w)
	}
	return all
}

func expect(t *testing.T, d *disks, cfg Config, p *plan.Problem, want ...string) {
	t.Helper()
	if err := errors.Join(Run(t.Context(), d, cfg, p), p.Validate()); err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, f := range p.Folders {
		line := fmt.Sprintf("%s %s %dB %v/s %s", f.Path, f.Subcluster, f.Own.Bytes, f.Own.Load, f.Hold)
		if line = strings.TrimSpace(line); f.Entry {
			line += " entry"
		}
		got = append(got, line)
	}
	slices.Sort(got)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestDescendsOnlyWhereLargeOrBusy(t *testing.T) {
	d := &disks{own: map[string]int64{
		"a:/big/x": 1500, "a:/big/y": 600, "a:/big/z": 3, "a:/small/deep/er": 4, "a:/hot/f.txt": 1, "a:/.watershed/retired/1": 70,
	}}
	cfg := Config{Table: table("/ a:/"), Load: windows(map[string]int64{"/hot/f.txt": 30, "/gone": 2})}
	expect(t, d, cfg, problem(0),
		"/ a 4B 2/s anchored entry", "/big a 3B 0/s", "/big/x a 1500B 0/s", "/big/y a 600B 0/s", "/hot a 1B 30/s")
	if slices.Contains(d.listed, "a:/small") {
		t.Errorf("listed %v", d.listed)
	}
}

func TestListsNothingUnderTheWatermarks(t *testing.T) {
	d := &disks{own: map[string]int64{"a:/x/y": 1500}}
	expect(t, d, Config{Table: table("/ a:/"), Include: []string{"/x/y", "/gone"}}, problem(1500),
		"/ a 0B 0/s anchored entry", "/x/y a 1500B 0/s")
	if len(d.listed) > 0 {
		t.Errorf("listed %v", d.listed)
	}
}

func TestAliasesCountOnce(t *testing.T) {
	d := &disks{own: map[string]int64{"a:/store/logs/1": 900, "a:/store/other": 1200, "a:/covered": 50, "b:/c": 20}}
	cfg := Config{
		Table: table("/ a:/", "/logs a:/store/logs", "/tmp/logs a:/store/logs", "/covered b:/c", "/raw/b b:/"),
		Load:  windows(map[string]int64{"/logs/1": 5, "/tmp/logs/1": 6, "/store/logs/1": 7, "/raw/b/c": 1}),
	}
	expect(t, d, cfg, problem(0),
		"/ a 50B 0/s anchored entry", "/covered b 20B 1/s entry", "/logs a 0B 0/s entry", "/logs/1 a 900B 18/s",
		"/raw/b b 0B 0/s anchored entry", "/store a 0B 0/s anchored", "/store/other a 1200B 0/s")
}

func TestSpanningMountsAreFixedUse(t *testing.T) {
	d := &disks{own: map[string]int64{"a:/p/wide/x": 2100, "b:/wide/y": 700, "b:/n/big": 500}}
	cfg := Config{
		Table: table("/ a:/", "/wide a:/p/wide b:/wide", "/wide/nested b:/n", "/alias b:/wide/y"),
		Load:  windows(map[string]int64{"/wide/x": 40}),
	}
	p := problem(2100)
	expect(t, d, cfg, p, "/ a 0B 0/s anchored entry", "/p a 0B 0/s anchored", "/wide/nested b 500B 0/s excluded entry")
	if a, b := p.Subclusters[0].Use.Load, p.Subclusters[1].Use.Load; a != 20 || b != 20 {
		t.Errorf("the loads are %v and %v", a, b)
	}
}

func TestMovedAndHeldFolders(t *testing.T) {
	d := &disks{own: map[string]int64{
		"a:/u/old": 0, "a:/u/new": 0, "a:/u/kept": 0, "a:/u/pin/x": 1000, "a:/snapshots/x": 1100,
		"b:/.watershed/data/1@a/u/old/x": 300, "b:/.watershed/data/2@a/u/new/x": 400, "a:/.watershed/data/3@a/u/kept": 5,
	}}
	tab := table("/ a:/", "/alias a:/u/pin/x").
		WithManaged(&mount.Managed{Home: location("a:/u/old"), Subcluster: "b", ID: "1", Since: now.Add(-25 * time.Hour).UnixMilli()}).
		WithManaged(&mount.Managed{Home: location("a:/u/new"), Subcluster: "b", ID: "2", Since: now.Add(-time.Hour).UnixMilli()}).
		WithManaged(&mount.Managed{Home: location("a:/u/kept"), Subcluster: "a", ID: "3"})
	expect(t, d, Config{Table: tab, Holds: map[string]plan.Hold{"/u/pin/": plan.Pinned, "/snapshots": plan.Uncarriable}}, problem(0),
		"/ a 0B 0/s anchored entry", "/alias a 1000B 0/s pinned entry", "/snapshots a 1100B 0/s uncarriable",
		"/u a 0B 0/s anchored", "/u/kept a 5B 0/s entry", "/u/new b 0B 0/s recently moved", "/u/new/x b 400B 0/s recently moved",
		"/u/old b 0B 0/s", "/u/old/x b 300B 0/s", "/u/pin a 0B 0/s pinned")
}

func TestPeaksAtDifferentTimesAreNoOverload(t *testing.T) {
	for _, c := range []struct {
		load []heat.Window
		want []string
	}{
		{windows(map[string]int64{"/x": 40, "/y": 1}, map[string]int64{"/y": 50}), []string{"/x a 1B 40/s entry", "/y a 1B 50/s entry"}},
		{windows(map[string]int64{"/x": 90, "/y": 1}, map[string]int64{"/y": 80}), []string{"/x a 1B 90/s entry", "/y a 1B 1/s entry"}},
		{
			windows(map[string]int64{"/x": 90, "/y": 20}, map[string]int64{"/x": 70, "/y": 35}, map[string]int64{"/y": 80}),
			[]string{"/x a 1B 90/s entry", "/y a 1B 35/s entry"},
		},
	} {
		expect(t, &disks{own: map[string]int64{"a:/x": 1, "a:/y": 1}}, Config{Table: table("/x a:/x", "/y a:/y"), Load: c.load}, problem(0), c.want...)
	}
}

func TestHugeFlatFolderIsBoundedAndCanStillBeSplit(t *testing.T) {
	d := &disks{own: map[string]int64{}}
	for i := range 3000 {
		d.own[fmt.Sprintf("a:/flat/%04d", i)] = 1
	}
	p := problem(3000)
	cfg := Config{Table: table("/ a:/"), Rate: math.Inf(1), Load: windows(map[string]int64{"/flat/2999": 9})}
	if err := Run(t.Context(), d, cfg, p); err != nil {
		t.Fatal(err)
	}
	if d.calls > maxChildren+20 || !slices.ContainsFunc(p.Folders, func(f plan.Folder) bool { return f.Own.Load == 9 && f.Path == "/flat/2999" }) {
		t.Errorf("%d calls, or the busy folder at the end was missed", d.calls)
	}
	if pl, err := plan.Greedy(p); err != nil || !pl.Met || pl.Subclusters[0].Before.Bytes != 3000 {
		t.Errorf("the tree allows no relief: %v", err)
	}
}

func TestCallsKeepToTheRateAndTheBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := &disks{own: map[string]int64{}}
		for i := range 1000 {
			d.own[fmt.Sprint("a:/", i)] = 20
		}
		start := time.Now()
		if err := Run(t.Context(), d, Config{Table: table("/ a:/"), Rate: 10, MaxCalls: burst + 100}, problem(0)); err != nil {
			t.Fatal(err)
		}
		if took := time.Since(start).Round(time.Second); d.calls != burst+100 || took != 10*time.Second {
			t.Errorf("%d calls in %v", d.calls, took)
		}
	})
}

func TestSourceErrors(t *testing.T) {
	d, p := &disks{own: map[string]int64{"a:/x": 1}, fail: errors.New("connection refused")}, problem(0)
	cfg := Config{Table: table("/x a:/x")}
	if err := Run(t.Context(), d, cfg, p); !errors.Is(err, d.fail) || !strings.Contains(err.Error(), "a:/x") {
		t.Errorf("got %v", err)
	}
	p.Subclusters[0].Unavailable = true
	expect(t, d, cfg, p, "/x a 0B 0/s entry")
}
