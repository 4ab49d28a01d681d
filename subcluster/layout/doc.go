// Package layout makes every decision about where a block's replicas lie, which
// of them is read, and which nodes are awake. It does no I/O, and takes time and
// randomness as arguments, so NameNodes, routers, controllers and simulators all
// run the same code.
//
// A [Layout] is the equal-work layout of Rabbit (Amur et al., 2010) with the
// offloading of SpringFS (Xu et al., 2014). Nodes stand in an expansion chain.
// The first p, the primaries, share one replica of every block, and node i holds
// at least 1/i of the blocks. Any prefix of the chain that includes the primaries
// can therefore serve all the data, with equal work for each node.
//
//	Arrange   builds a Layout, and keeps it in step with the nodes
//	Guide     places new replicas and steers reads
//	Network   estimates the links from the hosts' reports; Batch orders requests
//	Resize    decides who may be parked, who must wake, and what moves first
//	Census    measures how far the blocks are from the layout; Mender moves them
//	Rules     judges the single moves of a commission or a decommission
//	Pace      sizes the subcluster for its load, and times migration
//
// Each replica is chosen in three steps:
//
//  1. Hard rules: the node is active, has room, is not excluded, holds no
//     other replica and has no busy tenant; and the block ends up on two racks
//     when there are two.
//  2. Preferences narrow the candidates, each only if it leaves one: a favored
//     node, room for a whole block, a tenant and a rack that have no replica
//     yet, and the part of the chain that the replica belongs in.
//  3. Weights, recent requests and spare links choose among those that are left.
package layout
