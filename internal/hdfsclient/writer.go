package hdfsclient

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// completeFor is how long a NameNode is given to hear from the DataNodes about a block.
const completeFor = time.Minute

// CreateOptions describe a new file. What is left zero takes the NameNode's default.
type CreateOptions struct {
	// Mode defaults to 0o644; with ExactMode, 0 means no permissions.
	Mode      uint32
	ExactMode bool
	// Unmasked, if set, is the mode before the umask, which counts under a default ACL.
	Unmasked *uint32
	// Overwrite replaces a file that exists, and Parents makes missing folders.
	Overwrite, Parents bool
	Replication        int
	BlockSize          int64
	StoragePolicy      string
	Checksum           datatransfer.Checksum
	// Durable has each block synced to disk as it is finished.
	Durable bool
	// Length is how many bytes will be written, if that is known.
	Length int64
}

// A Writer writes a file. It carries on without a DataNode that fails, as long
// as one is left; the NameNode restores the replication afterwards. After an
// error it is of no more use, and the file stays open until it is recovered.
type Writer struct {
	// Status is the file as it was when it was opened.
	Status *Status

	client   *Client
	ctx      context.Context
	path     string
	checksum datatransfer.Checksum
	durable  bool
	left     int64  // of CreateOptions.Length
	release  func() // the lease
	err      error

	blocks   []*hdfspb.LocatedBlock // finished
	previous *hdfspb.ExtendedBlock  // the file's last block, unless stream has it
	stream   *blockStream           // nil between blocks
	excluded []*hdfspb.DatanodeInfo
}

// Create makes a replicated file, also in a folder that has an erasure coding
// policy. The Writer fails once ctx ends.
func (c *Client) Create(ctx context.Context, path string, o CreateOptions) (*Writer, error) {
	defaults, err := c.Defaults(ctx)
	if err != nil {
		return nil, pathError("create", path, err)
	}
	o.BlockSize = cmp.Or(o.BlockSize, int64(defaults.GetBlockSize()))
	o.Checksum = cmp.Or(o.Checksum, datatransfer.DefaultChecksum)
	if err := o.Checksum.Validate(); err != nil {
		return nil, pathError("create", path, err)
	}
	if o.BlockSize <= 0 || o.BlockSize%int64(o.Checksum.ChunkSize) != 0 {
		return nil, pathError("create", path, fmt.Errorf("the block size, %d, is not a positive multiple of the %d bytes per checksum", o.BlockSize, o.Checksum.ChunkSize))
	}
	if o.Mode == 0 && !o.ExactMode {
		o.Mode = 0o644
	}
	flags := hdfspb.CreateFlag_CREATE | hdfspb.CreateFlag_SHOULD_REPLICATE
	if o.Overwrite {
		flags |= hdfspb.CreateFlag_OVERWRITE
	}
	request := &hdfspb.CreateRequest{
		Src: &path, Masked: permission(o.Mode), ClientName: &c.name, Flags: new(uint32(flags)), CreateParent: &o.Parents,
		Replication: new(cmp.Or(uint32(o.Replication), defaults.GetReplication())), BlockSize: new(uint64(o.BlockSize)),
	}
	if o.Unmasked != nil {
		request.Unmasked = permission(*o.Unmasked)
	}
	if o.StoragePolicy != "" {
		request.StoragePolicy = &o.StoragePolicy
	}
	var response hdfspb.FileStatusResponse
	if err := c.callOn(ctx, "create", path, request, &response); err != nil {
		return nil, err
	}
	return c.newWriter(ctx, path, response.GetStatus(), o)
}

// Append opens a file to add to its end. Of the options only Checksum, Durable
// and Length apply; the chunk size must be the one that the file has.
func (c *Client) Append(ctx context.Context, path string, o CreateOptions) (*Writer, error) {
	var response hdfspb.AppendResponse
	request := &hdfspb.AppendRequest{Src: &path, ClientName: &c.name, Flags: new(uint32(hdfspb.CreateFlag_APPEND))}
	if err := c.callOn(ctx, "append", path, request, &response); err != nil {
		return nil, err
	}
	w, err := c.newWriter(ctx, path, response.GetStatus(), o)
	if err != nil || response.Block == nil {
		return w, err
	}
	if w.stream, err = w.reopenBlock(response.GetBlock()); err != nil {
		return nil, w.fail(err)
	}
	return w, nil
}

