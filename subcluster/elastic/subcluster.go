// Package elastic is the controller that resizes subclusters, restores their
// layouts, and fills or drains their nodes. Packages layout and commission make
// the decisions; this one gathers what they need from a Subcluster, carries them
// out, and publishes the result.
//
// Administrators, the controller and routers meet in two records per subcluster:
// a state.Elasticity says what is wanted, and a state.ElasticStatus what is so.
// The controller keeps nothing else, so it can be stopped at any step. While it
// is away, clients go on by the layout in force, but a failure wakes no node.
//
// Its exported names exist for Watershed's own roles.
package elastic

import (
	"context"
	"errors"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// Subcluster is the controller's hold on one HDFS cluster. Move is called
// concurrently, with itself and with the others.
type Subcluster interface {
	// Observe is called about once a second.
	Observe(ctx context.Context) (*Observation, error)
	// Blocks visits the blocks, open ones included, with their datasets by l. It
	// may leave out those that have a replica on one of the nodes in except. It
	// need not be a snapshot, but must visit every block that exists throughout.
	Blocks(ctx context.Context, l *layout.Layout, except []string, visit func(layout.Block)) error
	// Apply parks the nodes that l parks, and no others, and has new blocks
	// follow it. It is called with the same layout again after a restart. It fails
	// with ErrStranded, rather than park the last serving replica of a block.
	Apply(ctx context.Context, l *layout.Layout) error
	// Move returns once the new replica has been seen. The old one may go later.
	// A block that has changed or gone meanwhile is no error.
	Move(ctx context.Context, m layout.Move) error
	Close()
}

// Apache is a Subcluster that is stock HDFS.
type Apache interface {
	// Steered is false if the controller is only to carry out orders, and keep no layout.
	Steered() bool
	// MoveRate is the bytes per second that a node lets moves take, or 0 if that is unknown.
	MoveRate(ctx context.Context) int64
	// Retire has HDFS decommission these nodes, and no others that it was given before.
	Retire(ctx context.Context, nodes []state.LeavingNode) error
	// Retired reports whether it has finished with some of them. It fails with ErrNoAgent if it never could.
	Retired(ctx context.Context, ids []string) (bool, error)
}

// ErrNoAgent means that a stock NameNode has never had an agent.
var ErrNoAgent = errors.New("no agent has answered")

// ErrStranded means that blocks came to depend on a node since they were listed. The next round sees them.
var ErrStranded = errors.New("a node that was to be parked holds the only serving replica of a block")

// Observation is a subcluster at one moment.
type Observation struct {
	// Nodes are all but the dead. A parked node is never dead, and is Active if
	// it is running. An unparked one is Active only once it serves.
	Nodes []Node
	// Layout is the one in force, if the subcluster keeps it. Otherwise the
	// controller goes by the one that it published.
	Layout *layout.Layout
	// Replication is the default for new files.
	Replication int
	// Empty is set when there is no block. Starting is set while the NameNode does
	// not yet know where they lie: nodes are then woken, but nothing is concluded.
	Empty, Starting bool
	// Demand is the clients' traffic just now. It is averaged over several
	// observations, so a single one may be far off, or even negative.
	Demand layout.Demand
	// NodeRate is a node's bandwidth in bytes per second, or 0 if that is unknown.
	NodeRate int64
}

// Node is a DataNode.
type Node struct {
	layout.Node
	Address string // for block data, as host:port
	// Busy nodes have transfers or open blocks, or are not fully parked yet. They are not powered off.
	Busy bool
	// Replicas counts those on its disks or on their way there, if the subcluster can tell.
	Replicas int64
}
