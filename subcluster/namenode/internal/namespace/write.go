package namespace

import (
	"slices"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/blocks"
)

// leased returns the file that a client has open.
func (ns *Namespace) leased(op *Op, path string, id uint64, client string) (*inode, error) {
	file, err := ns.resolveOpen(op, path, id)
	if err != nil {
		return nil, err
	}
	return file, ns.checkLease(file, client)
}

func (ns *Namespace) checkPool(named *hdfspb.ExtendedBlock) error {
	if named != nil && named.GetPoolId() != ns.pool.ID {
		return fail(hadooprpc.IO, "Unexpected BlockPoolId %.255s - expected %s", named.GetPoolId(), ns.pool.ID)
	}
	return nil
}

// penultimate returns the block before the last, or nil.
func (n *inode) penultimate() *blocks.Block {
	if len(n.blocks) < 2 {
		return nil
	}
	return n.blocks[len(n.blocks)-2]
}

// settled reports whether b, which may be nil, needs nothing more from its writer or its DataNodes.
func settled(b *blocks.Block) bool { return b == nil || b.State() == blocks.Complete }

// commit fixes the length of a file's last block, if the writer names one.
func (ns *Namespace) commit(file *inode, written *hdfspb.ExtendedBlock) (err error) {
	last := file.lastBlock()
	if written == nil || settled(last) {
		return nil
	}
	if written.GetNumBytes() > maxBlockSize {
		return fail(hadooprpc.IO, "Cannot go on with %s: no block has %d bytes", file.path(), written.GetNumBytes())
	}
	if ns.resize(file, func() { err = ns.pool.Commit(last, written) }); err != nil {
		return fail(hadooprpc.IO, "Cannot go on with %s: %v", file.path(), err)
	}
	return nil
}

// AddBlock commits a file's last block and starts the next.
func (ns *Namespace) AddBlock(op *Op, req *hdfspb.AddBlockRequest) error {
	if err := ns.checkPool(req.Previous); err != nil {
		return err
	}
	file, err := ns.leased(op, req.GetSrc(), req.GetFileId(), req.GetClientName())
	if err != nil {
		return err
	}
	a, last := file.attributes(), file.lastBlock()
	switch {
	case last.Is(req.Previous):
	case req.Previous == nil && settled(last) && last.Length() >= a.blockSize: // an append to a full block
	case last != nil && file.penultimate().Is(req.Previous) && last.State() == blocks.Writing && last.Length() == 0: // a resend
		return op.Respond(&hdfspb.LocatedBlockResponse{Block: ns.pool.ForWriter(last, file.length())})
	default:
		return fail(hadooprpc.IO, "Cannot allocate block in %s: the previous block that the client names is not the file's last", file.path())
	}
	if !settled(file.penultimate()) {
		return fail(hadooprpc.NotReplicatedYet, "Not replicated yet: %s", file.path())
	}
	if len(file.blocks) >= maxBlocksPerFile {
		return fail(hadooprpc.IO, "%s has %d blocks, which is the limit for a file; use a larger block size", file.path(), len(file.blocks))
	}
	wish := blocks.Wish{File: file.id, Replicas: int(a.replication), BlockSize: a.blockSize, Favored: req.FavoredNodes, Excluded: req.ExcludeNodes}
	if machine := ns.writers[file.id].machine; slices.Contains(req.Flags, hdfspb.AddBlockFlag_NO_LOCAL_WRITE) {
		wish.Avoid = machine
	} else if !slices.Contains(req.Flags, hdfspb.AddBlockFlag_IGNORE_CLIENT_LOCALITY) {
		wish.Writer = machine
	}
	pipeline, err := ns.pool.Choose(wish)
	if err != nil {
		return fail(hadooprpc.IO, "Cannot write %s: %v", file.path(), err)
	}
	if err := ns.commit(file, req.Previous); err != nil {
		return err
	}
	if err := checkGrowth(file, a.blockSize); err != nil {
		return err
	}
	ns.resize(file, func() {
		file.blocks = append(file.blocks, ns.pool.Allocate(file.id, len(file.blocks), a.replication, a.blockSize, pipeline))
	})
	return op.Respond(&hdfspb.LocatedBlockResponse{Block: ns.pool.ForWriter(file.lastBlock(), file.length())})
}

// AbandonBlock drops a new block whose pipeline could not be set up.
func (ns *Namespace) AbandonBlock(op *Op, req *hdfspb.AbandonBlockRequest) error {
	file, err := ns.leased(op, req.GetSrc(), req.GetFileId(), req.GetClientName())
	if err != nil {
		return err
	}
	last := file.lastBlock()
	if last == nil || last.ID() != req.Block.GetBlockId() { // a resend
		return nil
	}
	if last.Length() > 0 {
		return fail(hadooprpc.IO, "Cannot abandon the last block of %s: it holds %d bytes that were acknowledged", file.path(), last.Length())
	}
	ns.resize(file, func() { ns.dropBlocks(file, len(file.blocks)-1) })
	return nil
}

