package whatif

import (
	"context"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/heat"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/rebalancer/internal/survey"
	"github.com/watershed-fs/watershed/rebalancer/plan"
)

// federation is a workload with a mount table. The root is mounted on the first
// subcluster, and all that lies elsewhere has a managed entry. A copy is independent.
type federation struct {
	Config
	*workload
	table *mount.Table
}

func home(path string) mount.Location {
	return mount.Location{Subcluster: subclusterName(0), Path: path}
}

func newFederation(cfg Config, w *workload, seed int) federation {
	f := federation{cfg, w, new(mount.Table).WithEntry(&mount.Entry{Path: "/", Destinations: []mount.Location{home("/")}})}
	if cfg.Together {
		return f
	}
	dealt := w.level("/", cfg.Depth)
	rand.New(rand.NewPCG(uint64(seed), 0)).Shuffle(len(dealt), func(a, b int) { dealt[a], dealt[b] = dealt[b], dealt[a] })
	for i, path := range dealt {
		if s := i % cfg.Subclusters; s > 0 {
			f.put(path, subclusterName(s), time.Unix(0, 0))
		}
	}
	return f
}

// level lists the folders that are depth levels under path, and the shallower ones
// that have no folders in them.
func (w *workload) level(path string, depth int) (paths []string) {
	for _, name := range w.folders[path].children {
		if child := mount.Child(path, name); depth > 0 && !w.folders[child].isFile {
			paths = append(paths, w.level(child, depth-1)...)
		}
	}
	if paths == nil && path != "/" {
		return []string{path}
	}
	return paths
}

func (f *federation) put(path, subcluster string, since time.Time) {
	f.table = f.table.WithManaged(&mount.Managed{Home: home(path), Subcluster: subcluster, ID: "1", Since: since.UnixMilli()})
}

func (f *federation) where(path string) string { return f.table.Physical(home(path)).Subcluster }

// replay runs the workload with a round of rebalancing after each interval.
func (f federation) replay(ctx context.Context, planner func(*plan.Problem) (*plan.Plan, error)) (Outcome, error) {
	var out Outcome
	history, events := heat.NewHistory(f.Window), f.events
	interval := int64(f.Interval.Seconds())
	for end := f.start()/interval*interval + interval; end <= f.end()+interval; end += interval {
		for len(events) > 0 && events[0].second < end {
			var w heat.Window
			w, events = f.nextWindow(events)
			history.Record(w.Start.Add(w.Length), "router", heat.Report{From: w.Start, To: w.Start.Add(w.Length), Counts: w.Counts})
		}
		p := f.problem()
		p.Taken = time.Unix(end, 0)
		use := f.use()
		for s := range p.Subclusters {
			p.Subclusters[s].Use = use[p.Subclusters[s].Name]
		}
		if err := survey.Run(ctx, &f, survey.Config{Table: f.table, Load: history.Windows(p.Taken), Rate: math.Inf(1)}, p); err != nil {
			return out, err
		}
		pl, err := planner(p)
		if err != nil {
			return out, err
		}
		f.apply(pl, &out)
	}
	return f.describe(out), nil
}

// nextWindow takes the first event's window off the events.
func (f *federation) nextWindow(events []event) (heat.Window, []event) {
	length := int64(f.Window.Seconds())
	start := events[0].second / length * length
	w := heat.Window{Start: time.Unix(start, 0), Length: f.Window}
	for ; len(events) > 0 && events[0].second < start+length; events = events[1:] {
		w.Counts = append(w.Counts, heat.Count{Path: events[0].path, Calls: events[0].calls})
	}
	return w, events
}

func (f *federation) apply(pl *plan.Plan, out *Outcome) {
	if !pl.Met {
		out.UnmetRounds++
		out.Obstacles = pl.Obstacles
	}
	for _, m := range pl.Moves {
		if !m.Keeps() {
			out.Moves++
			out.BytesMoved += f.lying(m.Path).Bytes
			f.put(m.Path, m.To, pl.Taken)
		} else if f.table.Managed(home(m.Path)) == nil {
			f.put(m.Path, m.To, time.Unix(0, 0))
		}
	}
	for m := range f.table.AllManaged() {
		if m.Subcluster == f.where(mount.Parent(m.Home.Path)) {
			f.table = f.table.WithoutManaged(m.Home)
		}
	}
}

// lying returns what lies at path and beneath it, but under no further entry.
func (f *federation) lying(path string) plan.Usage {
	u := plan.Usage{Bytes: f.folders[path].bytes, Files: f.folders[path].files}
	top, _ := f.table.Place(home(path))
	for m := range f.table.ManagedBeneath(home(path)) {
		if above, _ := f.table.Place(m.Home.Parent()); above == top {
			u.Bytes -= f.folders[m.Home.Path].bytes
			u.Files -= f.folders[m.Home.Path].files
		}
	}
	return u
}

func (f *federation) use() map[string]plan.Usage {
	use := map[string]plan.Usage{f.where("/"): f.lying("/")}
	for m := range f.table.AllManaged() {
		sum, part := use[m.Subcluster], f.lying(m.Home.Path)
		use[m.Subcluster] = plan.Usage{Bytes: sum.Bytes + part.Bytes, Files: sum.Files + part.Files}
	}
	return use
}

// peaks returns each subcluster's highest load over the whole workload, as things lie now.
func (f *federation) peaks() []float64 {
	peak := map[string]float64{}
	for events := f.events; len(events) > 0; {
		var w heat.Window
		w, events = f.nextWindow(events)
		for name, rate := range heat.Rates([]heat.Window{w}, func(path string, join func(string, float64)) { join(f.where(path), 1) }) {
			peak[name] = max(peak[name], rate[0])
		}
	}
	peaks := make([]float64, f.Subclusters)
	for s := range peaks {
		peaks[s] = peak[subclusterName(s)]
	}
	return peaks
}

// describe adds the present placement's figures to out.
func (f *federation) describe(out Outcome) Outcome {
	entries, managed := f.table.Len()
	out.Entries, out.PeakLoad = entries+managed, slices.Max(f.peaks())
	for _, u := range f.use() {
		out.Fullest = max(out.Fullest, float64(u.Bytes)/float64(f.Capacity))
	}
	return out
}

func (f *federation) find(at mount.Location) (string, error) {
	h, ok := f.table.Home(at)
	if !ok || f.folders[h.Path] == nil {
		return "", fmt.Errorf("%s: %w", at, fs.ErrNotExist)
	}
	return h.Path, nil
}

// Summary implements survey.Source.
func (f *federation) Summary(_ context.Context, at mount.Location) (survey.Summary, error) {
	path, err := f.find(at)
	if err != nil {
		return survey.Summary{}, err
	}
	u := f.lying(path)
	return survey.Summary{Bytes: u.Bytes, Files: u.Files, IsFile: f.folders[path].isFile}, nil
}

// Folders implements survey.Source, in one page.
func (f *federation) Folders(_ context.Context, at mount.Location, _ string) (names []string, next string, err error) {
	path, err := f.find(at)
	if err != nil {
		return nil, "", err
	}
	for _, name := range f.folders[path].children {
		if !f.folders[mount.Child(path, name)].isFile {
			names = append(names, name)
		}
	}
	return names, "", nil
}
