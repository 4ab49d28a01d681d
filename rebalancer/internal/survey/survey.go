// Package survey builds the planner's pruned folder tree from a federation.
//
// It works on homes (see package mount), not on federated paths, so that data with
// several aliases is one node, which the most specific mount names. It measures the
// mounts, the moved folders and the busy folders, and then, only if some subcluster
// needs relief, descends into the largest folders first.
package survey

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/watershed-fs/watershed/internal/heat"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/rebalancer/plan"
)

// Source reads physical locations from the subclusters' NameNodes. For one that is not
// there, its methods return an error that wraps fs.ErrNotExist. Any other error ends the
// survey. Nothing is asked of a subcluster that is marked Unavailable.
type Source interface {
	Summary(ctx context.Context, at mount.Location) (Summary, error)
	// Folders returns the folders on one page of a listing, starting after the given
	// name, and the name to go on after: "" at the end.
	Folders(ctx context.Context, at mount.Location, after string) (names []string, next string, err error)
}

// Summary describes a location and all that lies beneath it on its subcluster.
type Summary struct {
	// Bytes includes replicas, and Files includes folders.
	Bytes, Files int64
	IsFile       bool
}

// Config is what a survey needs besides its Source. Only Table is required.
type Config struct {
	Table *mount.Table
	// Load is the routers' recent windows.
	Load []heat.Window
	// Holds is keyed by federated path. A hold applies to every alias.
	Holds map[string]plan.Hold
	// Include lists federated paths that are nodes however small, if they exist.
	Include []string
	// Cooldown is how long after a move a folder stays put, up to the problem's Taken.
	// It is DefaultCooldown if zero, and none if negative.
	Cooldown time.Duration

	// Prune is the least that a folder must have of some resource to be a node. A zero
	// field is 1/200 of the lowest watermark, or for load 1/1000.
	Prune plan.Usage
	// MaxFolders and MaxCalls end the descent; the defaults are 10,000 and 20,000.
	MaxFolders, MaxCalls int
	// Rate is the calls per second on the Source, after a first burst; the default is 100.
	Rate float64
}

// DefaultCooldown is a day, so that a daily pattern of load moves nothing back and forth.
const DefaultCooldown = 24 * time.Hour

const burst = 500

// Run fills in p's Folders and TopLevel, and the load of its subclusters. The rest of p
// is the caller's, and must be set first.
func Run(ctx context.Context, src Source, cfg Config, p *plan.Problem) error {
	p.Folders = nil
	if err := p.Validate(); err != nil {
		return err
	}
	cfg.Cooldown = cmp.Or(cfg.Cooldown, DefaultCooldown)
	cfg.MaxFolders = min(cmp.Or(cfg.MaxFolders, 10_000), plan.MaxFolders)
	cfg.MaxCalls = cmp.Or(cfg.MaxCalls, 20_000)
	cfg.Prune = pruning(cfg.Prune, p)
	w := &walk{
		Config: cfg, src: src, problem: p, limiter: rate.NewLimiter(rate.Limit(min(cmp.Or(cfg.Rate, 100), math.MaxFloat64)), burst),
		subclusters: map[string]plan.Subcluster{}, nodes: map[mount.Location]*node{}, mounts: map[mount.Location]*mount.Entry{},
	}
	for _, s := range p.Subclusters {
		w.subclusters[s.Name] = s
	}
	if err := w.seed(ctx); err != nil {
		return fmt.Errorf("measuring the mounts: %w", err)
	}
	folders, subclusters := w.result()
	if stressed(p, folders, subclusters) {
		if err := w.descend(ctx); err != nil {
			return fmt.Errorf("measuring the folders: %w", err)
		}
		folders, subclusters = w.result()
	}
	p.Folders, p.Subclusters, p.TopLevel = folders, subclusters, w.topLevel
	return nil
}

func pruning(set plan.Usage, p *plan.Problem) plan.Usage {
	low := plan.Usage{Bytes: math.MaxInt64, Load: math.Inf(1), Files: math.MaxInt64}
	for _, s := range p.Subclusters {
		if limit := p.Limit(s); s.Capacity > 0 {
			low = plan.Usage{Bytes: min(low.Bytes, limit.Bytes), Load: min(low.Load, limit.Load), Files: min(low.Files, limit.Files)}
		}
	}
	return plan.Usage{
		Bytes: cmp.Or(set.Bytes, low.Bytes/200+1), Load: cmp.Or(set.Load, low.Load/1000), Files: cmp.Or(set.Files, low.Files/200+1),
	}
}

// stressed reports whether any subcluster is draining or over a watermark.
func stressed(p *plan.Problem, folders []plan.Folder, subclusters []plan.Subcluster) bool {
	bytes, files := map[string]int64{}, map[string]int64{}
	for _, f := range folders {
		bytes[f.Subcluster] += f.Own.Bytes
		files[f.Subcluster] += f.Own.Files
	}
	return slices.ContainsFunc(subclusters, func(s plan.Subcluster) bool {
		limit := p.Limit(s)
		return !s.Unavailable && (s.Draining || s.Use.Load > limit.Load ||
			max(s.Use.Bytes, bytes[s.Name]) > limit.Bytes || max(s.Use.Files, files[s.Name]) > limit.Files)
	})
}
