package state

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/mount"
)

// DefaultInterval is the time between periodic rounds.
const DefaultInterval = time.Hour

// Policy is the administrators' rules for rebalancing. A zero field stands for the default.
type Policy struct {
	Watermarks Watermarks `json:"watermarks,omitzero"`
	// Weights are used as they are, unless all are zero.
	Weights     Weights                     `json:"weights,omitzero"`
	Subclusters map[string]SubclusterPolicy `json:"subclusters,omitempty"`
	// Pinned folders stay where they lie; Excluded ones also keep their ancestors
	// there. Both are federated paths, and bind plans, not moves made by hand.
	Pinned   []string `json:"pinned,omitempty"`
	Excluded []string `json:"excluded,omitempty"`
	// MaxBytes caps the data, replicas included, that one round moves.
	MaxBytes int64 `json:"maxBytes,omitempty"`
	// Cooldown is how long a folder stays put after a move: a day if zero, none if negative.
	Cooldown time.Duration `json:"cooldown,omitempty"`
	// Periodic runs a round every Interval.
	Periodic bool          `json:"periodic,omitempty"`
	Interval time.Duration `json:"interval,omitempty"`
}

// SubclusterPolicy is the part of a Policy for one subcluster.
type SubclusterPolicy struct {
	Watermarks Watermarks `json:"watermarks,omitzero"`
	Draining   bool       `json:"draining,omitempty"`
}

// Watermarks are the levels over which a subcluster is under stress. A zero field is inherited.
type Watermarks struct {
	Load  float64 `json:"load,omitempty"`  // calls per second
	Space float64 `json:"space,omitempty"` // a share of the capacity, at most 1
	Files int64   `json:"files,omitempty"` // files and folders
}

// Weights are the factors of the four terms of a plan's cost.
type Weights struct {
	// Load weighs the highest load, as a share of its subcluster's watermark.
	Load float64 `json:"load"`
	// Space weighs the highest space use, likewise.
	Space float64 `json:"space"`
	// Moved weighs the bytes moved, as a share of those that have to move.
	Moved float64 `json:"moved"`
	// Entries weighs the mount entries, as a share of the number of subclusters or
	// of top-level folders, whichever is greater.
	Entries float64 `json:"entries"`
}

// MaxLoad and MaxAmount, of bytes or files, keep every sum of the planner's inside an int64.
const (
	MaxLoad   = 1e12
	MaxAmount = 1 << 61
)

// Check refuses a policy that makes no sense. It cleans and sorts the paths.
func (p *Policy) Check() (err error) {
	const minInterval = time.Second
	if err := cmp.Or(p.Watermarks.Check(), p.Weights.Check()); err != nil {
		return err
	}
	for name, sc := range p.Subclusters {
		if err := sc.Watermarks.Check(); err != nil {
			return fmt.Errorf("subcluster %s: %w", name, err)
		}
		if sc == (SubclusterPolicy{}) {
			delete(p.Subclusters, name)
		}
	}
	for _, paths := range []*[]string{&p.Pinned, &p.Excluded} {
		for i, path := range *paths {
			if (*paths)[i], err = mount.Clean(path); err != nil {
				return err
			}
		}
		slices.Sort(*paths)
		*paths = slices.Compact(*paths)
	}
	switch {
	case p.MaxBytes < 0:
		return fmt.Errorf("the cap on bytes per round is negative (%d)", p.MaxBytes)
	case p.Interval != 0 && p.Interval < minInterval:
		return fmt.Errorf("the interval %v is shorter than %v", p.Interval, minInterval)
	}
	return nil
}

// Check refuses a watermark that is out of range.
func (w Watermarks) Check() error {
	switch {
	case !between(w.Space, 1):
		return fmt.Errorf("the space watermark %v is not a share between 0 and 1; write 80%% as 0.8", w.Space)
	case !between(w.Load, MaxLoad):
		return fmt.Errorf("the load watermark %v is out of range", w.Load)
	case w.Files < 0 || w.Files > MaxAmount:
		return fmt.Errorf("the file watermark %d is out of range", w.Files)
	}
	return nil
}

// Check refuses a weight that is out of range.
func (w Weights) Check() error {
	const maxWeight = 1e6
	for _, v := range []float64{w.Load, w.Space, w.Moved, w.Entries} {
		if !between(v, maxWeight) {
			return fmt.Errorf("the weight %v is not between 0 and %.0f", v, maxWeight)
		}
	}
	return nil
}

// between is false for NaN.
func between(v, limit float64) bool { return v >= 0 && v <= limit }
