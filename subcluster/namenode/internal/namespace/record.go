package namespace

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
	"unique"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/blocks"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/store"
)

// The fields of an inode's record, which is a protobuf message. A file's blocks have records of their own.
const (
	fieldParent = iota + 1
	fieldName
	fieldMtime
	fieldAtime
	fieldAttributes // a message with the fields below
	fieldIsDir
	fieldLimit // repeated and zigzag, in the order of usage
	fieldClient
	fieldMachine
)

// The fields of an inode's attributes.
const (
	fieldOwner = iota + 1
	fieldGroup
	fieldMode
	fieldACL
	fieldXAttrs
	fieldBlockSize
	fieldReplication
	fieldPolicy
)

// Collect writes the inodes that were marked since it last ran.
func (ns *Namespace) Collect() {
	for _, n := range ns.marked {
		key := store.Key(store.KindInode, n.id)
		if n.parent == nil && n != ns.root {
			ns.store.Delete(key[:])
			continue
		}
		ns.record = ns.appendRecord(ns.record[:0], n)
		ns.store.Put(key[:], ns.record)
	}
	clear(ns.marked)
	if ns.marked = ns.marked[:0]; cap(ns.marked) > 1<<16 {
		ns.marked = nil
	}
	if ns.lastID != ns.savedLastID {
		ns.store.Put([]byte{store.KindLastInode}, binary.AppendUvarint(ns.record[:0], ns.lastID))
		ns.savedLastID = ns.lastID
	}
}

func (ns *Namespace) appendRecord(r []byte, n *inode) []byte {
	if n.parent != nil {
		r = splice.AppendVarint(r, fieldParent, n.parent.id)
	}
	r = splice.AppendBytes(r, fieldName, n.name)
	r = splice.AppendVarint(r, fieldMtime, uint64(n.mtime))
	r = splice.AppendVarint(r, fieldAtime, uint64(n.atime))
	var buffer [128]byte
	r = splice.AppendBytes(r, fieldAttributes, appendAttributes(buffer[:0], n.attributes()))
	if n.dir != nil {
		r = splice.AppendVarint(r, fieldIsDir, 1)
		if q := n.dir.quota; q != nil {
			for _, limit := range q.limit {
				r = splice.AppendVarint(r, fieldLimit, protowire.EncodeZigZag(limit))
			}
		}
	} else if w := ns.writers[n.id]; w != nil {
		r = splice.AppendBytes(splice.AppendBytes(r, fieldClient, w.lease.client), fieldMachine, w.machine)
	}
	return r
}

func appendAttributes(r []byte, a attributes) []byte {
	r = splice.AppendBytes(r, fieldOwner, a.Owner)
	r = splice.AppendBytes(r, fieldGroup, a.Group)
	r = splice.AppendVarint(r, fieldMode, uint64(a.Mode))
	r = splice.AppendBytes(r, fieldACL, a.Extension)
	r = splice.AppendBytes(r, fieldXAttrs, a.xattrs)
	r = splice.AppendVarint(r, fieldBlockSize, uint64(a.blockSize))
	r = splice.AppendVarint(r, fieldReplication, uint64(a.replication))
	return splice.AppendVarint(r, fieldPolicy, uint64(a.policy))
}

func parseAttributes(r []byte) attributes {
	return attributes{
		Rules: acl.Rules{
			Owner: string(splice.Bytes(r, fieldOwner)), Group: string(splice.Bytes(r, fieldGroup)),
			Mode: acl.Mode(splice.Varint(r, fieldMode)), Extension: acl.Extension(splice.Bytes(r, fieldACL)),
		},
		xattrs: string(splice.Bytes(r, fieldXAttrs)), blockSize: int64(splice.Varint(r, fieldBlockSize)),
		replication: uint16(splice.Varint(r, fieldReplication)), policy: uint8(splice.Varint(r, fieldPolicy)),
	}
}

// loader builds a tree from its records, which come in the order of their ids.
type loader struct {
	*Namespace
	now    time.Time
	shared map[string]unique.Handle[attributes] // by encoding
	// early holds the inodes that were renamed into a younger folder, by that folder's id.
	early map[uint64][]*inode
}

