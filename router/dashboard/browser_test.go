package dashboard

import (
	"flag"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
)

var (
	screenshots = flag.String("screenshots", "", "a `folder` in which to save a picture of each page")
	picture     = flag.String("picture", "", "a `file` in which to save the overview, for the manual")
)

var (
	desktop = screen{"desktop", 1200, 780, 1, "light"}
	phone   = screen{"phone", 375, 720, 2, "light"}
	dark    = screen{"dark", 1200, 780, 1, "dark"}
)

// await waits until the page, without being loaded again, shows every phrase.
func (b *browser) await(page string, phrases ...string) {
	b.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		text := b.eval(`document.querySelector("main[data-shows=%s]").innerText`, page)
		missing := slices.IndexFunc(phrases, func(phrase string) bool { return !strings.Contains(text, phrase) })
		if missing < 0 {
			return
		}
		if len(b.console) > 0 || time.Now().After(deadline) {
			b.t.Fatalf("%s does not show %q:\n%s\n%s", page, phrases[missing], text, strings.Join(b.console, "\n"))
		}
	}
}

func (b *browser) click(selector string) {
	b.t.Helper()
	if b.eval(`document.querySelector(%q).click()`, selector) == "" {
		b.t.Fatalf("there is no %s to click", selector)
	}
}

// visit follows the link to a page, and checks it.
func (b *browser) visit(s screen, page string, phrases ...string) {
	b.t.Helper()
	b.click(`nav a[href="#` + page + `"]`)
	b.await(page, phrases...)
	for what, expression := range map[string]string{
		"is wider than the screen":  `document.documentElement.scrollWidth > innerWidth`,
		"shows a value that is off": `/NaN|undefined|Infinity|\bnull\b|\bfalse\b|\[object/.test(document.querySelector("main").innerHTML)`,
		"took a name for markup":    `document.querySelector("main img") !== null`,
	} {
		if b.eval("%s", expression) != "false" {
			b.t.Errorf("on the %s screen, %s %s", s.name, page, what)
		}
	}
	if *screenshots != "" {
		b.screenshot(filepath.Join(*screenshots, page+"-"+s.name+".png"))
	}
}

func TestBrowserDuringMigrationAndResize(t *testing.T) {
	t.Parallel()
	b := startBrowser(t)
	s := setScene(t)
	b.use(desktop)
	b.call("Page.navigate", object{"url": s.url}, nil)
	b.await("overview", "over on space")

	movetest.Succeed(t, s.Store, movetest.Submit(t, s.Store, state.Job{Kind: state.MoveJob, Path: "/user/" + markup, To: "sc2"}))
	s.resize(t, "sc0", func(*state.Elasticity) {})
	s.resize(t, "sc1", func(e *state.Elasticity) { e.Active = 6 })
	release := s.holdOpen(t, "/archive/incoming")
	s.resize(t, "sc2", func(e *state.Elasticity) { e.Active = 2 })
	options := state.MoveOptions{AwaitCutOver: true}
	if *screenshots+*picture != "" { // The charts need some history, and a copy looks best half done.
		time.Sleep(20 * time.Second)
		options.Bandwidth = 150 << 10
	}
	round := movetest.Submit(t, s.Store, state.Job{Kind: state.RunJob, Options: options})
	move := movetest.Await(t, s.Store, round, func(j *state.Job) bool {
		return len(j.Moves) > 0 && j.Moves[0].Progress.Bytes > j.Moves[0].Progress.TotalBytes/3
	}).Moves[0]

	if *picture != "" {
		b.await("overview", move.Path, "files")
		b.screenshot(*picture)
	}
	screens := []screen{desktop, phone}
	if *screenshots != "" {
		screens = append(screens, dark)
	}
	for _, screen := range screens {
		b.use(screen)
		b.visit(screen, "overview", "sc0", "sc2", "watermark 60%", "watermark 500", move.Path)
		b.visit(screen, "migrations", move.Path, markup, "Finished")
		b.visit(screen, "plans", round, move.Path, "is over its space watermark", "Met")
		b.visit(screen, "layout", "6 of 10 nodes awake", "4 parked", "1 offload", "resizing to 2")
		b.visit(screen, "namespace", "warehouse", "orders", "with replicas")
		b.visit(screen, "mounts", "/user/"+markup, "moved folder", "HASH_ALL", "sc1:/warehouse")
		b.visit(screen, "routers", s.Addrs[0], s.Addrs[1], "leading")
	}

	b.click(`nav a[href="#mounts"]`)
	b.await("mounts", "/warehouse")
	b.eval(`Object.assign(document.querySelector("input"), {value: "#?&="}).dispatchEvent(new Event("input"))`)
	b.await("mounts", "No path has that in it")
	b.click(`nav a[href="#namespace"]`)
	b.await("namespace", "warehouse")
	b.click(`.treemap a[href$="%2Fuser"]`)
	b.await("namespace", markup+"/")
	b.click(`.treemap a[href*="onerror"]`)
	b.await("namespace", markup, "part-2", "sc2")

	b.click(`nav a[href="#layout"]`)
	b.await("layout", "resizing to 2")
	release()
	b.await("layout", "2 of 10 nodes awake", "8 parked")
	b.click(`nav a[href="#migrations"]`)
	b.await("migrations", "awaiting cut-over", "100%")
	must(t, s.Store.Control(t.Context(), round, func(c *state.Control) { c.CutOver = true }))
	movetest.Succeed(t, s.Store, round)
	b.await("migrations", "Nothing is being moved", move.Path)
	if len(b.console) > 0 {
		t.Fatalf("the console has:\n%s", strings.Join(b.console, "\n"))
	}

	// The policy would stop a script that did write markup, and the console would show it.
	b.eval(`setTimeout(() => document.body.innerHTML = "<b>")`)
	fedtest.Eventually(t, "the policy's complaint", func() bool {
		b.eval("0")
		return strings.Contains(strings.Join(b.console, ""), "TrustedHTML")
	})
}

func TestBrowserOnAnEmptyFederation(t *testing.T) {
	t.Parallel()
	b := startBrowser(t)
	f := serve(t, fedtest.Options{Routers: 1})
	b.call("Page.navigate", object{"url": f.url + "#nonsense"}, nil)
	b.await("overview", "no subclusters yet")
	empty := screen{"empty", 1200, 500, 1, "light"}
	b.use(empty)
	for page, phrase := range map[string]string{
		"namespace": "is empty", "mounts": "Nothing is mounted", "plans": "No plan", "migrations": "No rebalancer", "layout": "no subclusters", "routers": "nothing can move",
	} {
		b.visit(empty, page, phrase)
	}
	f.AddSubcluster("gone", deadAddress(t))
	b.visit(empty, "layout", "No controller has published")
	b.visit(empty, "overview", "no active NameNode", "unknown")
	if len(b.console) > 0 {
		t.Errorf("the console has:\n%s", strings.Join(b.console, "\n"))
	}

	f.server.Close()
	fedtest.Eventually(t, "word that the router has gone", func() bool {
		return strings.Contains(b.eval("document.body.innerText"), "The router does not answer")
	})
}
