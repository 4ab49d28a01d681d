package stock

import (
	"context"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

const (
	moveTimeout = 15 * time.Minute
	// reportTimeout is how long a NameNode has to list a new replica, and deleteTimeout to drop the old ones.
	reportTimeout, deleteTimeout = time.Minute, 15 * time.Second
	movePoll                     = 100 * time.Millisecond
)

// A pendingMove has made its copy. Which replica the NameNode deletes is yet to be seen.
type pendingMove struct {
	layout.Move
	file *file
}

// Move copies a replica with replace-block, and hints that the old one should go.
func (c *cluster) Move(ctx context.Context, m layout.Move) error {
	ctx, cancel := context.WithTimeout(ctx, moveTimeout)
	defer cancel()
	c.mu.Lock()
	s, to := c.listing, c.nodes[m.To].info
	c.mu.Unlock()
	at, listed := s.index[m.Block.ID]
	if !listed || to == nil {
		return nil
	}
	move := pendingMove{m, s.blocks[at].file}
	b, err := c.locate(ctx, move)
	if b == nil || len(b.Locations) == 0 || holder(b, m.To) != nil || m.From != "" && holder(b, m.From) == nil {
		return err
	}
	if m.From != "" && !obeysHint(b.Locations, holder(b, m.From), to) {
		return fmt.Errorf("block %d of %s was not moved to %s: it would lie on fewer racks, so HDFS might delete any replica", m.Block.ID, move.file.path, datatransfer.Addr(to))
	}
	if err := c.replace(ctx, b, to, m); err != nil {
		return fmt.Errorf("copying block %d of %s to %s: %w", m.Block.ID, move.file.path, datatransfer.Addr(to), err)
	}
	c.traffic.discount(m.Block.Size)
	for deadline := time.Now().Add(reportTimeout); ; time.Sleep(movePoll) {
		if b, err = c.locate(ctx, move); b == nil {
			return err
		} else if holder(b, m.To) != nil {
			break
		} else if time.Now().After(deadline) {
			return fmt.Errorf("the NameNode does not list the copy of block %d of %s on %s", m.Block.ID, move.file.path, datatransfer.Addr(to))
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.moved = append(c.moved, move)
	return nil
}

// replace tries each source in turn: the one that the move names, then those on the target's rack.
func (c *cluster) replace(ctx context.Context, b *hdfspb.LocatedBlock, to *hdfspb.DatanodeInfo, m layout.Move) (err error) {
	rank := func(source *hdfspb.DatanodeInfo) int {
		if source.GetId().GetUuid() == m.Via {
			return 0
		} else if source.GetLocation() == to.GetLocation() {
			return 1
		}
		return 2
	}
	for _, source := range slices.SortedStableFunc(slices.Values(b.Locations), func(a, b *hdfspb.DatanodeInfo) int { return rank(a) - rank(b) }) {
		if err = c.client.ReplaceBlock(ctx, b, source, to, m.From); err == nil {
			return nil
		}
	}
	return err
}

// obeysHint reports whether a NameNode will delete the replica on from, once to
// has one. It does so only if the block then lies on no fewer racks.
func obeysHint(holders []*hdfspb.DatanodeInfo, from, to *hdfspb.DatanodeInfo) bool {
	onRack := map[string]int{to.GetLocation(): 1}
	for _, n := range holders {
		if n.GetAdminState() == hdfspb.AdminState_NORMAL {
			onRack[n.GetLocation()]++
		}
	}
	return onRack[from.GetLocation()] > 1 || onRack[to.GetLocation()] == 1
}

// locate returns a block as it is now, with a token. It is nil if the block has changed or gone.
func (c *cluster) locate(ctx context.Context, m pendingMove) (*hdfspb.LocatedBlock, error) {
	status, err := c.client.Locate(ctx, m.file.path)
	if vanished(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	for _, b := range status.Blocks.GetBlocks() {
		if b.GetBlock().GetBlockId() == m.Block.ID && b.GetBlock().GetGenerationStamp() == m.Block.Stamp {
			return b, nil
		}
	}
	return nil, nil
}

func holder(b *hdfspb.LocatedBlock, id string) *hdfspb.DatanodeInfo {
	if i := slices.IndexFunc(b.Locations, func(n *hdfspb.DatanodeInfo) bool { return n.GetId().GetUuid() == id }); i >= 0 {
		return b.Locations[i]
	}
	return nil
}

// checkMoves waits for the NameNode to delete a replica of each block that was
// moved. If it takes another than the hinted one, the survey that follows sees
// that, and plans the repair.
func (c *cluster) checkMoves(ctx context.Context) {
	c.mu.Lock()
	moves := c.moved
	c.moved = nil
	c.mu.Unlock()
	deadline := time.Now().Add(deleteTimeout)
	for _, m := range moves {
		for ; m.From != "" && time.Now().Before(deadline); time.Sleep(movePoll) {
			b, _ := c.locate(ctx, m) // The walk reports a NameNode that fails.
			if b == nil || holder(b, m.From) == nil {
				break
			}
			if len(b.Locations) <= m.file.replication {
				c.log.Warn("the NameNode deleted another replica than it was asked to; the layout will be repaired", zap.Uint64("block", m.Block.ID), zap.String("file", m.file.path))
				break
			}
		}
	}
}
