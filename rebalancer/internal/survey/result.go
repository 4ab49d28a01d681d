package survey

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/heat"
	"github.com/watershed-fs/watershed/rebalancer/plan"
)

// result turns the nodes measured so far into folders, and adds the load to a copy
// of the problem's subclusters.
func (w *walk) result() ([]plan.Folder, []plan.Subcluster) {
	loads, totals := w.loads()
	homes := slices.SortedFunc(maps.Keys(w.nodes), compareHomes)
	folders := make(map[*node]*plan.Folder, len(homes))
	for _, home := range homes {
		n := w.nodes[home]
		f := &plan.Folder{
			Path: n.path, Subcluster: w.Table.Physical(home).Subcluster, Hold: n.hold, Entry: w.mounts[home] != nil,
			Own: plan.Usage{Bytes: n.Bytes, Files: n.Files, Load: loads[n]},
		}
		folders[n] = f
		moved := w.Table.Managed(home)
		if moved != nil && (moved.Follow || w.Cooldown > 0 && w.problem.Taken.Sub(time.UnixMilli(moved.Since)) < w.Cooldown) {
			hold(f, plan.RecentlyMoved)
		}
		if home.Path == "/" {
			hold(f, plan.Anchored)
			continue
		}
		up, _ := nearest(w.nodes, home.Parent())
		if up == nil {
			continue
		}
		parent := folders[up]
		if moved != nil {
			f.Entry = f.Entry || f.Subcluster == parent.Subcluster
		} else {
			parent.Own.Bytes, parent.Own.Files = max(parent.Own.Bytes-n.Bytes, 0), max(parent.Own.Files-n.Files, 0)
		}
		if parent.Hold == plan.Pinned || parent.Hold == plan.Excluded || moved == nil && strictness(parent.Hold) >= strictness(plan.RecentlyMoved) {
			hold(f, parent.Hold) // The planner cannot see this where f belongs to another mount.
		}
	}
	w.anchorAroundMounts(folders)

	var list []plan.Folder
	for _, home := range homes {
		if f := folders[w.nodes[home]]; f.Path != "" {
			list = append(list, *f)
		}
	}
	subclusters := slices.Clone(w.problem.Subclusters)
	for i := range subclusters {
		subclusters[i].Use.Load = max(subclusters[i].Use.Load, totals[subclusters[i].Name])
	}
	return list, subclusters
}

func hold(f *plan.Folder, h plan.Hold) {
	if strictness(h) > strictness(f.Hold) {
		f.Hold = h
	}
}

// anchorAroundMounts keeps in place each folder that holds another mount's destination.
// The planner sees the two in different parts of the tree, but a move would carry both.
func (w *walk) anchorAroundMounts(folders map[*node]*plan.Folder) {
	for home := range w.mounts {
		for home.Path != "/" && w.Table.Managed(home) == nil {
			home = home.Parent()
			if n := w.nodes[home]; n != nil {
				if f := folders[n]; f.Hold == "" || f.Hold == plan.RecentlyMoved { // A drain overrides the latter.
					f.Hold = plan.Anchored
				}
			}
		}
	}
}

// bearer is a node, or with no node the rest of a subcluster.
type bearer struct {
	subcluster string
	node       *node
}

// loads returns each node's peak load, and their sum on each subcluster.
//
// Peaks at different times add up to more than a subcluster ever bore. So where their
// sum passes the watermark, only the windows that were really over it count, or the
// busiest if none was. Relieving that sum relieves every one of those windows.
func (w *walk) loads() (map[*node]float64, map[string]float64) {
	rates := heat.Rates(w.Load, func(path string, join func(bearer, float64)) {
		homes := w.homes(path)
		for _, home := range homes {
			b := bearer{subcluster: w.Table.Physical(home).Subcluster}
			if n, at := nearest(w.nodes, home); n != nil && w.Table.Physical(at).Subcluster == b.subcluster {
				b.node = n
			}
			join(b, 1/float64(len(homes)))
		}
	})
	borne, peaks := map[string][]float64{}, map[string]float64{}
	for b, series := range rates {
		if borne[b.subcluster] == nil {
			borne[b.subcluster] = make([]float64, len(series))
		}
		for i, rate := range series {
			// Whole thousandths, as the planner counts them: rounding must not pass a watermark.
			series[i] = math.Floor(rate*1000 + 1e-6)
			borne[b.subcluster][i] += series[i]
		}
		peaks[b.subcluster] += slices.Max(series)
	}
	loads, totals := map[*node]float64{}, map[string]float64{}
	for b, series := range rates {
		all, limit := borne[b.subcluster], 1000*w.problem.Limit(w.subclusters[b.subcluster]).Load
		busiest := slices.Index(all, slices.Max(all))
		var peak float64
		for i, rate := range series {
			if peaks[b.subcluster] <= limit || all[i] > limit || i == busiest {
				peak = max(peak, rate)
			}
		}
		loads[b.node] = peak / 1000
		totals[b.subcluster] += peak
	}
	for name := range totals {
		totals[name] /= 1000
	}
	return loads, totals
}
