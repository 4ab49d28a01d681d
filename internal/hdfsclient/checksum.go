package hdfsclient

import (
	"context"
	"crypto/md5"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// ErrNoChecksum means that a file's blocks do not all use the same CRC.
var ErrNoChecksum = errors.New("the file's blocks have no CRC in common")

// CRC is the CRC of a file's bytes: HDFS's COMPOSITE_CRC checksum. Two of the
// same Kind can be compared, however the files are split into blocks.
type CRC struct {
	Kind datatransfer.CRC
	Sum  uint32
}

// CRC asks the DataNodes for the CRC of the first length bytes of a run of
// blocks. They work it out from their stored checksums, without reading the data.
func (c *Client) CRC(ctx context.Context, blocks []*hdfspb.LocatedBlock, length int64) (CRC, error) {
	var whole datatransfer.Composer
	for _, block := range blocks {
		part := min(length, int64(block.GetBlock().GetNumBytes()))
		if part == 0 {
			continue
		}
		sum, err := c.blockChecksum(ctx, withLength(block, part), transferpb.Digest_COMPOSITE_CRC)
		if err != nil {
			return CRC{}, err
		}
		kind := datatransfer.CRC(sum.GetChecksumType())
		if kind == datatransfer.NoCRC || whole.CRC != datatransfer.NoCRC && kind != whole.CRC || len(sum.GetValue()) != datatransfer.SumSize {
			return CRC{}, ErrNoChecksum
		}
		whole.CRC, length = kind, length-part
		whole.Add(binary.BigEndian.Uint32(sum.GetValue()), part)
	}
	if length > 0 {
		return CRC{}, fmt.Errorf("the blocks end %d bytes short", length)
	}
	return CRC{whole.CRC, whole.Sum}, nil
}

// FileCRC is CRC for blocks of the file at path, whose tokens may be missing or have expired.
func (c *Client) FileCRC(ctx context.Context, path string, blocks []*hdfspb.LocatedBlock, length int64) (CRC, error) {
	blocks, err := c.withTokens(ctx, path, blocks)
	if err != nil {
		return CRC{}, err
	}
	return renewing(ctx, c, path, blocks, func(blocks []*hdfspb.LocatedBlock) (CRC, error) { return c.CRC(ctx, blocks, length) })
}

// CRC is that of the blocks that the Writer has finished, as the nodes that took them have it.
func (w *Writer) CRC(length int64) (_ CRC, err error) {
	blocks := w.blocks
	if len(blocks) > 0 && datatransfer.HasToken(blocks[0]) { // A token for writing does not allow it.
		if blocks, err = w.client.withNewTokens(w.ctx, w.path, blocks); err != nil {
			return CRC{}, err
		}
	}
	return w.client.CRC(w.ctx, blocks, length)
}

// MD5 is HDFS's default file checksum, which depends on the chunk and block sizes.
type MD5 struct {
	datatransfer.Checksum
	// ChunksPerBlock is 0 for a file of one block.
	ChunksPerBlock int64
	Sum            [md5.Size]byte
}

// MD5 asks the DataNodes for the default checksum of a file with the given blocks.
func (c *Client) MD5(ctx context.Context, blocks []*hdfspb.LocatedBlock) (MD5, error) {
	var result MD5
	var digests []byte
	for i, block := range blocks {
		sum, err := c.blockChecksum(ctx, block, transferpb.Digest_MD5_OF_CRCS)
		if err != nil {
			return MD5{}, err
		}
		if i == 0 {
			result.CRC, result.ChunkSize = datatransfer.CRC(sum.GetChecksumType()), int(sum.GetChunkSize())
			if len(blocks) > 1 {
				result.ChunksPerBlock = int64(sum.GetChunks())
			}
		}
		digests = append(digests, sum.GetValue()...)
	}
	// HDFS digests the whole of a buffer that grows by doubling.
	size := 32
	for size < len(digests) {
		size *= 2
	}
	result.Sum = md5.Sum(append(digests, make([]byte, size-len(digests))...))
	return result, nil
}

func (c *Client) blockChecksum(ctx context.Context, block *hdfspb.LocatedBlock, kind transferpb.Digest) (sum *transferpb.BlockChecksum, err error) {
	err = errNoHolder
	for _, node := range c.byHealth(block) {
		if sum, err = c.dialer.BlockChecksum(ctx, datatransfer.Addr(node), block, kind); err == nil {
			return sum, nil
		}
	}
	return nil, fmt.Errorf("no checksum for block %d: %w", block.GetBlock().GetBlockId(), err)
}
