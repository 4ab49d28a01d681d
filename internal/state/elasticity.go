package state

import (
	"encoding/json"
	"fmt"
	"time"
)

// The defaults of an Elasticity.
const (
	DefaultResizeInterval = time.Minute
	DefaultThreshold      = 10
)

// AllPrimaries is the number of primaries that makes every node one, which gives the even layout.
const AllPrimaries = 1 << 16

// Elasticity is what administrators want of a subcluster's layout and size. The
// admin API writes it, and the controller acts on it. A zero field stands for
// the default, and so does a subcluster that has no record.
type Elasticity struct {
	Subcluster string `json:"subcluster"`
	// Serial rises with every write, also one that only asks for a fresh status.
	Serial int64 `json:"serial"`
	// Active is how many nodes should be awake; all, if zero. With Auto, the load decides.
	Active int  `json:"active,omitempty"`
	Auto   bool `json:"auto,omitempty"`

	// These make the layout's Shape. The default replication is the NameNode's.
	Replication int       `json:"replication,omitempty"`
	Primaries   int       `json:"primaries,omitempty"`
	Gear        int       `json:"gear,omitempty"`
	Datasets    []Dataset `json:"datasets,omitempty"`

	// Offload fixes the size of the offload set, which otherwise follows the write rate.
	Offload int `json:"offload,omitempty"`
	// NodeRate is the bytes per second that one node can move.
	NodeRate int64 `json:"nodeRate,omitempty"`
	// Interval is how long the load must stay low before anything shrinks.
	Interval time.Duration `json:"interval,omitempty"`
	// Threshold is the number of intervals that passive migration may take.
	Threshold  int  `json:"threshold,omitempty"`
	Aggressive bool `json:"aggressive,omitempty"`

	// Order is the latest commission or decommission. The status says whether it has ended.
	Order Order `json:"order,omitzero"`
}

// Dataset converts to the layout's type of that name.
type Dataset struct {
	Name     string `json:"name,omitempty"`
	Path     string `json:"path,omitempty"` // on the subcluster
	Priority int    `json:"priority,omitempty"`
}

// Check refuses sizes and times that make no sense. The layout checks its own Shape.
func (e *Elasticity) Check() error {
	const minInterval, maxInterval, maxThreshold = time.Second, 24 * time.Hour, 10_000
	switch {
	case e.Active < 0:
		return fmt.Errorf("there cannot be %d active nodes", e.Active)
	case e.Offload < 0:
		return fmt.Errorf("the offload set cannot have %d nodes", e.Offload)
	case e.NodeRate < 0:
		return fmt.Errorf("a node's rate is negative (%d)", e.NodeRate)
	case e.Interval != 0 && (e.Interval < minInterval || e.Interval > maxInterval):
		return fmt.Errorf("the interval is from %v to %v, not %v", minInterval, maxInterval, e.Interval)
	case e.Threshold < 0 || e.Threshold > maxThreshold:
		return fmt.Errorf("the threshold is from 1 to %d intervals, not %d", maxThreshold, e.Threshold)
	}
	return nil
}

// ElasticStatus is what the controller publishes about a subcluster.
type ElasticStatus struct {
	Subcluster string `json:"subcluster"`
	// Serial is that of the Elasticity that the controller has acted on. Surveyed
	// is the one as of which it last counted the blocks, or found that it could not.
	Serial   int64 `json:"serial"`
	Surveyed int64 `json:"surveyed"`
	// Layout is the one in force, as package layout encodes it. Routers steer a
	// stock subcluster by it. It is empty until the subcluster has been reached.
	Layout json.RawMessage `json:"layout,omitempty"`

	// Settled is set when the wanted size is in force. Until then, Note says what
	// it waits for; Failure, if set, says why waiting will not help.
	Settled bool   `json:"settled,omitempty"`
	Note    string `json:"note,omitempty"`
	Failure string `json:"failure,omitempty"`
	// CleanUp is the bytes that must move before the size is reached, and Backlog
	// those that restore the layout, which have waited since BacklogSince. Moved
	// is the total of all the moves ever made.
	CleanUp      int64     `json:"cleanUp,omitempty"`
	Backlog      int64     `json:"backlog,omitempty"`
	BacklogSince time.Time `json:"backlogSince,omitzero"`
	Moved        int64     `json:"moved,omitempty"`
	// Off are the nodes that the power hook may have turned off.
	Off []string `json:"off,omitempty"`
	// Progress is that of the latest Order that the controller has seen.
	Progress OrderProgress `json:"progress,omitzero"`
	// Leaving are the nodes that are being, or have been, decommissioned, by ID.
	Leaving []LeavingNode `json:"leaving,omitempty"`

	// The rest is for people, and is brought up to date only with each survey.
	Blocks    int           `json:"blocks,omitempty"`
	ReadRate  int64         `json:"readRate,omitempty"`
	WriteRate int64         `json:"writeRate,omitempty"`
	Nodes     []ElasticNode `json:"nodes,omitempty"`
}

// ElasticNode is a DataNode in an ElasticStatus.
type ElasticNode struct {
	ID       string `json:"id"`
	Address  string `json:"address,omitempty"`
	Rack     string `json:"rack,omitempty"`
	Tenant   string `json:"tenant,omitempty"`
	Up       bool   `json:"up,omitempty"`
	Capacity int64  `json:"capacity,omitempty"`
	Free     int64  `json:"free,omitempty"`
	// Blocks is how many it holds, and Due how many the layout gives it.
	Blocks int `json:"blocks,omitempty"`
	Due    int `json:"due,omitempty"`
}
