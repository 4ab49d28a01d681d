package layout

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/watershed-fs/watershed/internal/state"
)

// format is the newest encoding of a Layout that Decode reads.
const format = 1

// Limits on a Shape.
const (
	maxDatasets    = 16
	maxPriority    = 1000
	maxReplication = 512
)

// A Dataset is a subtree with a chain of its own.
type Dataset struct {
	Name string `json:"name,omitempty"`
	Path string `json:"path,omitempty"` // clean and absolute, on the subcluster
	// Priority weighs its share of the nodes against other live datasets. Zero is 1.
	Priority int `json:"priority,omitempty"`
}

// Shape is what an administrator chooses about a Layout.
type Shape struct {
	// Replication is what most files ask for. Other files are placed too.
	Replication int `json:"replication"`
	// Primaries, if zero, is the fewest that let every node hold its share.
	Primaries int `json:"primaries,omitempty"`
	// Gear is the number of nodes that wake together. Zero is 1.
	Gear     int       `json:"gear,omitempty"`
	Datasets []Dataset `json:"datasets,omitempty"`
	// Leaving nodes, sorted by ID, are being or have been decommissioned. They are
	// in no chain and get no replicas, but serve those that they still have.
	Leaving []string `json:"leaving,omitempty"`
	// KeepRacks forbids a move that leaves a block on fewer racks. Apache HDFS
	// would then delete another replica than the one that the move names.
	KeepRacks bool `json:"keepRacks,omitempty"`
}

// ShapeOf returns the shape that is wanted of a subcluster with the given default replication.
func ShapeOf(wanted *state.Elasticity, replication int) Shape {
	s := Shape{Replication: cmp.Or(wanted.Replication, replication), Primaries: wanted.Primaries, Gear: wanted.Gear}
	for _, d := range wanted.Datasets {
		s.Datasets = append(s.Datasets, Dataset(d))
	}
	return s
}

// Layout is the arrangement of one subcluster. It is never changed once it is
// shared: methods return a new one.
type Layout struct {
	Shape Shape `json:"shape"`
	// Primaries is their number in each chain.
	Primaries int `json:"primaries"`
	// Chains has the default chain and then one for each dataset. Each lists every node's ID.
	Chains [][]string `json:"chains"`
	// Size is how many nodes should be awake, in the order of Order. Zero is all.
	Size int `json:"size,omitempty"`
	// Offload is how many nodes at the head of a chain take first replicas. It
	// counts as at least Primaries, and leaves out nodes beyond Size.
	Offload int `json:"offload,omitempty"`
	// Parked nodes, sorted by ID, get no reads or writes and may be off.
	Parked []string `json:"parked,omitempty"`
}

// Len returns the number of nodes.
func (l *Layout) Len() int { return len(l.Chains[0]) }

// Equal reports whether two layouts, either of which may be nil, are the same.
func (l *Layout) Equal(other *Layout) bool {
	if l == nil || other == nil {
		return l == other
	}
	return bytes.Equal(l.Encode(), other.Encode())
}

// IsParked reports whether a node is parked.
func (l *Layout) IsParked(id string) bool {
	_, found := slices.BinarySearch(l.Parked, id)
	return found
}

// IsLeaving reports whether a node is being, or has been, decommissioned.
func (l *Layout) IsLeaving(id string) bool {
	_, found := slices.BinarySearch(l.Shape.Leaving, id)
	return found
}

// Waking returns the layout with the given nodes no longer parked.
func (l *Layout) Waking(ids ...string) *Layout {
	woken := map[string]bool{}
	for _, id := range ids {
		woken[id] = true
	}
	next := *l
	next.Parked = slices.DeleteFunc(slices.Clone(l.Parked), func(id string) bool { return woken[id] })
	return &next
}

// Order lists the nodes in the order in which they wake: the first of every
// chain, then the second, and so on.
func (l *Layout) Order() []string { return l.heads(l.Len()) }

// MinSize returns the number of nodes that are a primary of some chain.
func (l *Layout) MinSize() int { return len(l.heads(l.Primaries)) }

// heads merges the first depth nodes of each chain.
func (l *Layout) heads(depth int) (ids []string) {
	seen := map[string]bool{}
	for i := range min(depth, l.Len()) {
		for _, chain := range l.Chains {
			if !seen[chain[i]] {
				ids, seen[chain[i]] = append(ids, chain[i]), true
			}
		}
	}
	return ids
}

// Wanted returns Size within its bounds.
func (l *Layout) Wanted() int {
	if l.Size == 0 {
		return l.Len()
	}
	return min(max(l.Size, l.MinSize()), l.Len())
}

