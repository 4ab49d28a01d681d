package controller

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/textfile"
)

// planVersion is the newest version of a saved Plan that ReadPlan reads.
const planVersion = 1

// Plan describes an assignment. Its JSON is a saved plan.
type Plan struct {
	Version int `json:"version"`
	// Assignments has each rack's subcluster, and Pinned the racks that an administrator placed.
	Assignments map[string]string `json:"assignments"`
	Pinned      []string          `json:"pinned"`
	Subclusters []Size            `json:"subclusters"`
	Servers     int               `json:"servers"`
	Suggested   int               `json:"suggestedSubclusters"`
	// Moves are the racks that had another subcluster before.
	Moves        []Move `json:"moves"`
	MovedServers int    `json:"movedServers"`
}

// Size is what one subcluster has. Share is the servers that its weight entitles it to.
type Size struct {
	Name    string  `json:"name"`
	Weight  int     `json:"weight"`
	Racks   int     `json:"racks"`
	Servers int     `json:"servers"`
	Share   float64 `json:"share"`
}

// Move is a rack that changes its subcluster.
type Move struct {
	Rack    string `json:"rack"`
	From    string `json:"from"`
	To      string `json:"to"`
	Servers int    `json:"servers"`
}

// NewPlan describes racks, and how they differ from old.
func NewPlan(old, racks map[string]state.Rack, members []state.RackMember) *Plan {
	p := &Plan{Version: planVersion, Assignments: map[string]string{}, Pinned: []string{}, Subclusters: []Size{}, Moves: []Move{}}
	before, sizes := byKey(old), map[string]Size{}
	for _, m := range members {
		sizes[m.Name] = Size{Weight: m.Weight}
	}
	for _, name := range slices.Sorted(maps.Keys(racks)) {
		r, size := racks[name], sizes[racks[name].Subcluster]
		size.Racks, size.Servers, p.Servers = size.Racks+1, size.Servers+r.Servers, p.Servers+r.Servers
		if p.Assignments[name], sizes[r.Subcluster] = r.Subcluster, size; r.Pinned {
			p.Pinned = append(p.Pinned, name)
		}
		if was, ok := before[rackKey(name)]; ok && was.Subcluster != r.Subcluster {
			p.Moves, p.MovedServers = append(p.Moves, Move{name, was.Subcluster, r.Subcluster, r.Servers}), p.MovedServers+r.Servers
		}
	}
	weights := max(totalWeight(members), 1)
	for _, name := range slices.Sorted(maps.Keys(sizes)) {
		size := sizes[name]
		size.Name, size.Share = name, float64(p.Servers)*float64(size.Weight)/float64(weights)
		p.Subclusters = append(p.Subclusters, size)
	}
	p.Suggested = suggested(p.Servers)
	return p
}

// ReadPlan reads a saved Plan, of which only the assignments are required. Its
// racks have no sizes. Unless it lists its subclusters, it has no members.
func ReadPlan(text string) (*state.Racks, error) {
	var head struct{ Version int }
	if json.Unmarshal([]byte(text), &head) == nil && head.Version > planVersion {
		return nil, fmt.Errorf("the plan has version %d, and this release reads up to %d; upgrade it", head.Version, planVersion)
	}
	var p struct {
		Version     uint
		Assignments map[string]string
		Pinned      []string
		Subclusters []state.RackMember
	}
	err := json.Unmarshal([]byte(text), &p)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, textfile.Errorf(1+strings.Count(text[:min(int(syntax.Offset), len(text))], "\n"), "it is not the JSON of `watershed rack plan --json`: %w", err)
	} else if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return nil, fmt.Errorf("the plan cannot have a %s in %q", wrong.Value, strings.ToLower(wrong.Field))
	} else if err != nil || p.Assignments == nil {
		return nil, errors.New(`a plan is a JSON object with "assignments", a map from rack to subcluster`)
	} else if len(p.Assignments) > MaxRacks {
		return nil, fmt.Errorf("the plan has %d racks, and the limit is %d", len(p.Assignments), MaxRacks)
	}
	saved := &state.Racks{Racks: map[string]state.Rack{}, Members: slices.DeleteFunc(p.Subclusters, func(m state.RackMember) bool { return m.Weight == 0 })}
	for _, name := range slices.Sorted(maps.Keys(p.Assignments)) {
		subcluster := p.Assignments[name]
		if err := CheckRack(name); err != nil {
			return nil, err
		} else if !memberName.MatchString(subcluster) {
			return nil, fmt.Errorf("rack %s is assigned to %.80q, which is not a subcluster's name", name, subcluster)
		} else if twin := Find(saved.Racks, name); twin != name {
			return nil, fmt.Errorf("%s and %s are the same rack", twin, name)
		}
		saved.Racks[name] = state.Rack{Subcluster: subcluster}
	}
	for _, name := range p.Pinned {
		if r, ok := saved.Racks[name]; ok {
			r.Pinned = true
			saved.Racks[name] = r
		}
	}
	return saved, nil
}

// Preview plans for an inventory and entries as ParseMembers reads them, with no federation. old may be nil.
func Preview(old map[string]state.Rack, hosts []state.Host, subclusters []string) (*Plan, error) {
	members, err := ParseMembers(subclusters)
	if err != nil {
		return nil, err
	}
	servers := map[string]int{}
	for _, h := range hosts {
		servers[h.Rack]++
	}
	racks, err := Assign(old, servers, members)
	if err != nil {
		return nil, err
	}
	return NewPlan(old, racks, members), nil
}
