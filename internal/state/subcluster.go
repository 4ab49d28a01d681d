package state

import (
	"cmp"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/heat"
)

// MaxSubclusterNumber is the largest number that fits in a file id's tag.
const MaxSubclusterNumber = 1<<15 - 1

// Subcluster is one HDFS cluster of the federation.
type Subcluster struct {
	Name string `json:"name"`
	// Number tags the file ids that routers hand out. It is at least 1.
	Number int `json:"number"`
	// NameNodes are the RPC addresses of its NameNodes, HOST:PORT.
	NameNodes []string `json:"nameNodes"`
	// BlockPool is learned from the first block that a router sees.
	BlockPool string `json:"blockPool,omitempty"`
	// ProxyUser, if set, is the user as whom routers act for their clients.
	// Only then does a NameNode believe what they say of a client's address.
	ProxyUser string `json:"proxyUser,omitempty"`
	// Superuser, if set, replaces the process's own user for Watershed's work here.
	Superuser     string `json:"superuser,omitempty"`
	ObserverReads bool   `json:"observerReads,omitempty"`
	Disabled      bool   `json:"disabled,omitempty"`
	BuiltIn       bool   `json:"builtIn,omitempty"`
	// Steered is set on a stock subcluster that an administrator has made elastic.
	Steered bool `json:"steered,omitempty"`
}

// Router is a router that holds a lease. A router that loses its lease comes
// back under a new ID.
type Router struct {
	ID      string    `json:"id"`
	Address string    `json:"address"`
	Admin   string    `json:"admin,omitempty"`
	Started time.Time `json:"started"`
	// HoldBudget is how long it holds calls for an undecided Change.
	HoldBudget   time.Duration `json:"holdBudget"`
	Acknowledged int64         `json:"acknowledged"`
}

// Role is what a NameNode is doing.
type Role string

// The roles. A NameNode without HA is always active.
const (
	Active      Role = "active"
	Standby     Role = "standby"
	Observer    Role = "observer"
	Unreachable Role = "unreachable"
)

// Health is how a subcluster looks from one router, or to most of them.
type Health struct {
	Roles     map[string]Role `json:"roles"` // by NameNode address
	Capacity  int64           `json:"capacity"`
	Used      int64           `json:"used"`
	Remaining int64           `json:"remaining"`
	// Measured is when the space was read; zero if it never was.
	Measured time.Time `json:"measured,omitzero"`
}

// Actives returns how many NameNodes claim to be active.
func (h Health) Actives() (n int) {
	for _, role := range h.Roles {
		if role == Active {
			n++
		}
	}
	return n
}

// Report is what a router publishes with its heartbeat.
type Report struct {
	Router      string            `json:"router"`
	Time        time.Time         `json:"time"`
	SafeMode    bool              `json:"safeMode,omitempty"`
	Subclusters map[string]Health `json:"subclusters"`
	// Load is the calls per folder since its previous report.
	Load heat.Report `json:"load"`
}

// Quorum settles the routers' reports on a subcluster. Each NameNode has the
// role that most of them saw, the latest report breaking a tie; the space is
// the latest measurement.
func Quorum(reports []*Report, subcluster string) Health {
	reports = slices.SortedFunc(slices.Values(reports), func(a, b *Report) int {
		return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Router, b.Router))
	})
	type ballot struct {
		nameNode string
		role     Role
	}
	votes := map[ballot]int{}
	roles := map[string]Role{}
	var settled Health
	for _, report := range reports {
		h := report.Subclusters[subcluster]
		for nameNode, role := range h.Roles {
			votes[ballot{nameNode, role}]++
			if votes[ballot{nameNode, role}] >= votes[ballot{nameNode, roles[nameNode]}] {
				roles[nameNode] = role
			}
		}
		if h.Measured.After(settled.Measured) {
			settled = h
		}
	}
	settled.Roles = roles
	return settled
}
