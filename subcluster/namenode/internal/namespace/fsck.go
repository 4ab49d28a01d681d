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
	report := &nnadminpb.FsckReport{Path: top.path(), Faults: new(nnadminpb.Faults)}
	var lost, degraded []*nnadminpb.AffectedFile
	err = top.walk(func(n *inode) error {
		if n.dir != nil {
			report.Directories++
			return nil
		}
		report.Files++
		report.Bytes += uint64(n.length())
		report.Blocks += uint64(len(n.blocks))
		if ns.writers[n.id] != nil {
			report.OpenFiles++
		}
		if !slices.ContainsFunc(n.blocks, func(b *blocks.Block) bool { return b.Condition().Faulty() }) {
			return nil
		}
		report.AffectedFiles++
		faults := new(nnadminpb.Faults)
		for _, b := range n.blocks {
			tally(faults, b.Condition())
			tally(report.Faults, b.Condition())
		}
		list := &degraded
		if faults.MissingBlocks > 0 {
			list = &lost
		}
		if len(*list) < limit {
			*list = append(*list, &nnadminpb.AffectedFile{Path: n.path(), Blocks: uint64(len(n.blocks)), Faults: faults})
		}
		return nil
	})
	report.Affected = append(lost, degraded[:min(len(degraded), limit-len(lost))]...)
	return report, err
}

func tally(faults *nnadminpb.Faults, c blocks.Condition) {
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
