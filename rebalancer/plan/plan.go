package plan

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

// formatVersion is that of a Plan as JSON.
const formatVersion = 1

// Plan is the outcome of one round of planning. It is saved with encoding/json and
// read back with Decode.
type Plan struct {
	Version int `json:"version"`
	// Taken and TableVersion are the Problem's.
	Taken        time.Time `json:"taken,omitzero"`
	TableVersion int64     `json:"table_version,omitempty"`

	// Moves are to be made one after another, stopping at the first that fails.
	Moves       []Move    `json:"moves"`
	Subclusters []Outcome `json:"subclusters"`
	BytesMoved  int64     `json:"bytes_moved"`
	// EntriesBefore and EntriesAfter count the tree's mount entries.
	EntriesBefore int `json:"entries_before"`
	EntriesAfter  int `json:"entries_after"`

	// Met says that afterwards every subcluster is under its watermarks, and every
	// draining one has no folder left. Otherwise Obstacles says what stops that.
	Met       bool       `json:"met"`
	Obstacles []Obstacle `json:"obstacles,omitempty"`

	// Objective is the weighted sum of the four terms, plus a penalty for any excess
	// that is left. No plan has one below Bound, among those that meet the
	// watermarks if this one does. Gap is (Objective-Bound)/Objective.
	Objective float64 `json:"objective"`
	Bound     float64 `json:"bound"`
	Gap       float64 `json:"gap"`
	// Optimal says that no better plan exists. Otherwise Note says why that is not
	// proved, and what to do about it.
	Optimal bool   `json:"optimal"`
	Note    string `json:"note,omitempty"`
	// Method is what found the plan: "none" (nothing had to move), "greedy",
	// "search" or "cbc".
	Method  string        `json:"method"`
	Elapsed time.Duration `json:"elapsed_ns"`
}

// Move takes a folder to a subcluster, with all the descendants that lie beside it
// at that moment and have no mount entry of their own.
type Move struct {
	Path string `json:"path"`
	From string `json:"from"`
	To   string `json:"to"`
	// Carries is zero for a move that keeps.
	Carries Usage  `json:"carries"`
	Reason  string `json:"reason"`
}

// Keeps reports whether m only gives the folder an entry of its own, if it has
// none, so that it stays behind when an ancestor leaves in the next real move.
func (m Move) Keeps() bool { return m.From == m.To }

// Outcome is what a plan does to one subcluster.
type Outcome struct {
	Name     string `json:"name"`
	Capacity int64  `json:"capacity"`
	// Limit is its watermarks, as amounts.
	Limit    Usage `json:"limit"`
	Before   Usage `json:"before"`
	After    Usage `json:"after"`
	Draining bool  `json:"draining,omitempty"`
}

// Obstacle says why a subcluster stays over a watermark, or is not drained.
type Obstacle struct {
	Subcluster string `json:"subcluster"`
	// Resource is "space", "load", "files" or "drain".
	Resource string `json:"resource"`
	// Reason is a whole sentence.
	Reason string `json:"reason"`
}

// Paths lists the folders that p names. A Problem given to Check must have them.
func (p *Plan) Paths() []string {
	paths := make([]string, len(p.Moves))
	for i, m := range p.Moves {
		paths[i] = m.Path
	}
	return paths
}

// Decode reads a saved plan. It does not say whether the plan still applies; Check does.
func Decode(data []byte) (*Plan, error) {
	var head struct {
		Version int `json:"version"`
	}
	if err := json.Unmarshal(data, &head); err != nil {
		return nil, fmt.Errorf("this is not a saved plan: %w", err)
	}
	switch {
	case head.Version < 1:
		return nil, errors.New("this is not a saved plan: it has no version")
	case head.Version > formatVersion:
		return nil, fmt.Errorf("the plan has format version %d, and this release reads up to %d; upgrade, or plan again", head.Version, formatVersion)
	}
	p := new(Plan)
	if err := json.Unmarshal(data, p); err != nil {
		return nil, fmt.Errorf("the saved plan is damaged: %w", err)
	}
	for i, m := range p.Moves {
		if !cleanPath(m.Path) || m.Path == "/" || m.From == "" || m.To == "" {
			return nil, fmt.Errorf("move %d of the saved plan (%q from %q to %q) needs a clean path below the root and two subclusters", i+1, m.Path, m.From, m.To)
		}
	}
	return p, nil
}