// dropBlocks removes all but the first keep blocks of a file.
func (ns *Namespace) dropBlocks(file *inode, keep int) {
	for _, b := range file.blocks[keep:] {
		ns.pool.Remove(b)
	}
	file.blocks = slices.Delete(file.blocks, keep, len(file.blocks))
}

// GetAdditionalDatanode finds replacements for the nodes that a pipeline has lost.
func (ns *Namespace) GetAdditionalDatanode(op *Op, req *hdfspb.GetAdditionalDatanodeRequest) error {
	file, err := ns.leased(op, req.GetSrc(), req.GetFileId(), req.GetClientName())
	if err != nil {
		return err
	}
	b := ns.pool.Get(req.Block.GetBlockId())
	if b == nil || b.File() != file.id {
		return fail(hadooprpc.IO, "Block %d is no part of %s", req.Block.GetBlockId(), file.path())
	}
	wish := blocks.Wish{Replicas: int(min(req.GetNumAdditionalNodes(), maxReplication)), BlockSize: file.attributes().blockSize, Excluded: req.Excludes}
	return op.Respond(&hdfspb.LocatedBlockResponse{Block: ns.pool.Through(req.Block, 0, ns.pool.Extend(b, req.Existing, wish))})
}

// beingWritten returns a block that the client is writing, and its file.
func (ns *Namespace) beingWritten(named *hdfspb.ExtendedBlock, client string) (*blocks.Block, *inode, error) {
	b := ns.pool.Get(named.GetBlockId())
	if b == nil || b.State() != blocks.Writing || named.GetPoolId() != ns.pool.ID {
		return nil, nil, fail(hadooprpc.IO, "Block %d does not exist, or is not being written", named.GetBlockId())
	}
	file := ns.inodes.Get(b.File())
	return b, file, ns.checkLease(file, client)
}

// UpdateBlockForPipeline gives a writer a new stamp, which takes effect with UpdatePipeline.
func (ns *Namespace) UpdateBlockForPipeline(op *Op, req *hdfspb.UpdateBlockForPipelineRequest) error {
	if _, _, err := ns.beingWritten(req.Block, req.GetClientName()); err != nil {
		return err
	}
	req.Block.GenerationStamp = new(ns.pool.NextStamp())
	return op.Respond(&hdfspb.LocatedBlockResponse{Block: ns.pool.Through(req.Block, 0, blocks.Pipeline{})})
}

// UpdatePipeline records a block's new stamp and nodes.
func (ns *Namespace) UpdatePipeline(_ *Op, req *hdfspb.UpdatePipelineRequest) error {
	b, file, err := ns.beingWritten(req.OldBlock, req.GetClientName())
	if err != nil {
		return err
	}
	if req.NewBlock.GetNumBytes() > maxBlockSize {
		return fail(hadooprpc.IO, "No block has %d bytes", req.NewBlock.GetNumBytes())
	}
	ns.resize(file, func() { err = ns.pool.UpdatePipeline(b, req.NewBlock, req.NewNodes) })
	return err
}

// Fsync records how much of the last block a writer has synced, if it says.
func (ns *Namespace) Fsync(op *Op, req *hdfspb.FsyncRequest) error {
	file, err := ns.leased(op, req.GetSrc(), req.GetFileId(), req.GetClientName())
	if err != nil {
		return err
	}
	if length := req.GetLastBlockLength(); length > 0 && length <= maxBlockSize && file.lastBlock() != nil {
		ns.resize(file, func() { ns.pool.Synced(file.lastBlock(), length) })
	}
	return nil
}

// Complete closes a file. It answers false while a block has no reported replica.
func (ns *Namespace) Complete(op *Op, req *hdfspb.CompleteRequest) error {
	if err := ns.checkPool(req.Last); err != nil {
		return err
	}
	file, err := ns.resolveOpen(op, req.GetSrc(), req.GetFileId())
	if err != nil {
		return err
	}
	if file.dir == nil && ns.writers[file.id] == nil && file.lastBlock().Is(req.Last) { // a resend
		return op.RespondBool(true)
	}
	if err := ns.checkLease(file, req.GetClientName()); err != nil {
		return err
	}
	if !settled(file.penultimate()) {
		return op.RespondBool(false)
	}
	if err := ns.commit(file, req.Last); err != nil {
		return err
	}
	if !settled(file.lastBlock()) {
		return op.RespondBool(false)
	}
	ns.close(file, op.Now)
	return op.RespondBool(true)
}
