// Package stock makes unmodified Apache HDFS elastic. It gives the controller an
// [elastic.Subcluster] built from what HDFS offers any superuser:
//
//	observe.go   DataNode reports say who serves; their web pages, how much (traffic.go)
//	blocks.go    a walk of the namespace (walk.go) finds the blocks
//	move.go      replace-block moves a replica
//	park.go      maintenance state parks a node
//	retire.go    HDFS's own decommissioning releases a node that has been drained
//
// Maintenance state cannot be set by RPC, so an [Agent] beside each NameNode
// copies the controller's state.Steering into that NameNode's hosts file. Routers
// steer new blocks and reads by the layout that the controller publishes.
//
// On a DataNode's host, a [Reporter] measures the tenant and the link, and
// [OpenStorage] and [WriteSite] prepare the node to join a subcluster.
//
// Three rules keep data safe:
//
//  1. A node is parked only after a walk has seen each of its blocks on a node that stays.
//  2. It is Busy, and so not powered off, until HDFS has checked the same and
//     reports it in maintenance, and every NameNode's agent has answered.
//  3. A woken node stays in maintenance until it sends a heartbeat. Otherwise HDFS
//     would take it for dead, copy its blocks, and later delete surplus ones at will.
//
// Its exported names exist for Watershed's own roles.
package stock

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/statestore"
	"github.com/watershed-fs/watershed/subcluster/elastic"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// Connector returns an elastic.Config's Connect that reaches stock subclusters as well as built-in ones.
func Connector(store *statestore.Store, cr elastic.Credentials, log *zap.Logger) func(context.Context, *state.Subcluster) (elastic.Subcluster, error) {
	return func(ctx context.Context, sc *state.Subcluster) (elastic.Subcluster, error) {
		if !sc.Steered {
			if builtIn, err := cr.ConnectBuiltIn(ctx, sc); !errors.Is(err, elastic.ErrApache) {
				return builtIn, err
			}
		}
		return connect(ctx, store, sc, cr.Login, cmp.Or(log, zap.NewNop()).With(zap.String("subcluster", sc.Name)))
	}
}

// cluster is one stock subcluster.
type cluster struct {
	store   *statestore.Store
	record  *state.Subcluster
	client  *hdfsclient.Client
	log     *zap.Logger
	traffic *traffic

	// These belong to the controller's loop, which calls all but Move.
	layout  *layout.Layout // the last one applied, or nil
	roster  roster
	hidden  map[string][]uint64 // the blocks of each node in maintenance
	refusal refusal
	tenants tenants

	mu      sync.Mutex
	nodes   map[string]member // a copy of the roster, for Move
	listing *listing          // the last walk
	fresh   bool              // the listing is from this round
	moved   []pendingMove
}

// The controller finds out by a type assertion, which would fail silently.
var _ elastic.Apache = (*cluster)(nil)

// connect takes over from the last controller, by what that one published.
func connect(ctx context.Context, store *statestore.Store, sc *state.Subcluster, login *sasl.Login, log *zap.Logger) (elastic.Subcluster, error) {
	c := &cluster{store: store, record: sc, log: log, roster: roster{}, hidden: map[string][]uint64{}}
	status, err := store.ElasticStatus(ctx, sc.Name)
	if err != nil {
		return nil, err
	}
	if status != nil && len(status.Layout) > 0 {
		if c.layout, err = layout.Decode(status.Layout); err != nil {
			return nil, err
		}
		c.roster.recall(status.Nodes)
	}
	c.client = hdfsclient.New(hdfsclient.Options{Addrs: sc.NameNodes, User: sc.Superuser, Login: login})
	c.traffic = newTraffic(log)
	return c, nil
}

func (c *cluster) Close() {
	c.traffic.close()
	c.client.Close()
}

func (c *cluster) parked(id string) bool { return c.layout != nil && c.layout.IsParked(id) }
