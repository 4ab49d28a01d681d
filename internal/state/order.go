package state

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// The layouts that an Order can ask for.
const (
	EvenLayout      = "even"
	EqualWorkLayout = "equal-work"
)

// An Order asks the controller to fill a subcluster's new nodes, or to drain some for good.
type Order struct {
	// ID is higher than that of any earlier order. It is zero if there has been none.
	ID           int64 `json:"id"`
	Decommission bool  `json:"decommission,omitempty"`
	// Nodes are IDs, addresses, hosts or racks. Without any, a commission takes the nodes
	// that hold less than half their share, and a decommission the last Count of the chain.
	Nodes []string `json:"nodes,omitempty"`
	Count int      `json:"count,omitempty"`
	// Layout, if set, becomes the subcluster's.
	Layout string `json:"layout,omitempty"`
	// These describe a node, as in package commission. What is zero is found out.
	Limiter   string `json:"limiter,omitempty"`
	Rate      int64  `json:"rate,omitempty"`
	WriteRate int64  `json:"writeRate,omitempty"`
	Cancelled bool   `json:"cancelled,omitempty"`
}

// Verb is "commission" or "decommission".
func (o Order) Verb() string {
	if o.Decommission {
		return "decommission"
	}
	return "commission"
}

// Check refuses an order that makes no sense for any subcluster.
func (o Order) Check() error {
	const maxNodes, maxName = 10_000, 300
	switch {
	case len(o.Nodes) > maxNodes:
		return fmt.Errorf("an order names at most %d nodes; name their racks", maxNodes)
	case slices.ContainsFunc(o.Nodes, func(name string) bool { return name == "" || len(name) > maxName }):
		return fmt.Errorf("a node's name is from 1 to %d bytes long", maxName)
	case o.Count < 0:
		return fmt.Errorf("%d nodes cannot leave", o.Count)
	case o.Count > 0 && (len(o.Nodes) > 0 || !o.Decommission):
		return errors.New("a count is for a decommission that names no nodes")
	case o.Layout != "" && (o.Decommission || o.Layout != EvenLayout && o.Layout != EqualWorkLayout):
		return fmt.Errorf("a commission's layout is %s or %s, not %.40q", EvenLayout, EqualWorkLayout, o.Layout)
	case !slices.Contains([]string{"", "network", "buffered", "unbuffered"}, o.Limiter):
		return fmt.Errorf("the limiter is network, buffered or unbuffered, not %.40q", o.Limiter)
	case o.Rate < 0 || o.WriteRate < 0:
		return errors.New("a node's rate cannot be negative")
	}
	return nil
}

// OrderProgress is how far an Order has come. It is all that a new controller needs to go on.
type OrderProgress struct {
	Order   int64     `json:"order"`
	Started time.Time `json:"started"`
	// Ended is set once it is over: in vain, if there is a Failure.
	Ended   time.Time `json:"ended,omitzero"`
	Failure string    `json:"failure,omitempty"`
	// Nodes are the IDs, sorted, of those that come or go, once they are settled. Others counts the rest.
	Nodes  []string `json:"nodes,omitempty"`
	Others int      `json:"others,omitempty"`
	Even   bool     `json:"even,omitempty"`

	// Bound is the least time that the moves can take, by Basis. Both are set with the first plan.
	Bound     time.Duration `json:"bound,omitempty"`
	Basis     string        `json:"basis,omitempty"`
	Limiter   string        `json:"limiter,omitempty"`
	Rate      int64         `json:"rate,omitempty"`
	WriteRate int64         `json:"writeRate,omitempty"`
	// Assumed is set if the rate was neither given nor reported by the nodes.
	Assumed bool `json:"assumed,omitempty"`

	// These are bytes. Forwarded is the part of Moved that new nodes sent.
	Moved     int64 `json:"moved,omitempty"`
	Forwarded int64 `json:"forwarded,omitempty"`
	Left      int64 `json:"left,omitempty"`
}

// Pending reports whether the order has yet to end, by a status that may be nil.
func (o Order) Pending(status *ElasticStatus) bool {
	return o.ID != 0 && (status == nil || status.Progress.Order != o.ID || status.Progress.Ended.IsZero())
}

// LeavingNode is a DataNode that is out of service, or on its way there.
type LeavingNode struct {
	ID      string `json:"id"`
	Host    string `json:"host,omitempty"`
	Address string `json:"address"`
	Rack    string `json:"rack,omitempty"`
	// Drained is set once the controller has no more of its replicas to move.
	Drained bool `json:"drained,omitempty"`
}
