package state

import (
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

// Watermarks converts to the planner's type of that name.
type Watermarks struct {
	Load  float64 `json:"load,omitempty"`  // calls per second
	Space float64 `json:"space,omitempty"` // a share of the capacity
	Files int64   `json:"files,omitempty"`
}

// Weights converts to the planner's type of that name.
type Weights struct {
	Load    float64 `json:"load"`
	Space   float64 `json:"space"`
	Moved   float64 `json:"moved"`
	Entries float64 `json:"entries"`
}

// Check refuses a policy that makes no sense. It cleans and sorts the paths.
func (p *Policy) Check() (err error) {
	const maxWeight, minInterval = 1e6, time.Second
	if err := p.Watermarks.check(); err != nil {
		return err
	}
	for name, sc := range p.Subclusters {
		if err := sc.Watermarks.check(); err != nil {
			return fmt.Errorf("subcluster %s: %w", name, err)
		}
		if sc == (SubclusterPolicy{}) {
			delete(p.Subclusters, name)
		}
	}
	for _, w := range []float64{p.Weights.Load, p.Weights.Space, p.Weights.Moved, p.Weights.Entries} {
		if !between(w, maxWeight) {
			return fmt.Errorf("the weight %v is not between 0 and %.0f", w, maxWeight)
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

func (w Watermarks) check() error {
	const maxLoad, maxFiles = 1e12, 1 << 61
	switch {
	case !between(w.Space, 1):
		return fmt.Errorf("the space watermark %v is not a share between 0 and 1; write 80%% as 0.8", w.Space)
	case !between(w.Load, maxLoad):
		return fmt.Errorf("the load watermark %v is out of range", w.Load)
	case w.Files < 0 || w.Files > maxFiles:
		return fmt.Errorf("the file watermark %d is out of range", w.Files)
	}
	return nil
}

// between is false for NaN.
func between(v, limit float64) bool { return v >= 0 && v <= limit }