// DatasetOf names the innermost dataset that holds a path, or is empty.
func (l *Layout) DatasetOf(path string) string {
	var found Dataset
	for _, d := range l.Shape.Datasets {
		rest, ok := strings.CutPrefix(path, strings.TrimSuffix(d.Path, "/"))
		if ok && (rest == "" || rest[0] == '/') && len(d.Path) > len(found.Path) {
			found = d
		}
	}
	return found.Name
}

// chainOf returns a dataset's index in Chains. An unknown one has the default chain.
func (l *Layout) chainOf(dataset string) int {
	return 1 + slices.IndexFunc(l.Shape.Datasets, func(d Dataset) bool { return d.Name == dataset })
}

// Usable returns how much of the nodes' capacity, and of their free space, can
// be filled before the primaries are full. Both count every replica.
func (l *Layout) Usable(space func(id string) (capacity, free int64)) (capacity, free int64) {
	var all, primary struct{ capacity, free float64 }
	primaries := l.MinSize()
	for i, id := range l.Order() {
		c, f := space(id)
		all.capacity, all.free = all.capacity+float64(c), all.free+float64(f)
		if i < primaries {
			primary = all
		}
	}
	r := float64(l.Shape.Replication)
	return int64(min(all.capacity, r*primary.capacity)), int64(min(all.free, r*primary.free))
}

type encoded struct {
	Format int `json:"format"`
	*Layout
}

// Encode returns the layout as JSON, with the version of its format.
func (l *Layout) Encode() []byte {
	data, _ := json.Marshal(encoded{format, l}) // It has only strings and numbers.
	return data
}

// Decode reads what Encode wrote. It refuses a layout that is damaged or of a newer format.
func Decode(data []byte) (*Layout, error) {
	e := encoded{Layout: new(Layout)}
	err := json.Unmarshal(data, &e)
	if e.Format > format {
		return nil, fmt.Errorf("the layout has format %d, and this release reads up to %d; upgrade it", e.Format, format)
	}
	if err == nil {
		err = e.check()
	}
	if err != nil {
		return nil, fmt.Errorf("the layout is damaged: %w", err)
	}
	return e.Layout, nil
}

func (l *Layout) check() error {
	if err := l.Shape.Check(); err != nil {
		return err
	}
	if len(l.Chains) != 1+len(l.Shape.Datasets) {
		return fmt.Errorf("it has %d chains for %d datasets", len(l.Chains), len(l.Shape.Datasets))
	}
	members := slices.Compact(slices.Sorted(slices.Values(l.Chains[0])))
	for i, chain := range l.Chains {
		if !slices.Equal(slices.Sorted(slices.Values(chain)), members) {
			return fmt.Errorf("chain %d does not list each node once", i)
		}
	}
	if l.Primaries < min(1, l.Len()) || l.Primaries > l.Len() || l.Size < 0 || l.Offload < 0 || !slices.IsSorted(l.Parked) {
		return fmt.Errorf("its sizes do not fit its %d nodes", l.Len())
	}
	return nil
}

// Check refuses a shape that makes no sense.
func (s Shape) Check() error {
	const maxNodes = state.AllPrimaries
	switch {
	case s.Replication < 1 || s.Replication > maxReplication:
		return fmt.Errorf("the replication is from 1 to %d, not %d", maxReplication, s.Replication)
	case s.Primaries < 0 || s.Primaries > maxNodes:
		return fmt.Errorf("there cannot be %d primaries", s.Primaries)
	case s.Gear < 0 || s.Gear > maxNodes:
		return fmt.Errorf("a gear cannot have %d nodes", s.Gear)
	case !slices.IsSorted(s.Leaving):
		return errors.New("the nodes that are leaving are out of order")
	case len(s.Datasets) > maxDatasets:
		return fmt.Errorf("a subcluster has at most %d datasets", maxDatasets)
	}
	for i, d := range s.Datasets {
		if d.Name == "" || !strings.HasPrefix(d.Path, "/") {
			return fmt.Errorf("a dataset needs a name and an absolute path, not %q and %q", d.Name, d.Path)
		}
		if d.Priority < 0 || d.Priority > maxPriority {
			return fmt.Errorf("a priority is from 1 to %d, not %d", maxPriority, d.Priority)
		}
		for _, other := range s.Datasets[:i] {
			if other.Name == d.Name || other.Path == d.Path {
				return fmt.Errorf("there is already a dataset %s, at %s", other.Name, other.Path)
			}
		}
	}
	return nil
}
