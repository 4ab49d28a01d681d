package stock

import (
	"context"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

const (
	walkTimeout = time.Hour
	// maxHidden is about the most blocks to ask for at once. The call has no pages, and holds the NameNode's lock.
	maxHidden = 100_000
)

// Blocks walks the namespace once in a round, however often it is called.
func (c *cluster) Blocks(ctx context.Context, l *layout.Layout, _ []string, visit func(layout.Block)) (err error) {
	if err := c.refused(ctx, l); err != nil && c.allServe(l) {
		return err
	}
	c.mu.Lock()
	s, fresh := c.listing, c.fresh
	c.mu.Unlock()
	if !fresh {
		if s, err = c.list(ctx); err != nil {
			return err
		}
	}
	hidden, unlisted := c.hiddenReplicas(ctx, s)
	for _, b := range s.blocks {
		if b.fixed {
			continue
		}
		holders := slices.Clone(b.holders)
		for _, id := range hidden[b.id] {
			if !slices.Contains(holders, id) {
				holders = append(holders, id)
			}
		}
		if len(holders) == 0 { // Any of these may have it, so they are woken until one does.
			holders = unlisted
		}
		replication := b.file.replication
		if slices.ContainsFunc(holders, func(id string) bool { return c.roster[id].held }) {
			// HDFS does not count a replica in maintenance when it looks for a surplus,
			// so it would delete none. Such a block can be copied, but not moved.
			replication = max(replication, len(holders)+1)
		}
		visit(layout.Block{ID: b.id, Stamp: b.stamp, Size: b.size, Dataset: l.DatasetOf(b.file.path), Replication: replication, Holders: holders, Open: b.open})
	}
	return nil
}

func (c *cluster) allServe(l *layout.Layout) bool {
	return !slices.ContainsFunc(l.Chains[0], func(id string) bool { return !l.IsParked(id) && !c.roster[id].serves() })
}

// list walks the namespace, once the NameNode has acted on the latest moves.
func (c *cluster) list(ctx context.Context) (*listing, error) {
	ctx, cancel := context.WithTimeout(ctx, walkTimeout)
	defer cancel()
	c.checkMoves(ctx)
	s, err := walk(ctx, c.client)
	if err != nil {
		return nil, fmt.Errorf("cannot list the blocks of %s: %w", c.record.Name, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.listing, c.fresh = s, true
	return s, nil
}

// hiddenReplicas returns, by block, the holders that are in maintenance, which a
// NameNode hides from readers. Of the unlisted nodes it could not learn them all.
func (c *cluster) hiddenReplicas(ctx context.Context, s *listing) (holders map[uint64][]string, unlisted []string) {
	var bytes int64
	for _, b := range s.blocks {
		bytes += b.size
	}
	holders, asleep := map[uint64][]string{}, map[string][]uint64{}
	for _, n := range c.roster.maintenance(c.parked) {
		blocks, known := c.hidden[n.ID]
		if !known {
			var err error
			if blocks, err = c.blocksOn(ctx, c.roster[n.ID].info.GetId(), max(bytes/int64(max(len(s.blocks), 1)), 1)*maxHidden); err != nil {
				c.log.Debug("cannot list a parked node's blocks", zap.String("node", n.Host), zap.Error(err))
			}
		}
		if len(blocks) > 0 && c.roster[n.ID].state() == hdfspb.AdminState_IN_MAINTENANCE { // It gains no more.
			asleep[n.ID] = blocks
		}
		if len(blocks) == 0 || len(blocks) > maxHidden/2 {
			unlisted = append(unlisted, n.ID)
		}
		for _, id := range blocks {
			holders[id] = append(holders[id], n.ID)
		}
	}
	c.hidden = asleep
	return holders, unlisted
}

// blocksOn asks for up to so many bytes of a node's blocks, as HDFS's balancer does.
//
//	request  1 node, 2 bytes, 3 least size of a block
//	reply    1 { 1 repeated { 1 block { 1 id } } }
func (c *cluster) blocksOn(ctx context.Context, node *hdfspb.DatanodeID, bytes int64) (ids []uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, observeTimeout)
	defer cancel()
	named, err := proto.Marshal(node)
	if err != nil {
		return nil, err
	}
	reply, err := c.client.AskAsBalancer(ctx, "getBlocks", splice.AppendVarint(splice.AppendVarint(splice.AppendBytes(nil, 1, named), 2, uint64(bytes)), 3, 0))
	for _, b := range splice.All(splice.Bytes(reply, 1), 1) {
		ids = append(ids, splice.Varint(splice.Bytes(b, 1), 1))
	}
	return ids, err
}
