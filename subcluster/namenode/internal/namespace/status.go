package namespace

import (
	"cmp"
	"math"
	"time"
	"unique"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/blocks"
)

const (
	// accessPrecision is how far an access time may lag before a read updates it.
	accessPrecision = time.Hour
	// aclBit marks, in the mode of a status, an inode that has an ACL.
	aclBit = 1 << 12
)

// appendStatus appends an hdfspb.FileStatus as field num. It is encoded by hand,
// as this is the hottest path and the generated code would allocate each field.
// Inherited is the policy of n's folder, and located is an encoded LocatedBlocks or nil.
func appendStatus(b []byte, num splice.Number, n *inode, name string, inherited uint8, located []byte) []byte {
	a := n.attributes()
	kind, entries, mode, flags := hdfspb.FileType_FILE, 0, uint64(a.Mode), uint64(0)
	if n.dir != nil {
		kind, entries = hdfspb.FileType_DIRECTORY, n.dir.children.count
	}
	if a.Extension != "" {
		mode, flags = mode|aclBit, uint64(hdfspb.FileFlag_HAS_ACL)
	}
	var buffer [192]byte
	var permission [8]byte
	s := splice.AppendVarint(buffer[:0], 1, uint64(kind))
	s = splice.AppendBytes(s, 2, name)
	s = splice.AppendVarint(s, 3, uint64(n.length()))
	s = splice.AppendBytes(s, 4, splice.AppendVarint(permission[:0], 1, mode))
	s = splice.AppendBytes(s, 5, a.Owner)
	s = splice.AppendBytes(s, 6, a.Group)
	s = splice.AppendVarint(s, 7, uint64(n.mtime))
	s = splice.AppendVarint(s, 8, uint64(n.atime))
	s = splice.AppendVarint(s, 10, uint64(a.replication))
	s = splice.AppendVarint(s, 11, uint64(a.blockSize))
	if located != nil {
		s = splice.AppendBytes(s, 12, located)
	}
	s = splice.AppendVarint(s, 13, n.id)
	s = splice.AppendVarint(s, 14, uint64(entries))
	s = splice.AppendVarint(s, 16, uint64(cmp.Or(a.policy, inherited)))
	s = splice.AppendVarint(s, 18, flags)
	return protowire.AppendBytes(protowire.AppendTag(b, num, protowire.BytesType), s)
}

// standIn is a folder that exists only to be shown.
func standIn(name string, mode acl.Mode) *inode {
	return &inode{name: name, dir: new(directory), shared: unique.Make(attributes{Rules: acl.Rules{Mode: mode}})}
}

// Stat answers getFileInfo and, if located is set, getLocatedFileInfo.
func (ns *Namespace) Stat(op *Op, path string, located bool) error {
	if path == reserved {
		op.Reply = appendStatus(op.Reply, 1, standIn("", 0o755), "", 0, nil)
		return nil
	}
	l, err := ns.resolve(op, path, toStat)
	if err != nil {
		return err
	}
	n := l.node()
	if located && n != nil && n.dir == nil {
		locations, err := ns.encodeLocations(op, n)
		op.Reply = appendStatus(op.Reply, 1, n, "", n.parent.policy(), locations)
		return err
	}
	// The answer shows only inodes on the path, so changes elsewhere need not hold it up.
	op.DependsOn = 0
	for above := l.found; above != nil; above = above.parent {
		op.DependsOn = max(op.DependsOn, above.batch)
	}
	if n != nil {
		op.Reply = appendStatus(op.Reply, 1, n, "", n.parent.policy(), nil)
	}
	return nil
}

// encodeLocations returns all of a file's blocks, encoded.
func (ns *Namespace) encodeLocations(op *Op, file *inode) ([]byte, error) {
	return proto.Marshal(ns.locate(op, file, 0, math.MaxInt64))
}

// locate describes the blocks that hold length bytes from offset.
func (ns *Namespace) locate(op *Op, file *inode, offset, length int64) *hdfspb.LocatedBlocks {
	size, last := file.length(), file.lastBlock()
	located := &hdfspb.LocatedBlocks{FileLength: new(uint64(size)), UnderConstruction: new(ns.writers[file.id] != nil), IsLastBlockComplete: new(false)}
	if last == nil {
		return located
	}
	located.LastBlock = ns.pool.ForReader(last, size-last.Length(), op.Machine)
	// A block that is being truncated has its length already, and its replicas would overstate it.
	if state := last.State(); state == blocks.Complete || state == blocks.Truncating {
		*located.IsLastBlockComplete = true
	} else {
		*located.FileLength -= uint64(last.Length())
	}
	var start int64
	for _, b := range file.blocks {
		if len(located.Blocks) > 0 && start-offset >= length {
			break
		}
		if len(located.Blocks) > 0 || start+b.Length() > offset {
			located.Blocks = append(located.Blocks, ns.pool.ForReader(b, start, op.Machine))
		}
		start += b.Length()
	}
	return located
}

// GetBlockLocations says where a range of a file can be read.
func (ns *Namespace) GetBlockLocations(op *Op, req *hdfspb.GetBlockLocationsRequest) error {
	offset, length := int64(req.GetOffset()), int64(req.GetLength())
	if offset < 0 || length < 0 {
		return fail(hadooprpc.IllegalArgument, "A negative offset or length is not supported: %d, %d", offset, length)
	}
	file, err := ns.accessFile(op, req.GetSrc(), toRead, 0)
	if err != nil {
		return err
	}
	if op.User.Super && file.attributes().xattrs != "" && findXAttr(file.xattrs(), &hdfspb.XAttr{Namespace: new(hdfspb.XAttrNamespace_XATTR_SECURITY), Name: new(unreadable)}) >= 0 {
		return fail(hadooprpc.AccessControl, "Access is denied for %s, as %s has the attribute security.%s", op.User.Name, file.path(), unreadable)
	}
	if err := op.check(file, acl.Read); err != nil {
		return err
	}
	located := ns.locate(op, file, offset, length)
	ns.pool.Steer(located.Blocks, file.id, op.Machine, op.Now)
	if ns.pool.InSafeMode() {
		for _, b := range located.Blocks {
			if len(b.Locations) == 0 {
				return fail(hadooprpc.SafeMode, "No DataNode has reported a block of %s. Name node is in safe mode: %s", file.path(), ns.pool.SafeModeReason())
			}
		}
	} else if op.millis()-accessPrecision.Milliseconds() > file.atime {
		op.Accessed = file.id
	}
	return op.Respond(&hdfspb.GetBlockLocationsResponse{Locations: located})
}

// Access updates the access time of the file that op read.
func (ns *Namespace) Access(op *Op) {
	if file := ns.inodes.Get(op.Accessed); file != nil && !ns.pool.InSafeMode() {
		file.atime = op.millis()
		ns.mark(file)
	}
}

// GetPreferredBlockSize returns a file's block size.
func (ns *Namespace) GetPreferredBlockSize(op *Op, req *hdfspb.PathRequest) error {
	file, err := ns.accessFile(op, req.GetSrc(), toRead, 0)
	if err != nil {
		return err
	}
	return op.Respond(&hdfspb.NumberResponse{Value: new(uint64(file.attributes().blockSize))})
}

// GetLinkTarget fails, as nothing is a symbolic link.
func (ns *Namespace) GetLinkTarget(op *Op, req *hdfspb.PathRequest) error {
	n, err := ns.access(op, req.GetSrc(), toStat, 0)
	if err != nil {
		return err
	}
	return fail(hadooprpc.IO, "Path %s is not a symbolic link", n.path())
}
