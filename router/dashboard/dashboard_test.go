package dashboard

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/heat"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router"
)

type fixture struct {
	*fedtest.Federation
	server *httptest.Server
	url    string
}

func serve(t *testing.T, options fedtest.Options) *fixture {
	options.Router.LeaseTimeout = time.Minute // It outlasts the stalls of a busy machine.
	f := &fixture{Federation: fedtest.Start(t, options)}
	d := start(Config{
		Store: f.Store, Router: func() *router.Router { return f.Routers[0] },
		Superuser: cmp.Or(options.Router.Superuser, hadooptest.Superuser()), SpaceWatermark: 0.8, LoadWatermark: 40_000,
	}, time.Second)
	t.Cleanup(d.Close)
	f.server = httptest.NewServer(d)
	t.Cleanup(f.server.Close)
	f.url = f.server.URL + Prefix
	return f
}

// deadAddress returns an address that is ours, and at which every connection is dropped.
func deadAddress(t *testing.T) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { l.Close() })
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			conn.Close()
		}
	}()
	return l.Addr().String()
}

func get[View any](t *testing.T, f *fixture, target string) (view View, refusal string) {
	t.Helper()
	response, err := http.Get(f.url + "api/" + target)
	must(t, err)
	defer response.Body.Close()
	a := answer{Data: &view}
	must(t, json.NewDecoder(response.Body).Decode(&a))
	return view, a.Refusal
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (t *tile) find(names ...string) *tile {
	for _, name := range names {
		t = t.Children[slices.IndexFunc(t.Children, func(child *tile) bool { return child.Name == name })]
	}
	return t
}

func (t *tile) tiles() (n int) {
	for _, child := range t.Children {
		n += 1 + child.tiles()
	}
	return n
}

func TestViews(t *testing.T) {
	t.Parallel()
	f := serve(t, fedtest.Options{Routers: 1, BuiltIn: 2, Router: router.Config{FailoverHold: 2 * time.Second}})
	f.Mount("/", "sc0:/")
	f.Mount("/a/deep/down/there", "sc1:/there")
	client := f.Client(0, "")
	treemap := func(t *testing.T, query string) (v treemapView) {
		fedtest.Eventually(t, "the count", func() bool {
			var refusal string
			if v, refusal = get[treemapView](t, f, "namespace?"+query); refusal != "" {
				t.Fatal(refusal)
			}
			return v.Root != nil
		})
		return v
	}

	t.Run("a large namespace makes a small treemap with the right total", func(t *testing.T) {
		var making errgroup.Group
		making.SetLimit(64)
		for i := range maxTiles + 50 {
			making.Go(func() error { return client.Mkdirs(t.Context(), fmt.Sprintf("/wide/%03d/inner", i), 0o755) })
		}
		must(t, making.Wait())
		for path, size := range map[string]int{"/a/f": 100, "/a/deep/down/there/x/f": 2000, "/wide/007/inner/f": 30} {
			must(t, client.WriteFile(t.Context(), path, make([]byte, size), hdfsclient.CreateOptions{Parents: true, Replication: 1}))
		}
		want, err := client.Summary(t.Context(), "/")
		must(t, err)
		root := treemap(t, "path=/").Root
		if root.Bytes != 2130 || root.Names != int64(want.GetFileCount()+want.GetDirectoryCount()) || root.tiles() != 6 {
			t.Errorf("it has %d tiles, %d bytes and %d names; the NameNodes say %v", root.tiles(), root.Bytes, root.Names, want)
		}
		if there := root.find("a", "deep", "down", "there"); there.Bytes != 2000 || fmt.Sprint(there.On, root.find("a").On) != "[sc1] [sc0 sc1]" {
			t.Errorf("the mount is %+v, in %+v", there, root.find("a"))
		}
		first, last := treemap(t, "path=/wide"), treemap(t, "path=/wide&after=599")
		if n := first.Root.tiles(); n > maxTop+maxListings || first.More != 350 || len(last.Root.Children) != 50 || last.More != 0 {
			t.Errorf("the first page has %d tiles, with %d entries to follow; the last has %d, and %d", n, first.More, len(last.Root.Children), last.More)
		}
	})

	t.Run("a subcluster that is down leaves the rest counted", func(t *testing.T) {
		f.AddSubcluster("gone", deadAddress(t))
		f.Edit(func(s *state.State, e *state.Edit) error {
			return e.PutMounts(s, &mount.Entry{Path: "/a/lost", Destinations: []mount.Location{{Subcluster: "gone", Path: "/"}}})
		})
		if root := treemap(t, "path=/a").Root; !root.find("lost").Uncounted || root.find("deep").Uncounted || root.Bytes != 2100 {
			t.Errorf("it is %+v", root)
		}
	})

	t.Run("what cannot be shown is named", func(t *testing.T) {
		for target, want := range map[string]string{
			"namespace?path=/nowhere": "There is no folder /nowhere.", "namespace?path=/a/f": "/a/f is a file.",
			"namespace?path=a": `path "a" is not absolute`, "plans?id=x": "There is no plan x. It may have dropped out of the history.",
		} {
			fedtest.Eventually(t, want, func() bool { _, refusal := get[any](t, f, target); return refusal == want })
		}
	})

	t.Run("mounts come in pages", func(t *testing.T) {
		entries := make([]*mount.Entry, mountsPerPage+5)
		for i := range entries {
			entries[i] = &mount.Entry{Path: fmt.Sprintf("/many/%03d", i), Destinations: []mount.Location{{Subcluster: "sc1", Path: fmt.Sprint("/m", i)}}}
		}
		f.Edit(func(s *state.State, e *state.Edit) error { return e.PutMounts(s, entries...) })
		first, _ := get[page[mountView]](t, f, "mounts?filter=many&offset=-3")
		last, _ := get[page[mountView]](t, f, "mounts?filter=many&offset=100")
		if len(first.Items) != mountsPerPage || first.Total != len(entries) || len(last.Items) != 5 || last.Items[0].Path != "/many/100" {
			t.Errorf("the first page has %d of %d, and the last is %+v", len(first.Items), first.Total, last)
		}
	})

	t.Run("it only reads", func(t *testing.T) {
		response, err := http.Post(f.url+"api/mounts", "", nil)
		must(t, err)
		if response.Body.Close(); response.StatusCode != http.StatusMethodNotAllowed {
			t.Errorf("a POST gives %s", response.Status)
		}
	})
}

func TestCensusRests(t *testing.T) {
	c, p, now := newCensus(), place{path: "/"}, time.Now()
	for range 100 {
		c.ask(p, now)
	}
	if len(c.queue) != 1 {
		t.Fatalf("a hundred requests queued %d counts", len(c.queue))
	}
	c.settle(<-c.queue, result{root: &tile{Bytes: 1}}, now.Add(-time.Minute), now)
	for i := range 2 * maxPlaces { // Cheap counts do not push the costly one out.
		c.ask(place{path: fmt.Sprint("/", i)}, now)
		c.settle(<-c.queue, result{root: new(tile)}, now, now)
	}
	if c.ask(p, now.Add(19*time.Minute)); len(c.queue) != 0 || len(c.accounts) != maxPlaces {
		t.Errorf("19 minutes after a count that took one, %d are queued and %d kept", len(c.queue), len(c.accounts))
	}
	if c.ask(p, now.Add(20*time.Minute)); len(c.queue) != 1 {
		t.Fatal("it is never counted again")
	}
	c.settle(<-c.queue, result{err: errForsaken}, now, now)
	if r := c.get(t.Context(), p); r.err != nil || r.root.Bytes != 1 {
		t.Errorf("a count that was given up left %+v", r)
	}
}

func TestCensusGivesUpWhenNobodyLooks(t *testing.T) {
	c := newCensus()
	_, done := c.ask(place{path: "/"}, time.Now().Add(-forsakenAfter))
	ctx, stop := context.WithCancel(t.Context())
	c.run(ctx, func(_ place, wanted func() bool) result {
		defer stop()
		err := (&counter{wanted: wanted}).total("/", &tile{Folder: true})
		if !errors.Is(err, errForsaken) {
			t.Errorf("the count ended with %v", err)
		}
		return result{err: err}
	})
	<-done
}

func TestHistoryIsBounded(t *testing.T) {
	var h history
	began := time.Now()
	for i := range 2 * seriesLength * dayStep {
		h.add(sample{began.Add(time.Duration(i) * samplePeriod), map[string]reading{"a": {Capacity: 4, Used: 1, Load: float64(i % 2 * 10)}}})
	}
	for day, want := range map[bool]time.Duration{false: time.Hour, true: 24 * time.Hour} {
		samples := h.samples(day)
		if span := samples[len(samples)-1].at.Sub(samples[0].at); len(samples) != seriesLength || span.Round(time.Hour) != want {
			t.Errorf("%d samples cover %v, not %v", len(samples), span, want)
		}
	}
	space, load := series(h.samples(true), "a")
	if unknown, _ := series(h.samples(true), "b"); *space[0] != 0.25 || *load[0] != 5 || unknown[0] != nil {
		t.Errorf("the day starts at %v and %v, and at %v for another subcluster", *space[0], *load[0], unknown[0])
	}
}

func TestLoadGoesWhereTheFolderLies(t *testing.T) {
	at := func(subcluster, path string) mount.Location {
		return mount.Location{Subcluster: subcluster, Path: path}
	}
	table := new(mount.Table).
		WithEntry(&mount.Entry{Path: "/one", Destinations: []mount.Location{at("a", "/x")}}).
		WithEntry(&mount.Entry{Path: "/both", Destinations: []mount.Location{at("a", "/y"), at("b", "/y")}}).
		WithManaged(&mount.Managed{Home: at("a", "/x/moved"), Subcluster: "c"})
	now := time.Now()
	report := &state.Report{Load: heat.Report{From: now.Add(-2 * time.Second), To: now, Counts: []heat.Count{
		{Path: "/one", Calls: 2}, {Path: "/both/d", Calls: 40}, {Path: "/one/moved/d", Calls: 600}, {Path: "/unmounted", Calls: 8000},
	}}}
	if got := fmt.Sprint(loadOn(table, []*state.Report{report, report})); got != "map[a:22 b:20 c:600]" {
		t.Errorf("the load is %s", got)
	}
}
