package hdfsclient

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"slices"
	"sort"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

const (
	// suspectFor is how long a DataNode that failed is tried last.
	suspectFor = time.Minute
	// relocateFor is how long a read waits for a replica to appear once all have failed.
	relocateFor = 2 * time.Second
)

// ErrChanged means that a file was replaced or truncated while it was being read.
var ErrChanged = errors.New("the file changed while it was being read")

var errNoHolder = errors.New("no DataNode holds it")

// A Reader reads a file as far as it reached when it was opened. It verifies
// every byte, and turns to another replica when one fails.
type Reader struct {
	client *Client
	ctx    context.Context
	path   string
	blocks []*hdfspb.LocatedBlock
	length int64

	offset   int64  // of the first byte after pending
	pending  []byte // read, and not yet returned
	stream   *datatransfer.BlockReader
	node     *hdfspb.DatanodeInfo // that serves stream
	checksum datatransfer.Checksum
}

// Open opens a file that the user may read. The Reader fails once ctx ends.
func (c *Client) Open(ctx context.Context, path string) (*Reader, error) {
	var response hdfspb.GetBlockLocationsResponse
	request := &hdfspb.GetBlockLocationsRequest{Src: &path, Offset: new(uint64(0)), Length: new(uint64(math.MaxInt64))}
	if err := c.callOn(ctx, "getBlockLocations", path, request, &response); err != nil {
		return nil, err
	}
	located := response.GetLocations()
	if located == nil {
		return nil, pathError("open", path, fs.ErrNotExist)
	}
	c.noteTokens(located)
	return c.OpenLocated(ctx, path, newStatus(&hdfspb.FileStatus{
		FileType: hdfspb.FileType_FILE.Enum(), Length: located.FileLength, Locations: located,
		EncryptionInfo: located.GetEncryptionInfo(), EcPolicy: located.GetEcPolicy(),
	}))
}

// OpenLocated is Open for a status from Locate or ListLocated. It leaves the
// access time alone, and need NOT check that the user may read the file.
func (c *Client) OpenLocated(ctx context.Context, path string, status *Status) (*Reader, error) {
	if err := plainFile(status); err != nil {
		return nil, pathError("open", path, err)
	}
	blocks, err := c.withTokens(ctx, path, allBlocks(status.Blocks))
	if err != nil {
		return nil, err
	}
	r := &Reader{client: c, ctx: ctx, path: path, blocks: blocks, checksum: datatransfer.DefaultChecksum}
	if n := len(r.blocks); n > 0 {
		if status.IsOpen() && !status.Blocks.GetIsLastBlockComplete() {
			visible, err := renewing(ctx, c, path, r.blocks[n-1:], func(last []*hdfspb.LocatedBlock) (int64, error) { return c.visibleLength(ctx, last[0]) })
			if err != nil {
				return nil, pathError("open", path, err)
			}
			r.blocks[n-1] = withLength(r.blocks[n-1], visible)
		}
		r.length = blockEnd(r.blocks[n-1])
	}
	if r.length < status.Length && !status.IsOpen() {
		return nil, pathError("open", path, fmt.Errorf("its blocks cover %d of its %d bytes", r.length, status.Length))
	}
	return r, nil
}

func plainFile(s *Status) error {
	switch {
	case s.Type != hdfspb.FileType_FILE:
		return errors.New("it is not a file")
	case s.Encrypted:
		return errors.New("it is encrypted, which needs a Hadoop client")
	case s.ErasureCoding != "":
		return errors.New("it is erasure-coded, which needs a Hadoop client")
	}
	return nil
}

// allBlocks includes a last block that is being written, which a NameNode may list only apart.
func allBlocks(located *hdfspb.LocatedBlocks) []*hdfspb.LocatedBlock {
	blocks, last := slices.Clone(located.GetBlocks()), located.GetLastBlock()
	if n := len(blocks); last != nil && (n == 0 || blocks[n-1].GetBlock().GetBlockId() != last.GetBlock().GetBlockId()) {
		blocks = append(blocks, last)
	}
	return blocks
}

func blockEnd(b *hdfspb.LocatedBlock) int64 { return int64(b.GetOffset() + b.GetBlock().GetNumBytes()) }

func withLength(b *hdfspb.LocatedBlock, length int64) *hdfspb.LocatedBlock {
	b = proto.CloneOf(b)
	b.Block.NumBytes = new(uint64(length))
	return b
}

func (c *Client) visibleLength(ctx context.Context, block *hdfspb.LocatedBlock) (int64, error) {
	var failure error
	for _, node := range c.byHealth(block) {
		length, err := c.dialer.VisibleLength(ctx, node, c.options.User, block)
		if err == nil {
			return length, nil
		} else if hadooprpc.Class(err) != hadooprpc.ReplicaNotFound {
			failure = fmt.Errorf("no DataNode can say how long the last block is: %w", err)
		}
	}
	if len(block.GetLocations()) == 0 && block.GetBlock().GetNumBytes() > 0 {
		failure = errors.New("no DataNode holds the last block")
	}
	return 0, failure
}

// byHealth returns a block's holders, with those that failed lately last.
func (c *Client) byHealth(block *hdfspb.LocatedBlock) []*hdfspb.DatanodeInfo {
	var sound, suspect []*hdfspb.DatanodeInfo
	for _, node := range block.GetLocations() {
		if failed, ok := c.suspects.Load(datatransfer.Addr(node)); ok && time.Since(failed.(time.Time)) < suspectFor {
			suspect = append(suspect, node)
		} else {
			sound = append(sound, node)
		}
	}
	return append(sound, suspect...)
}

