package namespace

import (
	"fmt"
	"slices"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
)

// CheckSuperuser fails unless the call is the superuser's.
func (op *Op) CheckSuperuser() error {
	if !op.User.Super {
		return fail(hadooprpc.AccessControl, "Access denied for user %s. Superuser privilege is required", op.User.Name)
	}
	return nil
}

// check fails unless the user has the wanted rights on n. As in HDFS, a missing inode passes.
func (op *Op) check(n *inode, want acl.Action) error {
	if op.User.Super || n == nil || n.attributes().Allow(op.User.Name, op.User.Groups, want) {
		return nil
	}
	names := [...]string{"NONE", "EXECUTE", "WRITE", "WRITE_EXECUTE", "READ", "READ_EXECUTE", "READ_WRITE", "ALL"}
	return fail(hadooprpc.AccessControl, "Permission denied: user=%s, access=%s, inode=%s", op.User.Name, names[want], n.describe())
}

// describe gives an inode in the form that tools expect in a refusal.
func (n *inode) describe() string {
	a, kind := n.attributes(), '-'
	if n.dir != nil {
		kind = 'd'
	}
	return fmt.Sprintf(`"%s":%s:%s:%c%s`, n.path(), a.Owner, a.Group, kind, a.Mode)
}

// checkAncestors fails unless the user may pass through every folder above n.
func (op *Op) checkAncestors(n *inode) error {
	if n.parent == nil || op.User.Super {
		return nil
	}
	if err := op.checkAncestors(n.parent); err != nil {
		return err
	}
	return op.check(n.parent, acl.Execute)
}

func (op *Op) checkOwner(n *inode) error {
	if op.User.Super || op.User.Name == n.attributes().Owner {
		return nil
	}
	return fail(hadooprpc.AccessControl, "Permission denied. user=%s is not the owner of inode=%s", op.User.Name, n.path())
}

// checkSticky fails if the sticky bit of n's folder protects n from the user.
func (op *Op) checkSticky(n *inode) error {
	if op.User.Super || n == nil || n.parent == nil {
		return nil
	}
	if dir := n.parent.attributes(); dir.Mode&acl.Sticky == 0 || op.User.Name == dir.Owner || op.User.Name == n.attributes().Owner {
		return nil
	}
	return fail(hadooprpc.AccessControl, "Permission denied by sticky bit: user=%s, path=%s, parent=%s", op.User.Name, n.describe(), n.parent.describe())
}

// checkUnlink fails unless the user may take the path out of its folder.
func (op *Op) checkUnlink(l location) error {
	if err := op.checkSticky(l.node()); err != nil {
		return err
	}
	return op.check(l.parent(), acl.Write)
}

// checkTree checks the wanted rights on every folder under top, and their sticky bits.
func (op *Op) checkTree(top *inode, want acl.Action, skipEmpty bool) error {
	if op.User.Super || top == nil {
		return nil
	}
	return top.walk(func(n *inode) error {
		if n != top {
			if err := op.checkSticky(n); err != nil {
				return err
			}
		}
		if n.dir == nil || skipEmpty && n.isEmptyDir() {
			return nil
		}
		return op.check(n, want)
	})
}

// access resolves a path that must exist, and checks the wanted rights on it.
func (ns *Namespace) access(op *Op, path string, why intent, want acl.Action) (*inode, error) {
	l, err := ns.resolve(op, path, why)
	if err != nil {
		return nil, err
	}
	if err := op.check(l.node(), want); err != nil {
		return nil, err
	}
	return l.existing()
}

// accessFile is access for a path that must be a file.
func (ns *Namespace) accessFile(op *Op, path string, why intent, want acl.Action) (*inode, error) {
	n, err := ns.access(op, path, why, want)
	if err != nil {
		return nil, err
	}
	return location{found: n}.file()
}

// owned resolves a path that the user must own.
func (ns *Namespace) owned(op *Op, path string) (*inode, error) {
	n, err := ns.access(op, path, toWrite, 0)
	if err != nil {
		return nil, err
	}
	return n, op.checkOwner(n)
}

// CheckAccess fails unless the user has the given rights.
func (ns *Namespace) CheckAccess(op *Op, req *hdfspb.CheckAccessRequest) error {
	_, err := ns.access(op, req.GetPath(), toRead, acl.Action(req.GetMode())&acl.All)
	return err
}

func modeOf(p *hdfspb.Permission) acl.Mode { return acl.Mode(p.GetPerm()) & (acl.Sticky | 0o777) }

// SetPermission changes a mode.
func (ns *Namespace) SetPermission(op *Op, req *hdfspb.SetPermissionRequest) error {
	if req.GetSrc() == reserved {
		return invalidPath(reserved)
	}
	n, err := ns.owned(op, req.GetSrc())
	if err != nil {
		return err
	}
	a := n.attributes()
	a.Mode = modeOf(req.Permission)
	ns.setAttributes(n, a)
	return nil
}

// SetOwner changes an owner, a group or both.
func (ns *Namespace) SetOwner(op *Op, req *hdfspb.SetOwnerRequest) error {
	if req.GetSrc() == reserved {
		return invalidPath(reserved)
	}
	n, err := ns.owned(op, req.GetSrc())
	if err != nil {
		return err
	}
	a := n.attributes()
	if req.Owner != nil {
		if a.Owner = *req.Owner; !op.User.Super && a.Owner != op.User.Name {
			return fail(hadooprpc.AccessControl, "User %s is not the superuser, who alone can change an owner", op.User.Name)
		}
	}
	if req.Group != nil {
		if a.Group = *req.Group; !op.User.Super && !slices.Contains(op.User.Groups, a.Group) {
			return fail(hadooprpc.AccessControl, "User %s does not belong to %s", op.User.Name, a.Group)
		}
	}
	if err := CheckPrincipals(a.Owner, a.Group); err != nil {
		return err
	}
	ns.setAttributes(n, a)
	return nil
}

// maxPrincipalLength bounds the names of users, groups and clients, which are stored with inodes.
const maxPrincipalLength = 1024

// CheckPrincipals fails if the name of a user, a group or a client is too long to store.
func CheckPrincipals(names ...string) error {
	for _, name := range names {
		if len(name) > maxPrincipalLength {
			return fail(hadooprpc.HadoopIllegalArgument, "The name %.40s... has %d bytes, and the limit is %d", name, len(name), maxPrincipalLength)
		}
	}
	return nil
}
