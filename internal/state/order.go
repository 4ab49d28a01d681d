package state

import "time"

// The layouts that an Order can ask for.
const (
	EvenLayout      = "even"
	EqualWorkLayout = "equal-work"
)

// An Order asks the controller to fill a subcluster's new nodes, or to drain some for good.
type Order struct {
	// ID is the Serial of the Elasticity that first had it. It is zero if there has been no order.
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
