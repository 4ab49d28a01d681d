package namespace

import (
	"strings"
	"unique"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
)

// modes are a new inode's mode with and without the client's umask.
type modes struct{ masked, unmasked acl.Mode }

func modesOf(masked, unmasked *hdfspb.Permission) modes {
	if unmasked == nil {
		unmasked = masked
	}
	return modes{modeOf(masked), modeOf(unmasked)}
}

// add creates an inode in dir. Its attributes are a's, with the rules that it inherits.
func (ns *Namespace) add(op *Op, dir *inode, name string, m modes, a attributes, isDir bool) (*inode, error) {
	oneName := usage{usedNames: 1}
	if err := checkNewEntry(dir, name, true); err != nil {
		return nil, err
	}
	if err := checkQuota(dir, nil, oneName); err != nil {
		return nil, err
	}
	a.Rules = dir.attributes().Inherit(op.User.Name, m.masked, m.unmasked, isDir)
	ns.lastID++
	n := &inode{id: ns.lastID, name: strings.Clone(name), parent: dir, mtime: op.millis(), shared: unique.Make(a)}
	if isDir {
		n.dir = new(directory)
	} else {
		n.atime = n.mtime
	}
	dir.dir.children.add(n)
	ns.inodes.Add(n.id, n)
	charge(dir, oneName)
	ns.mark(n)
	ns.touch(dir, n.mtime)
	return n, nil
}

// makeParents creates the missing folders above l, which does not exist, and
// returns the nearest. Their owner can always enter them. As in HDFS, those
// that were made stay when a later one cannot be.
func (ns *Namespace) makeParents(op *Op, l location, m modes) (dir *inode, err error) {
	m.masked = m.masked&^acl.Sticky | 0o300
	dir = l.found
	for name, rest := nextName(l.rest); rest != "" && err == nil; name, rest = nextName(rest) {
		dir, err = ns.add(op, dir, name, m, attributes{}, true)
	}
	return dir, err
}

func checkParentExists(l location) error {
	if l.parent() == nil {
		path := l.String()
		return fail(hadooprpc.FileNotFound, "Parent directory doesn't exist: %s", path[:strings.LastIndexByte(path, '/')])
	}
	return nil
}

// Mkdirs creates a folder, unless it exists.
func (ns *Namespace) Mkdirs(op *Op, req *hdfspb.MkdirsRequest) error {
	if err := checkPathLength(req.GetSrc()); err != nil {
		return err
	}
	l, err := ns.resolve(op, req.GetSrc(), toCreate)
	if err != nil {
		return err
	}
	if n := l.node(); n != nil {
		if n.dir == nil {
			return fail(hadooprpc.FileAlreadyExists, "Path is not a directory: %s", l)
		}
		return op.RespondBool(true)
	}
	if err := op.check(l.ancestor(), acl.Write); err != nil {
		return err
	}
	if err := checkParentExists(l); err != nil && !req.GetCreateParent() {
		return err
	}
	m := modesOf(req.Masked, req.Unmasked)
	parentModes := m
	if req.Unmasked == nil {
		parentModes.unmasked = m.unmasked&^acl.Sticky | 0o300
	}
	dir, err := ns.makeParents(op, l, parentModes)
	if err != nil {
		return err
	}
	if _, err := ns.add(op, dir, l.name(), m, attributes{}, true); err != nil {
		return err
	}
	return op.RespondBool(true)
}

// Delete removes a file or a tree.
func (ns *Namespace) Delete(op *Op, req *hdfspb.DeleteRequest) error {
	if req.GetSrc() == reserved {
		return invalidPath(reserved)
	}
	l, err := ns.resolve(op, req.GetSrc(), toWrite)
	if err != nil {
		return err
	}
	n := l.node()
	if err := op.checkDelete(l); err != nil {
		return err
	}
	if n != nil && n.dir != nil && !n.isEmptyDir() && !req.GetRecursive() {
		return fail(hadooprpc.PathIsNotEmptyDir, "`%s is non empty': Directory is not empty", l)
	}
	if n == nil || n == ns.root {
		return op.RespondBool(false)
	}
	ns.remove(op, n)
	return op.RespondBool(true)
}

func (op *Op) checkDelete(l location) error {
	if err := op.checkUnlink(l); err != nil {
		return err
	}
	return op.checkTree(l.node(), acl.All, true)
}

// remove deletes n and all under it.
func (ns *Namespace) remove(op *Op, n *inode) {
	dir := n.parent
	charge(dir, usage{}.minus(n.usage(dir.policy())))
	dir.dir.children.remove(n)
	ns.touch(dir, op.millis())
	ns.destroy(n)
}

func (ns *Namespace) destroy(n *inode) {
	if n.dir != nil {
		for child := range n.dir.children.all() {
			ns.destroy(child)
		}
	}
	for _, b := range n.blocks {
		ns.pool.Remove(b)
	}
	ns.release(n)
	ns.inodes.Remove(n.id)
	n.parent, n.blocks = nil, nil
	ns.mark(n)
}

// SetTimes sets the times that are not -1.
func (ns *Namespace) SetTimes(op *Op, req *hdfspb.SetTimesRequest) error {
	n, err := ns.access(op, req.GetSrc(), toWrite, acl.Write)
	if err != nil {
		return err
	}
	if mtime := int64(req.GetMtime()); mtime >= 0 {
		n.mtime = mtime
	}
	if atime := int64(req.GetAtime()); atime >= 0 {
		n.atime = atime
	}
	ns.mark(n)
	return nil
}
