package migrate

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/rebalancer/copier"
)

// digestVersion starts a stored digest, and changes with what goes into one.
const digestVersion = "1:"

// A digest sums up a tree as the copier saw it, entry by entry, and knows which
// files were open. It is kept current in a time that depends only on what
// changed, so that the commit can record it without a walk.
//
// It keeps a hash of each name and one of each status: about 40 bytes a file.
type digest struct {
	mu   sync.Mutex
	root folder
	sum  uint64
	open map[string]bool
	// doubted are the paths that the current pass is to look at, and has not found yet.
	doubted map[string]bool
}

type folder struct {
	own     uint64 // 0 until it has been seen
	files   map[uint64]uint64
	folders map[uint64]*folder
}

func (f *folder) total() uint64 {
	sum := f.own
	for _, h := range f.files {
		sum += h
	}
	for _, child := range f.folders {
		sum += child.total()
	}
	return sum
}

// hashStatus covers a file's content, through its blocks, and the attributes
// that a listing shows and that neither reading nor setting it aside changes.
func hashStatus(rel string, s *hdfsclient.Status) uint64 {
	b := fmt.Appendf(make([]byte, 0, 256), "%q %d %q %q %o %t", rel, s.ID, s.Owner, s.Group, s.Mode, s.HasACL)
	if !s.IsDir() {
		b = fmt.Appendf(b, " %d %d %d %t ", s.Length, s.ModTime, s.Replication, s.IsOpen())
		for _, located := range s.Blocks.GetBlocks() {
			b = binary.LittleEndian.AppendUint64(b, located.GetBlock().GetBlockId())
			b = binary.LittleEndian.AppendUint64(b, located.GetBlock().GetGenerationStamp())
		}
	}
	return xxhash.Sum64(b)
}

// slot returns the folder that holds rel, making it if need be, and rel's key there.
func (d *digest) slot(rel string) (*folder, uint64) {
	for f := &d.root; ; {
		name, rest, deeper := strings.Cut(rel, "/")
		if key := xxhash.Sum64String(name); deeper {
			f, rel = d.folderIn(f, key), rest
		} else {
			return f, key
		}
	}
}

func (d *digest) folderIn(f *folder, key uint64) *folder {
	if f.folders[key] == nil {
		if f.folders == nil {
			f.folders = map[uint64]*folder{}
		}
		f.folders[key] = new(folder)
	}
	return f.folders[key]
}

// drop forgets rel and all beneath it.
func (d *digest) drop(rel string) {
	f, names := &d.root, strings.Split(rel, "/")
	for _, name := range names[:len(names)-1] {
		if f = f.folders[xxhash.Sum64String(name)]; f == nil {
			return
		}
	}
	d.dropIn(f, xxhash.Sum64String(names[len(names)-1]))
}

func (d *digest) dropIn(f *folder, key uint64) {
	if child := f.folders[key]; child != nil {
		d.sum -= child.total()
		delete(f.folders, key)
	}
	d.sum -= f.files[key]
	delete(f.files, key)
}

// record takes in an entry that the copier has been shown. It may be called concurrently.
func (d *digest) record(rel string, s *hdfsclient.Status) {
	h := hashStatus(rel, s)
	d.mu.Lock()
	defer d.mu.Unlock()
	doubted := d.doubted[rel]
	delete(d.doubted, rel)
	delete(d.open, rel)
	switch f, key := d.slot(rel); {
	case s.IsDir():
		d.sum -= f.files[key]
		delete(f.files, key)
		// The copier also sees the folders on the way to a change, and does not copy their attributes.
		if child := d.folderIn(f, key); child.own == 0 || doubted {
			d.sum, child.own = d.sum+h-child.own, h
		}
	case s.IsOpen():
		d.dropIn(f, key)
		d.open[rel] = true
	default:
		if d.dropIn(f, key); f.files == nil {
			f.files = map[uint64]uint64{}
		}
		d.sum, f.files[key] = d.sum+h, h
	}
}

// reset prepares for a pass over the whole tree.
func (d *digest) reset() { d.root, d.sum, d.open, d.doubted = folder{}, 0, map[string]bool{}, nil }

// doubt prepares for a pass over some changes, which must include every open file.
func (d *digest) doubt(changes []copier.Change) {
	d.open, d.doubted = map[string]bool{}, map[string]bool{}
	for _, c := range changes {
		if c.Recursive {
			d.drop(c.Path)
		} else if c.Path != "" {
			d.doubted[c.Path] = true
		}
	}
}

// conclude ends a pass. What it was to look at and did not find is gone.
func (d *digest) conclude(root *hdfsclient.Status) {
	for rel := range d.doubted {
		d.drop(rel)
	}
	h := hashStatus("", root)
	d.sum, d.root.own, d.doubted = d.sum+h-d.root.own, h, nil
}

func (d *digest) openFiles() []string { return slices.Sorted(maps.Keys(d.open)) }

func (d *digest) String() string { return formatDigest(d.sum) }

func formatDigest(sum uint64) string { return fmt.Sprintf("%s%016x", digestVersion, sum) }
