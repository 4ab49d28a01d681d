// Package namespace is a NameNode's tree of files and folders, with the calls
// that clients make on it. Each call gives the results of Apache HDFS 3.5: the
// same checks in the same order, the same exception classes, and the same times.
//
// The tree lives in memory. A change marks its inodes, and Collect writes each
// marked inode once into the store's batch. The store's lock guards everything:
// calls that only read need its read lock, and all others its write lock.
package namespace

import (
	"fmt"
	"strings"
	"time"
	"unique"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/blocks"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/idmap"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/store"
)

// Limits, which are HDFS's defaults.
const (
	maxNameLength    = 255
	maxPathLength    = 8000
	maxPathDepth     = 1000
	maxDirectorySize = 1 << 20
	maxBlocksPerFile = 10_000
	maxReplication   = 512
	pageSize         = 1000 // of a listing
)

// rootID is where HDFS starts numbering inodes.
const rootID = 16385

// Config holds a namespace's settings.
type Config struct {
	Superuser, Supergroup string // own the root of a new namespace
	MinBlockSize          int64
	// A writer that has been silent for SoftLease can be displaced by another.
	// After HardLease its files are closed.
	SoftLease, HardLease time.Duration
}

// Namespace is the tree.
type Namespace struct {
	cfg   Config
	store *store.Store
	pool  *blocks.Pool

	root   *inode
	inodes idmap.Map[inode]
	lastID uint64

	writers map[uint64]*writer // by inode id
	leases  map[string]*lease  // by client name

	marked      []*inode // changed in the open batch
	savedLastID uint64
	record      []byte // scratch space for encoding
}

// inode is a file or a folder. There are millions, so it is kept to 96 bytes.
type inode struct {
	id           uint64
	name         string
	parent       *inode // nil for the root, and once the inode is deleted
	mtime, atime int64  // milliseconds
	// batch is the last that changed what a stat of the inode shows.
	batch  uint64
	shared unique.Handle[attributes]
	dir    *directory // nil for a file
	blocks []*blocks.Block
}

// attributes are what many inodes have in common.
type attributes struct {
	acl.Rules
	xattrs      string // an encoded hdfspb.XAttrsResponse
	blockSize   int64
	replication uint16
	policy      uint8 // 0 takes the parent's
}

type directory struct {
	children children
	quota    *quota // nil if it has none; the root always has one
}

func (n *inode) attributes() attributes { return n.shared.Value() }

func (n *inode) isEmptyDir() bool { return n.dir != nil && n.dir.children.count == 0 }

func (n *inode) lastBlock() *blocks.Block {
	if len(n.blocks) == 0 {
		return nil
	}
	return n.blocks[len(n.blocks)-1]
}

func (n *inode) length() (total int64) {
	for _, b := range n.blocks {
		total += b.Length()
	}
	return total
}

// within reports whether n is top or lies under it.
func (n *inode) within(top *inode) bool {
	for ; n != nil && n != top; n = n.parent {
	}
	return n != nil
}

// walk visits n and all under it, parents first, until visit fails.
func (n *inode) walk(visit func(*inode) error) error {
	if err := visit(n); err != nil || n.dir == nil {
		return err
	}
	for child := range n.dir.children.all() {
		if err := child.walk(visit); err != nil {
			return err
		}
	}
	return nil
}

// mark has the inode saved with the open batch, or its record removed if it is deleted by then.
func (ns *Namespace) mark(n *inode) {
	if batch := ns.store.Change(); n.batch != batch {
		n.batch = batch
		ns.marked = append(ns.marked, n)
	}
}

func (ns *Namespace) setAttributes(n *inode, a attributes) {
	if a != n.attributes() {
		n.shared = unique.Make(a)
		ns.mark(n)
	}
}

// touch advances a folder's modification time. As in HDFS, it never goes back.
func (ns *Namespace) touch(dir *inode, mtime int64) {
	dir.mtime = max(dir.mtime, mtime)
	ns.mark(dir)
}

// User is whom a call acts for.
type User struct {
	Name   string
	Groups []string
	Super  bool
}

// Op is one call in progress.
type Op struct {
	User    *User
	Machine string // the client's IP address
	Now     time.Time
	// Reply gathers the encoded response. It means nothing if the call fails.
	Reply []byte
	// DependsOn starts as the store's latest batch. A call may lower it to the
	// last one that its answer could reveal.
	DependsOn uint64
	// Accessed is set by a read to the inode whose access time is due for Access.
	Accessed uint64
}

// Respond encodes the call's response.
func (op *Op) Respond(response proto.Message) (err error) {
	op.Reply, err = proto.MarshalOptions{}.MarshalAppend(op.Reply, response)
	return err
}

// RespondBool answers with true or false.
func (op *Op) RespondBool(result bool) error {
	return op.Respond(&hdfspb.BoolResponse{Result: &result})
}

func (op *Op) millis() int64 { return op.Now.UnixMilli() }

// Exception classes that only a NameNode raises.
const (
	classACL               = "org.apache.hadoop.hdfs.protocol.AclException"
	classDirectoryFull     = "org.apache.hadoop.hdfs.protocol.FSLimitException$MaxDirectoryItemsExceededException"
	classNameTooLong       = "org.apache.hadoop.hdfs.protocol.FSLimitException$PathComponentTooLongException"
	classNotDirectory      = "org.apache.hadoop.fs.PathIsNotDirectoryException"
	classSnapshot          = "org.apache.hadoop.hdfs.protocol.SnapshotException"
	classStartAfterGone    = "org.apache.hadoop.fs.DirectoryListingStartAfterNotFoundException"
	classTypeQuota         = "org.apache.hadoop.hdfs.protocol.QuotaByStorageTypeExceededException"
	classUnsupportedAction = "org.apache.hadoop.hdfs.server.namenode.UnsupportedActionException"
	classXAttrNotFound     = "org.apache.hadoop.hdfs.protocol.XAttrNotFoundException"
)

// fail returns an exception. Its message is bounded, as it may quote the request.
func fail(class, format string, args ...any) error {
	message := fmt.Sprintf(format, args...)
	if len(message) > 3*maxPathLength {
		message = strings.ToValidUTF8(message[:3*maxPathLength], "") + "..."
	}
	return &hadooprpc.Error{Class: class, Message: message}
}
