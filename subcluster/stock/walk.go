package stock

import (
	"context"
	"errors"
	"io/fs"
	"path"
	"slices"
	"unique"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
)

// A listing is the blocks that one walk found. A rename can hide a file from a
// walk, which is why rule 2 has HDFS check again.
type listing struct {
	blocks []block
	index  map[uint64]int // by ID
}

type file struct {
	path        string
	replication int
}

type block struct {
	file      *file
	id, stamp uint64
	size      int64
	holders   []string // as readers are told, so without the nodes in maintenance
	open      bool
	// fixed blocks are erasure-coded or follow a storage policy, and lie outside the layout.
	fixed bool
	// A read takes needed different parts. Parts has each holder's, unless all are whole replicas.
	needed int
	parts  []byte
}

func (b block) part(holder int) byte {
	if holder < len(b.parts) {
		return b.parts[holder]
	}
	return 0
}

// walk lists every file, and then every snapshot, which may have blocks that no file has any more.
func walk(ctx context.Context, client *hdfsclient.Client) (*listing, error) {
	s := &listing{index: map[uint64]int{}}
	snapshottable, err := client.SnapshottableDirs(ctx)
	if err != nil {
		return nil, err
	}
	var folders []string
	for _, dir := range snapshottable {
		folders = append(folders, path.Join(dir, ".snapshot"))
	}
	for folders = append(folders, "/"); len(folders) > 0; {
		dir := folders[len(folders)-1]
		folders = folders[:len(folders)-1]
		for entry, err := range client.ListLocated(ctx, dir) {
			switch {
			case vanished(err):
			case err != nil:
				return nil, err
			case entry.IsDir():
				folders = append(folders, path.Join(dir, entry.Name))
			default:
				s.addFile(&file{path.Join(dir, entry.Name), entry.Replication}, entry.Blocks)
			}
		}
	}
	return s, nil
}

func vanished(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || hadooprpc.Class(err) == hadooprpc.ParentNotDirectory
}

// blocksOf includes a last block that has no byte yet.
func blocksOf(f *hdfspb.LocatedBlocks) []*hdfspb.LocatedBlock {
	if last := f.GetLastBlock(); last != nil {
		return append(slices.Clip(f.Blocks), last)
	}
	return f.GetBlocks()
}

func (s *listing) addFile(f *file, located *hdfspb.LocatedBlocks) {
	for _, l := range blocksOf(located) {
		id := l.GetBlock().GetBlockId()
		if _, seen := s.index[id]; seen || l.GetCorrupt() {
			continue
		}
		b := block{file: f, id: id, stamp: l.GetBlock().GetGenerationStamp(), size: int64(l.GetBlock().GetNumBytes()), needed: 1}
		b.open = !located.GetIsLastBlockComplete() && id == located.GetLastBlock().GetBlock().GetBlockId()
		for _, n := range l.Locations {
			b.holders = append(b.holders, unique.Make(n.GetId().GetUuid()).Value())
		}
		b.fixed = slices.ContainsFunc(l.StorageTypes, func(t hdfspb.StorageType) bool { return t != hdfspb.StorageType_DISK })
		if len(l.BlockIndices) > 0 {
			b.fixed, b.parts, b.needed = true, l.BlockIndices, partsNeeded(located.GetEcPolicy(), b.size, len(l.BlockIndices))
		}
		s.index[id], s.blocks = len(s.blocks), append(s.blocks, b)
	}
}

// partsNeeded returns how many of an erasure-coded group's parts a read takes. Under an unknown policy it is all that are listed.
func partsNeeded(policy *hdfspb.ErasureCodingPolicy, size int64, listed int) int {
	const dataUnitsField, systemCell = 2, 1 << 20
	units, cell := int64(splice.Varint(policy.GetSchema(), dataUnitsField)), int64(policy.GetCellSize())
	if units == 0 { // A NameNode spells out only the policies that users defined.
		units, cell = map[uint32]int64{1: 6, 2: 3, 3: 6, 4: 2, 5: 10}[policy.GetId()], systemCell
	}
	if units == 0 || cell == 0 {
		return listed
	}
	return int(min(units, max((size+cell-1)/cell, 1)))
}
