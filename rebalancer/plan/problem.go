package plan

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path"
	"time"

	stored "github.com/watershed-fs/watershed/internal/state"
)

// The largest problem that is accepted.
const (
	MaxFolders     = 100_000
	MaxSubclusters = 256
)

// Problem is a snapshot of a federation, and the rules for rebalancing it.
type Problem struct {
	Subclusters []Subcluster `json:"subclusters"`
	// Folders is the pruned tree, in any order. A folder's parent is its nearest
	// ancestor in the list.
	Folders []Folder `json:"folders"`
	// Watermarks applies wherever a subcluster does not set its own.
	Watermarks Watermarks `json:"watermarks,omitzero"`
	// Weights stands for DefaultWeights when it is all zero.
	Weights Weights `json:"weights,omitzero"`
	// MaxBytes caps the data that one plan moves. Zero is no cap.
	MaxBytes int64 `json:"max_bytes,omitempty"`
	// TopLevel is the number of folders under the root before pruning, if known.
	TopLevel int `json:"top_level,omitempty"`
	// Taken and TableVersion say when, and under which mount table, the snapshot
	// was made. Only Plan.Check reads them.
	Taken        time.Time `json:"taken,omitzero"`
	TableVersion int64     `json:"table_version,omitempty"`
}

// Usage is what a folder takes from a subcluster, or all that a subcluster bears.
type Usage struct {
	// Bytes is space on disk, replicas included, like Subcluster.Capacity.
	Bytes int64 `json:"bytes"`
	// Load is NameNode calls per second.
	Load float64 `json:"load"`
	// Files counts files and folders.
	Files int64 `json:"files"`
}

// Subcluster is one place where folders can lie.
type Subcluster struct {
	Name string `json:"name"`
	// Capacity is the space that its layout can use. Zero makes it Unavailable.
	Capacity int64 `json:"capacity"`
	// Use is its reported total. What its folders do not account for is fixed use,
	// which never moves; where they add up to more, their sum counts.
	Use        Usage      `json:"use"`
	Watermarks Watermarks `json:"watermarks,omitzero"`
	// Draining asks for every folder to leave, and none to arrive.
	Draining bool `json:"draining,omitempty"`
	// Unavailable means that nothing moves to or from it, whatever its use.
	Unavailable bool `json:"unavailable,omitempty"`
}

// Folder is a node of the pruned tree.
type Folder struct {
	// Path is federated, absolute and clean.
	Path       string `json:"path"`
	Subcluster string `json:"subcluster"`
	// Own covers all that lies under Path but not under another listed folder.
	Own Usage `json:"own"`
	// Entry says that it has a mount entry that stays wherever it and its parent
	// lie. A folder on another subcluster than its parent has an entry in any case;
	// without Entry, that one goes away when the two come together.
	Entry bool `json:"entry,omitempty"`
	Hold  Hold `json:"hold,omitempty"`
}

// Hold is a reason for a folder to stay where it is. The empty Hold is none.
type Hold string

// The holds differ in how far they reach up and down the tree.
const (
	// Pinned keeps the folder and everything under it. Its parent may leave.
	Pinned Hold = "pinned"
	// Excluded keeps the folder, everything under it, and the ancestors that would
	// carry it, so that it is not touched at all.
	Excluded Hold = "excluded"
	// Uncarriable keeps the folder, what it would carry, and what would carry it.
	Uncarriable Hold = "uncarriable"
	// RecentlyMoved keeps the folder and what it would carry, unless its subcluster
	// is draining.
	RecentlyMoved Hold = "recently moved"
	// Anchored keeps the folder alone, as for the root or a mount of a subcluster's
	// root. The folders under it may leave.
	Anchored Hold = "anchored"
)

// Watermarks are the levels over which a subcluster is under stress: Load in calls
// per second, Space as a share of the capacity, and Files. A zero field is
// inherited: from the Problem, and then from DefaultWatermarks.
type Watermarks = stored.Watermarks

// DefaultWatermarks returns the watermarks that hold where none is set.
func DefaultWatermarks() Watermarks {
	return Watermarks{Load: 40_000, Space: 0.8, Files: 300_000_000}
}

func inherit(w, d Watermarks) Watermarks {
	return Watermarks{Load: cmp.Or(w.Load, d.Load), Space: cmp.Or(w.Space, d.Space), Files: cmp.Or(w.Files, d.Files)}
}

