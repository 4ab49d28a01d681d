package hdfsclient

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// noteTokens learns whether a pool issues block tokens, from a reply that would have them.
func (c *Client) noteTokens(located *hdfspb.LocatedBlocks) {
	if last := located.GetLastBlock(); last != nil {
		c.tokenless.Store(last.GetBlock().GetPoolId(), !datatransfer.HasToken(last))
	}
}

// withTokens fetches tokens for blocks of a file that came without, as a
// listing's always do, unless their pool is known to issue none.
func (c *Client) withTokens(ctx context.Context, path string, blocks []*hdfspb.LocatedBlock) ([]*hdfspb.LocatedBlock, error) {
	if len(blocks) == 0 || datatransfer.HasToken(blocks[0]) {
		return blocks, nil
	}
	if tokenless, _ := c.tokenless.Load(blocks[0].GetBlock().GetPoolId()); tokenless == true {
		return blocks, nil
	}
	return c.withNewTokens(ctx, path, blocks)
}

// withNewTokens returns blocks of a file with tokens to read them, whatever they had.
func (c *Client) withNewTokens(ctx context.Context, path string, blocks []*hdfspb.LocatedBlock) ([]*hdfspb.LocatedBlock, error) {
	status, err := c.Locate(ctx, path)
	if err != nil {
		return nil, err
	}
	current := map[uint64]*hdfspb.LocatedBlock{}
	for _, b := range allBlocks(status.Blocks) {
		current[b.GetBlock().GetBlockId()] = b
	}
	renewed := make([]*hdfspb.LocatedBlock, len(blocks))
	for i, b := range blocks {
		now := current[b.GetBlock().GetBlockId()]
		if now == nil {
			return nil, pathError("read", path, ErrChanged)
		}
		renewed[i] = proto.CloneOf(b)
		renewed[i].Token = now.GetToken()
	}
	return renewed, nil
}

// renewing calls use with blocks of a file, and once more with new tokens if a DataNode refuses theirs.
func renewing[T any](ctx context.Context, c *Client, path string, blocks []*hdfspb.LocatedBlock, use func([]*hdfspb.LocatedBlock) (T, error)) (T, error) {
	result, err := use(blocks)
	if !datatransfer.BadToken(err) {
		return result, err
	}
	if blocks, err = c.withNewTokens(ctx, path, blocks); err != nil {
		return result, err
	}
	return use(blocks)
}