// Load reads the tree from the store, or starts a new one, and gives it the pool's blocks.
func Load(s *store.Store, pool *blocks.Pool, cfg Config, now time.Time) (*Namespace, error) {
	ns := &Namespace{cfg: cfg, store: s, pool: pool, writers: map[uint64]*writer{}, leases: map[string]*lease{}}
	pool.NameFilesWith(func(file uint64) string { return ns.inodes.Get(file).path() })
	last, err := s.Get([]byte{store.KindLastInode})
	if err != nil {
		return nil, err
	}
	if last == nil {
		ns.format(now)
		return ns, nil
	}
	ns.lastID, _ = binary.Uvarint(last)
	ns.savedLastID = ns.lastID
	l := loader{ns, now, map[string]unique.Handle[attributes]{}, map[uint64][]*inode{}}
	if err := s.Scan(store.KindInode, l.load); err != nil {
		return nil, err
	}
	err = pool.Distribute(func(id uint64) *[]*blocks.Block {
		if n := ns.inodes.Get(id); n != nil && n.dir == nil {
			return &n.blocks
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return ns, ns.verify()
}

func (ns *Namespace) format(now time.Time) {
	limit := noLimits
	limit[usedNames] = keepLimit
	ns.lastID = rootID
	ns.root = &inode{
		id: rootID, mtime: now.UnixMilli(), dir: &directory{quota: &quota{limit, usage{usedNames: 1}}},
		shared: unique.Make(attributes{Rules: acl.Rules{Owner: ns.cfg.Superuser, Group: ns.cfg.Supergroup, Mode: 0o755}}),
	}
	ns.inodes.Add(rootID, ns.root)
	ns.mark(ns.root)
}

// SkipAhead leaves a gap in the inode ids, so that a client from after the backup
// that was restored cannot take a new file for its own.
func (ns *Namespace) SkipAhead() {
	ns.lastID += 1<<30 + rand.Uint64N(1<<32)
	ns.store.Change()
}

func (l *loader) load(key, record []byte) error {
	if len(key) != 8 {
		return fmt.Errorf("an inode record has the malformed key %x", key)
	}
	n := &inode{id: binary.BigEndian.Uint64(key)}
	var parent uint64
	var limits []int64
	var client []byte
	var f splice.Field
	rest, ok := splice.Next(record, &f)
	for ; ok; rest, ok = splice.Next(rest, &f) {
		switch f.Number {
		case fieldParent:
			parent = f.Varint
		case fieldName:
			n.name = string(f.Bytes)
		case fieldMtime:
			n.mtime = int64(f.Varint)
		case fieldAtime:
			n.atime = int64(f.Varint)
		case fieldAttributes:
			n.shared = l.share(f.Bytes)
		case fieldIsDir:
			n.dir = new(directory)
		case fieldLimit:
			limits = append(limits, protowire.DecodeZigZag(f.Varint))
		case fieldClient:
			client = f.Bytes
		case fieldMachine:
			l.addWriter(n, string(client), string(f.Bytes), l.now)
		}
	}
	if len(rest) > 0 || n.shared == (unique.Handle[attributes]{}) || n.id > l.lastID || limits != nil && n.dir == nil {
		return fmt.Errorf("the record of inode %d is malformed", n.id)
	}
	if limits != nil {
		n.dir.quota = &quota{limit: noLimits}
		copy(n.dir.quota.limit[:], limits)
	}
	l.inodes.Add(n.id, n)
	for _, child := range l.early[n.id] {
		link(n, child)
	}
	if n.id == rootID {
		l.root = n
	} else if dir := l.inodes.Get(parent); dir != nil {
		link(dir, n)
	} else {
		l.early[parent] = append(l.early[parent], n)
	}
	return nil
}

func (l *loader) share(encoded []byte) unique.Handle[attributes] {
	handle, ok := l.shared[string(encoded)]
	if !ok {
		handle = unique.Make(parseAttributes(encoded))
		l.shared[string(encoded)] = handle
	}
	return handle
}

// link leaves out a child that does not fit, which verify then notices.
func link(dir, child *inode) {
	if dir.dir != nil && dir.dir.children.add(child) {
		child.parent = dir
	}
}

// verify checks that what was loaded is one whole tree, and counts what it uses.
func (ns *Namespace) verify() error {
	if ns.root == nil || ns.root.dir == nil || ns.root.dir.quota == nil {
		return errors.New("the root folder is missing")
	}
	err := ns.root.walk(func(n *inode) error {
		if i := slices.Index(n.blocks, nil); i >= 0 {
			return fmt.Errorf("block %d of %s is missing", i, n.path())
		}
		if !settled(n.lastBlock()) && ns.writers[n.id] == nil {
			return fmt.Errorf("%s is closed, and its last block is not complete", n.path())
		}
		return nil
	})
	if err != nil {
		return err
	}
	if lost := int64(ns.inodes.Len()) - ns.root.recount(0)[usedNames]; lost != 0 {
		return fmt.Errorf("%d inodes cannot be reached from the root", lost)
	}
	return nil
}