// Limit returns the watermarks in force on s, as amounts.
func (p *Problem) Limit(s Subcluster) Usage {
	w := inherit(inherit(s.Watermarks, p.Watermarks), DefaultWatermarks())
	return Usage{Bytes: int64(math.Round(w.Space * float64(s.Capacity))), Load: w.Load, Files: w.Files}
}

// Weights are the factors of the objective's four terms: the highest Load and
// Space use, as shares of their watermarks; the bytes Moved, as a share of those
// that have to move; and the mount Entries, as a share of the number of
// subclusters or of top-level folders, whichever is greater.
type Weights = stored.Weights

// DefaultWeights returns weights that favour moving little.
func DefaultWeights() Weights {
	return Weights{Load: 0.1, Space: 0.1, Moved: 1, Entries: 0.1}
}

// Validate reports the first thing in p that makes no sense.
func (p *Problem) Validate() error {
	switch {
	case len(p.Subclusters) == 0:
		return errors.New("there are no subclusters to plan for")
	case len(p.Subclusters) > MaxSubclusters:
		return fmt.Errorf("%d subclusters are more than the planner's limit of %d", len(p.Subclusters), MaxSubclusters)
	case len(p.Folders) > MaxFolders:
		return fmt.Errorf("%d folders are more than the planner's limit of %d; prune the tree further", len(p.Folders), MaxFolders)
	case p.MaxBytes < 0:
		return fmt.Errorf("the cap on bytes per round is negative (%d)", p.MaxBytes)
	}
	if err := cmp.Or(p.Weights.Check(), p.Watermarks.Check()); err != nil {
		return err
	}
	names, err := p.validateSubclusters()
	if err != nil {
		return err
	}
	return p.validateFolders(names)
}

func (p *Problem) validateSubclusters() (map[string]bool, error) {
	names := make(map[string]bool, len(p.Subclusters))
	var total Usage
	for _, s := range p.Subclusters {
		if s.Name == "" || names[s.Name] {
			return nil, fmt.Errorf("the subcluster name %q is empty or listed twice", s.Name)
		}
		names[s.Name] = true
		if s.Capacity < 0 || s.Capacity > stored.MaxAmount {
			return nil, fmt.Errorf("subcluster %q: the capacity %d is out of range", s.Name, s.Capacity)
		}
		if err := cmp.Or(s.Watermarks.Check(), total.accumulate(s.Use)); err != nil {
			return nil, fmt.Errorf("subcluster %q: %w", s.Name, err)
		}
	}
	return names, nil
}

func (p *Problem) validateFolders(subclusters map[string]bool) error {
	seen := make(map[string]bool, len(p.Folders))
	var total Usage
	for _, f := range p.Folders {
		switch {
		case !cleanPath(f.Path):
			return fmt.Errorf("folder %q is not a clean absolute path", f.Path)
		case seen[f.Path]:
			return fmt.Errorf("folder %q is listed twice", f.Path)
		case !subclusters[f.Subcluster]:
			return fmt.Errorf("folder %q lies on the unknown subcluster %q", f.Path, f.Subcluster)
		}
		seen[f.Path] = true
		switch f.Hold {
		case "", Pinned, Excluded, Uncarriable, RecentlyMoved, Anchored:
		default:
			return fmt.Errorf("folder %q has the unknown hold %q", f.Path, f.Hold)
		}
		if err := total.accumulate(f.Own); err != nil {
			return fmt.Errorf("folder %q: %w", f.Path, err)
		}
	}
	return nil
}

// accumulate adds v to u, unless v is negative or the sum too large.
func (u *Usage) accumulate(v Usage) error {
	loadFits := v.Load >= 0 && v.Load <= stored.MaxLoad-u.Load // false for NaN
	if v.Bytes < 0 || v.Bytes > stored.MaxAmount-u.Bytes || v.Files < 0 || v.Files > stored.MaxAmount-u.Files || !loadFits {
		return fmt.Errorf("the use (%d bytes, %v calls/s, %d files) is negative or too large", v.Bytes, v.Load, v.Files)
	}
	*u = Usage{Bytes: u.Bytes + v.Bytes, Load: u.Load + v.Load, Files: u.Files + v.Files}
	return nil
}

func cleanPath(p string) bool { return path.IsAbs(p) && path.Clean(p) == p }