func (c *Client) newWriter(ctx context.Context, path string, p *hdfspb.FileStatus, o CreateOptions) (*Writer, error) {
	status := newStatus(p)
	if err := plainFile(status); err != nil {
		return nil, pathError("write", path, err)
	}
	if status.BlockSize <= 0 {
		return nil, pathError("write", path, errors.New("the NameNode gave it no block size"))
	}
	return &Writer{
		Status: status, client: c, ctx: ctx, path: path, release: c.holdLease(),
		checksum: cmp.Or(o.Checksum, datatransfer.DefaultChecksum), durable: o.Durable, left: o.Length,
	}, nil
}

// Write implements io.Writer.
func (w *Writer) Write(p []byte) (n int, err error) {
	for w.err == nil && n < len(p) {
		if w.stream == nil {
			if w.stream, err = w.addBlock(); err != nil {
				return n, w.fail(err)
			}
		}
		part := int(min(int64(len(p)-n), w.Status.BlockSize-w.stream.length))
		if err = w.stream.write(p[n : n+part]); err == nil && w.stream.length == w.Status.BlockSize {
			err = w.finishBlock()
		}
		if err != nil {
			return n, w.fail(err)
		}
		n, w.left = n+part, w.left-int64(part)
	}
	return n, w.err
}

// Flush returns when new readers can see all that has been written.
func (w *Writer) Flush() error { return w.flush(false) }

// Sync is Flush that also has the current block synced to disk, and every later
// one. For the blocks before it, set CreateOptions.Durable.
func (w *Writer) Sync() error { return w.flush(true) }

func (w *Writer) flush(sync bool) error {
	w.durable = w.durable || sync
	if w.err != nil || w.stream == nil {
		return w.err
	}
	err := w.stream.flush(sync)
	if err == nil && !w.stream.persisted {
		w.stream.persisted = true
		err = w.client.Call(w.ctx, "fsync", &hdfspb.FsyncRequest{
			Src: &w.path, ClientName: &w.client.name, FileId: &w.Status.ID, LastBlockLength: &w.stream.length,
		}, nil)
	}
	return w.fail(err)
}

func (w *Writer) finishBlock() error {
	if err := w.stream.finish(w.durable); err != nil {
		return err
	}
	w.blocks, w.previous = append(w.blocks, w.stream.block), w.stream.block.GetBlock()
	w.stream.close()
	w.stream = nil
	return nil
}

// Blocks returns the blocks that the Writer has finished, each with the nodes that took it.
func (w *Writer) Blocks() []*hdfspb.LocatedBlock { return w.blocks }

// Close finishes the file.
func (w *Writer) Close() error {
	if w.err != nil {
		return w.err
	}
	if w.stream != nil {
		if err := w.finishBlock(); err != nil {
			return w.fail(err)
		}
	}
	request := &hdfspb.CompleteRequest{Src: &w.path, ClientName: &w.client.name, Last: w.previous, FileId: &w.Status.ID}
	for wait := newBackoff(time.Millisecond, completeFor); ; {
		var response hdfspb.BoolResponse
		if err := w.client.Call(w.ctx, "complete", request, &response); err != nil {
			return w.fail(err)
		}
		if response.GetResult() {
			w.Abort()
			return nil
		}
		if !wait.sleep(w.ctx) {
			return w.fail(errors.New("the NameNode has not heard of enough replicas to close it"))
		}
	}
}

// Abort drops what has not been sent, and leaves the file open. After Close it does nothing.
func (w *Writer) Abort() { _ = w.fail(fs.ErrClosed) }

// fail ends the Writer, unless err is nil.
func (w *Writer) fail(err error) error {
	if err != nil && w.err == nil {
		w.err = pathError("write", w.path, cmp.Or(context.Cause(w.ctx), err))
		if w.stream != nil {
			w.stream.close()
		}
		w.release()
	}
	return w.err
}

// WriteFile makes a file with the given content.
func (c *Client) WriteFile(ctx context.Context, path string, content []byte, o CreateOptions) error {
	w, err := c.Create(ctx, path, o)
	if err != nil {
		return err
	}
	if _, err := w.Write(content); err != nil {
		return err
	}
	return w.Close()
}
