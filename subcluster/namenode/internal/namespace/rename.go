package namespace

import (
	"strings"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
)

func (ns *Namespace) resolveRename(op *Op, from, to string) (src, dst location, err error) {
	if err = checkPathLength(to); err != nil {
		return src, dst, err
	}
	if src, err = ns.resolve(op, from, toWrite); err != nil {
		return src, dst, err
	}
	dst, err = ns.resolve(op, to, toCreate)
	return src, dst, err
}

// Rename is FileSystem.rename: it moves into a destination that is a folder,
// never overwrites, and answers false where Rename2 would say why not.
func (ns *Namespace) Rename(op *Op, req *hdfspb.RenameRequest) error {
	src, dst, err := ns.resolveRename(op, req.GetSrc(), req.GetDst())
	if err != nil {
		return err
	}
	var entered *inode
	if into := dst.node(); into != nil && into.dir != nil {
		entered, dst.rest = into, src.name()
		if taken := into.dir.children.get(dst.rest); taken != nil {
			dst = location{found: taken}
		}
	}
	if err := op.checkUnlink(src); err != nil {
		return err
	}
	if err := op.check(entered, acl.Execute); err != nil {
		return err
	}
	if err := op.check(dst.ancestor(), acl.Write); err != nil {
		return err
	}
	n := src.node()
	switch {
	case n == nil || n == ns.root:
		return op.RespondBool(false)
	case n == dst.node():
		return op.RespondBool(true)
	case dst.String() == reserved:
		return invalidPath(reserved)
	case dst.found.within(n) || dst.node() != nil || dst.parent() == nil:
		return op.RespondBool(false)
	}
	if err := ns.move(op, n, dst); err != nil {
		return err
	}
	return op.RespondBool(true)
}

// Rename2 is the rename of POSIX.
func (ns *Namespace) Rename2(op *Op, req *hdfspb.Rename2Request) error {
	src, dst, err := ns.resolveRename(op, req.GetSrc(), req.GetDst())
	if err != nil {
		return err
	}
	check := op.checkUnlink
	if req.GetMoveToTrash() {
		check = op.checkDelete
	}
	if err := check(src); err != nil {
		return err
	}
	if err := op.check(dst.ancestor(), acl.Write); err != nil {
		return err
	}
	n, old := src.node(), dst.node()
	switch {
	case n == nil:
		return fail(hadooprpc.FileNotFound, "rename source %s is not found.", src)
	case n == ns.root:
		return fail(hadooprpc.IO, "rename source cannot be the root")
	case n == old:
		return fail(hadooprpc.FileAlreadyExists, "The source %s and destination %s are the same", src, dst)
	case dst.found.within(n):
		return fail(hadooprpc.IO, "Rename destination %s lies under source %s", dst, src)
	case dst.String() == reserved:
		return invalidPath(reserved)
	case old == ns.root:
		return fail(hadooprpc.IO, "rename destination cannot be the root")
	case old != nil && (old.dir == nil) != (n.dir == nil):
		return fail(hadooprpc.IO, "Source %s and destination %s must both be directories, or both files", src, dst)
	case old != nil && !req.GetOverwrite():
		return fail(hadooprpc.FileAlreadyExists, "rename destination %s already exists", dst)
	case old != nil && old.dir != nil && !old.isEmptyDir():
		return fail(hadooprpc.IO, "rename destination directory is not empty: %s", dst)
	case dst.parent() == nil:
		return fail(hadooprpc.FileNotFound, "rename destination parent %s not found.", dst)
	}
	return ns.move(op, n, dst)
}

// move gives n the place of dst, whose folder exists, and deletes what was there.
func (ns *Namespace) move(op *Op, n *inode, dst location) error {
	from, to, name, old := n.parent, dst.parent(), dst.name(), dst.node()
	if err := checkNewEntry(to, name, from != to); err != nil {
		return err
	}
	// Counting a tree takes long, and is needed only if some quota or policy sees it move.
	var before, after usage
	oldPolicy, newPolicy := from.policy(), to.policy()
	common := commonAncestor(from, to)
	if oldPolicy != newPolicy {
		before, after = n.usage(oldPolicy), n.wouldUse(newPolicy)
	} else if hasQuota(from, common) || hasQuota(to, common) {
		before = n.usage(oldPolicy)
		after = before
	}
	more := after
	if old != nil {
		more = more.minus(old.usage(newPolicy))
	}
	if err := checkQuota(to, common, more); err != nil {
		return err
	}

	if old != nil {
		ns.remove(op, old)
	}
	from.dir.children.remove(n)
	n.parent, n.name = to, strings.Clone(name)
	to.dir.children.add(n)
	charge(from, usage{}.minus(before))
	charge(to, after)
	if oldPolicy != newPolicy {
		n.recount(newPolicy)
	}
	ns.mark(n)
	ns.touch(from, op.millis())
	ns.touch(to, max(op.millis(), n.mtime))
	return nil
}

func commonAncestor(a, b *inode) *inode {
	depth := func(n *inode) (d int) {
		for ; n != nil; n = n.parent {
			d++
		}
		return d
	}
	for gap := depth(a) - depth(b); a != b; {
		if gap > 0 {
			a, gap = a.parent, gap-1
		} else {
			b, gap = b.parent, gap+1
		}
	}
	return a
}

// hasQuota reports whether dir, or a folder above it and below top, has a quota.
func hasQuota(dir, top *inode) bool {
	for ; dir != top && dir.dir.quota == nil; dir = dir.parent {
	}
	return dir != top
}
