package namespace

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nnadminpb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/blocks"
)

// corruptPageSize bounds a page of listCorruptFileBlocks.
const corruptPageSize = 100

// ListCorruptFileBlocks names, once for each block that has no sound replica, the file that it belongs to.
func (ns *Namespace) ListCorruptFileBlocks(op *Op, req *hdfspb.ListCorruptFileBlocksRequest) error {
	if err := op.CheckSuperuser(); err != nil {
		return err
	}
	l, err := ns.resolve(op, req.GetPath(), toStat)
	if err != nil {
		return err
	}
	cursor, _ := strconv.ParseUint(req.GetCookie(), 10, 64) // the last block named
	lost := slices.DeleteFunc(ns.pool.Missing(), func(b *blocks.Block) bool {
		return b.ID() <= cursor || !ns.inodes.Get(b.File()).within(l.node())
	})
	slices.SortFunc(lost, func(a, b *blocks.Block) int { return cmp.Compare(a.ID(), b.ID()) })
	var files []string
	for _, b := range lost[:min(len(lost), corruptPageSize)] {
		files, cursor = append(files, ns.inodes.Get(b.File()).path()), b.ID()
	}
	return op.Respond(&hdfspb.ListCorruptFileBlocksResponse{Corrupt: &hdfspb.CorruptFileBlocks{Files: files, Cookie: new(strconv.FormatUint(cursor, 10))}})
}

// Fsck checks the blocks of every file under a path. It names at most limit of
// the affected files, those that have lost data first.
func (ns *Namespace) Fsck(op *Op, path string, limit int) (*nnadminpb.FsckReport, error) {
	top, err := ns.access(op, path, toRead, 0)
	if err != nil {
		return nil, err
	}
	tally := nnadminpb.NewTally(top.path(), limit)
	err = top.walk(func(n *inode) error {
		if n.dir != nil {
			tally.AddDirectory()
		} else {
			tally.AddFile(n.path, n.length(), len(n.blocks), ns.writers[n.id] != nil, n.faults())
		}
		return nil
	})
	return tally.Report(), err
}

// faults returns nil for a file whose blocks are all well.
func (n *inode) faults() (faults *nnadminpb.Faults) {
	for _, b := range n.blocks {
		c := b.Condition()
		if !c.Faulty() {
			continue
		}
		if faults == nil {
			faults = new(nnadminpb.Faults)
		}
		faults.CorruptReplicas += uint64(c.Corrupt)
		switch {
		case c.Missing:
			faults.MissingBlocks++
		case c.Short:
			faults.UnderReplicatedBlocks++
		case c.OneRack:
			faults.SingleRackBlocks++
		}
	}
	return faults
}
