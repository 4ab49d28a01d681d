package mount

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Location is a path in a subcluster.
type Location struct {
	Subcluster string `json:"subcluster"`
	Path       string `json:"path"`
}

// ParseLocation reads SUBCLUSTER:PATH.
func ParseLocation(s string) (Location, error) {
	name, path, ok := strings.Cut(s, ":")
	if !ok || name == "" {
		return Location{}, fmt.Errorf("destination %q is not of the form SUBCLUSTER:PATH", s)
	}
	path, err := Clean(path)
	return Location{name, path}, err
}

func (l Location) String() string { return l.Subcluster + ":" + l.Path }

// Extend returns the location rest ("" or "/x/y") beneath l.
func (l Location) Extend(rest string) Location { return Location{l.Subcluster, Extend(l.Path, rest)} }

// Child returns the location of name in l.
func (l Location) Child(name string) Location { return l.Extend("/" + name) }

// Parent returns the location of the folder that holds l.
func (l Location) Parent() Location { return Location{l.Subcluster, Parent(l.Path)} }

// Within reports whether l is dir or lies beneath it.
func (l Location) Within(dir Location) bool {
	return l.Subcluster == dir.Subcluster && Within(l.Path, dir.Path)
}

// Overlaps reports whether one location is within the other.
func (l Location) Overlaps(other Location) bool { return l.Within(other) || other.Within(l) }

var subclusterName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

// CheckSubclusterName refuses a name that could not be part of a path or a key.
func CheckSubclusterName(name string) error {
	if !subclusterName.MatchString(name) {
		return fmt.Errorf("subcluster name %q must be 1 to 64 letters, digits, dots, dashes or underscores, starting with a letter or digit", name)
	}
	return nil
}

// Order says where a mount with several destinations puts a new file.
type Order string

// The orders have the names and meanings that Apache's routers give them.
const (
	Hash           Order = "HASH"
	HashAll        Order = "HASH_ALL"
	Local          Order = "LOCAL"
	Random         Order = "RANDOM"
	Space          Order = "SPACE"
	LeaderFollower Order = "LEADER_FOLLOWER"
)

// ParseOrder reads an order in any letter case. The empty string is HASH.
func ParseOrder(s string) (Order, error) {
	orders := []Order{Hash, HashAll, Local, Random, Space, LeaderFollower}
	order := Order(strings.ReplaceAll(strings.ToUpper(s), "-", "_"))
	if s == "" {
		order = Hash
	}
	if !slices.Contains(orders, order) {
		return "", fmt.Errorf("order %q is not one of %v", s, orders)
	}
	return order, nil
}

// FoldersEverywhere reports whether each folder is made in every destination.
func (o Order) FoldersEverywhere() bool { return o != Hash && o != Local && o != "" }

// Entry is an administrator's mount. The file system cannot rename or delete it.
type Entry struct {
	Path         string     `json:"path"`
	Destinations []Location `json:"destinations"`
	Order        Order      `json:"order,omitempty"`
	ReadOnly     bool       `json:"readOnly,omitempty"`
	// FaultTolerant lets calls go on without a destination that is down.
	FaultTolerant bool `json:"faultTolerant,omitempty"`

	// Owner, Group, Mode and Modified (Unix milliseconds) describe the mount
	// point when no destination can.
	Owner    string `json:"owner,omitempty"`
	Group    string `json:"group,omitempty"`
	Mode     uint32 `json:"mode"`
	Modified int64  `json:"modified,omitempty"`

	// The quotas cover everything beneath Path, in all subclusters. Zero is no limit.
	NameQuota  int64 `json:"nameQuota,omitempty"`
	SpaceQuota int64 `json:"spaceQuota,omitempty"`
}

// Spans reports whether the mount has more than one destination.
func (e *Entry) Spans() bool { return len(e.Destinations) > 1 }

// Tolerant reports whether calls go on without a destination that is down.
func (e *Entry) Tolerant() bool { return e.FaultTolerant || e.Spans() && e.Order == LeaderFollower }

// Check refuses an entry that is wrong whatever else is in the table.
func (e *Entry) Check() error {
	if err := checkMountable(e.Path); err != nil {
		return err
	}
	if len(e.Destinations) == 0 {
		return fmt.Errorf("mount %s has no destination", e.Path)
	}
	seen := map[string]bool{}
	for _, d := range e.Destinations {
		if err := checkMountable(d.Path); err != nil {
			return err
		}
		if seen[d.Subcluster] {
			return fmt.Errorf("mount %s names subcluster %s twice", e.Path, d.Subcluster)
		}
		seen[d.Subcluster] = true
	}
	switch order, err := ParseOrder(string(e.Order)); {
	case err != nil || e.Order != "" && order != e.Order:
		return fmt.Errorf("mount %s has the unknown order %q", e.Path, e.Order)
	case e.FaultTolerant && (!e.Spans() || !e.Order.FoldersEverywhere()):
		return fmt.Errorf("mount %s can be fault-tolerant only with several destinations and the order HASH_ALL, RANDOM, SPACE or LEADER_FOLLOWER", e.Path)
	case e.Mode > 0o1777:
		return fmt.Errorf("mount %s has the mode %o, which is over 1777", e.Path, e.Mode)
	case e.NameQuota < 0 || e.SpaceQuota < 0:
		return fmt.Errorf("mount %s has a negative quota", e.Path)
	}
	return nil
}

func checkMountable(path string) error {
	switch clean, err := Clean(path); {
	case err != nil:
		return err
	case clean != path:
		return fmt.Errorf("path %q ends in a slash", path)
	case strings.Contains(path, ":"):
		return fmt.Errorf("path %q has a colon in it, which HDFS does not allow", path)
	case Within(path, Hidden) || Within(path, "/.reserved") || strings.Contains(path+"/", "/.snapshot/"):
		return fmt.Errorf("path %s is reserved and cannot be mounted", path)
	}
	return nil
}