// Length returns the number of bytes that can be read.
func (r *Reader) Length() int64 { return r.length }

// Checksum says how the block last read from is checksummed.
func (r *Reader) Checksum() datatransfer.Checksum { return r.checksum }

// Next returns the next bytes, without copying them, or io.EOF. They are valid
// until the Reader is next used.
func (r *Reader) Next() (data []byte, err error) {
	if data, r.pending = r.pending, nil; len(data) > 0 {
		return data, nil
	}
	if r.offset >= r.length {
		return nil, io.EOF
	}
	index := sort.Search(len(r.blocks), func(i int) bool { return blockEnd(r.blocks[i]) > r.offset })
	if r.offset == int64(r.blocks[index].GetOffset()) {
		r.Close() // That was the stream of the block before.
	}
	for wait := newBackoff(20*time.Millisecond, relocateFor); ; {
		if data, err = r.fromAnyReplica(r.blocks[index]); err == nil {
			r.offset += int64(len(data))
			return data, nil
		}
		if !wait.sleep(r.ctx) {
			return nil, pathError("read", r.path, cmp.Or(context.Cause(r.ctx), err))
		}
		if err := r.relocate(index); err != nil {
			return nil, err
		}
	}
}

// fromAnyReplica goes on with the open stream, or else tries each holder in turn.
func (r *Reader) fromAnyReplica(block *hdfspb.LocatedBlock) ([]byte, error) {
	err := errNoHolder
	var failed []*hdfspb.DatanodeInfo
	for r.ctx.Err() == nil {
		if r.stream == nil {
			nodes := r.client.byHealth(block)
			next := slices.IndexFunc(nodes, func(n *hdfspb.DatanodeInfo) bool { return !slices.Contains(failed, n) })
			if next < 0 {
				break
			}
			r.node = nodes[next]
			r.stream, err = r.client.readers.Read(r.ctx, datatransfer.Addr(r.node), r.client.name, block,
				r.offset-int64(block.GetOffset()), blockEnd(block)-r.offset)
		}
		if r.stream != nil {
			var data []byte
			if data, err = r.stream.Next(); err == nil {
				r.checksum = r.stream.Checksum
				return data, nil
			}
		}
		r.giveUpOnNode(block, err)
		failed = append(failed, r.node)
		err = fmt.Errorf("DataNode %s: %w", datatransfer.Addr(r.node), err)
	}
	return nil, fmt.Errorf("no replica of block %d can be read: %w", block.GetBlock().GetBlockId(), err)
}

func (r *Reader) giveUpOnNode(block *hdfspb.LocatedBlock, cause error) {
	r.Close()
	if r.ctx.Err() != nil || datatransfer.BadToken(cause) { // Relocating brings a new token.
		return
	}
	r.client.suspects.Store(datatransfer.Addr(r.node), time.Now())
	if errors.Is(cause, datatransfer.ErrChecksum) {
		bad := &hdfspb.LocatedBlock{
			Block: block.GetBlock(), Offset: block.Offset, Corrupt: new(false), Token: block.GetToken(), Locations: []*hdfspb.DatanodeInfo{r.node},
		}
		// If this is lost, the node's own scanner finds the damage.
		_ = r.client.Call(r.ctx, "reportBadBlocks", &hdfspb.ReportBadBlocksRequest{Blocks: []*hdfspb.LocatedBlock{bad}}, nil)
	}
}

// relocate asks again where a block is.
func (r *Reader) relocate(index int) error {
	status, err := r.client.Locate(r.ctx, r.path)
	if err != nil {
		return err
	}
	old, blocks := r.blocks[index].GetBlock(), allBlocks(status.Blocks)
	if index >= len(blocks) || blocks[index].GetBlock().GetBlockId() != old.GetBlockId() ||
		!status.IsOpen() && blocks[index].GetBlock().GetNumBytes() < old.GetNumBytes() {
		return pathError("read", r.path, ErrChanged)
	}
	r.blocks[index] = withLength(blocks[index], int64(old.GetNumBytes()))
	return nil
}

// Read implements io.Reader.
func (r *Reader) Read(p []byte) (int, error) {
	data, err := r.Next()
	n := copy(p, data)
	r.pending = data[n:]
	return n, err
}

// WriteTo implements io.WriterTo.
func (r *Reader) WriteTo(w io.Writer) (total int64, err error) {
	for {
		data, err := r.Next()
		if errors.Is(err, io.EOF) && r.offset >= r.length {
			return total, nil
		} else if err != nil {
			return total, err
		}
		n, err := w.Write(data)
		if total += int64(n); err != nil {
			return total, err
		}
	}
}

// Seek implements io.Seeker.
func (r *Reader) Seek(offset int64, whence int) (int64, error) {
	switch whence {
	case io.SeekCurrent:
		offset += r.offset - int64(len(r.pending))
	case io.SeekEnd:
		offset += r.length
	}
	if offset < 0 {
		return 0, pathError("seek", r.path, errors.New("the offset is negative"))
	}
	r.Close()
	r.offset = offset
	return offset, nil
}

// Close releases the Reader's connection. It never fails.
func (r *Reader) Close() error {
	if r.stream != nil {
		r.stream.Close()
	}
	r.offset -= int64(len(r.pending))
	r.stream, r.pending = nil, nil
	return nil
}

// ReadFile returns a whole file.
func (c *Client) ReadFile(ctx context.Context, path string) ([]byte, error) {
	r, err := c.Open(ctx, path)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	content := bytes.NewBuffer(make([]byte, 0, min(r.Length(), 64<<20)))
	_, err = r.WriteTo(content)
	return content.Bytes(), err
}
