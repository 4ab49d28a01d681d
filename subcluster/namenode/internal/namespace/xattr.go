package namespace

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
)

const (
	maxXAttrs    = 32    // on one inode, not counting raw ones, which have as many again
	maxXAttrSize = 16384 // name and value
	// unreadable, in the security namespace, keeps the superuser from reading a file's data.
	unreadable = "hdfs.unreadable.by.superuser"
)

func (n *inode) xattrs() []*hdfspb.XAttr {
	var list hdfspb.XAttrsResponse
	_ = proto.Unmarshal([]byte(n.attributes().xattrs), &list) // setXAttrs encoded it
	return list.Xattrs
}

func (ns *Namespace) setXAttrs(n *inode, list []*hdfspb.XAttr) {
	var encoded []byte
	for _, x := range list {
		entry := splice.AppendBytes(splice.AppendVarint(nil, 1, uint64(x.GetNamespace())), 2, x.GetName())
		if len(x.Value) > 0 { // HDFS keeps no difference between an empty value and none
			entry = splice.AppendBytes(entry, 3, x.Value)
		}
		encoded = splice.AppendBytes(encoded, 1, entry)
	}
	a := n.attributes()
	a.xattrs = string(encoded)
	ns.setAttributes(n, a)
}

func findXAttr(list []*hdfspb.XAttr, like *hdfspb.XAttr) int {
	return slices.IndexFunc(list, func(x *hdfspb.XAttr) bool {
		return x.GetNamespace() == like.GetNamespace() && x.GetName() == like.GetName()
	})
}

func isUnreadable(x *hdfspb.XAttr) bool {
	return x.GetNamespace() == hdfspb.XAttrNamespace_XATTR_SECURITY && x.GetName() == unreadable
}

// sees reports whether an attribute's namespace is open to the user, through the given path.
func (op *Op) sees(x *hdfspb.XAttr, path string) bool {
	switch x.GetNamespace() {
	case hdfspb.XAttrNamespace_XATTR_USER:
		return true
	case hdfspb.XAttrNamespace_XATTR_TRUSTED:
		return op.User.Super
	case hdfspb.XAttrNamespace_XATTR_RAW:
		_, raw := under(path, rawPrefix)
		return raw
	}
	return isUnreadable(x) && x.Value == nil
}

func (op *Op) checkSees(x *hdfspb.XAttr, path string) error {
	if x == nil {
		return fail(hadooprpc.HadoopIllegalArgument, "The call names no attribute")
	}
	if !op.sees(x, path) {
		return fail(hadooprpc.AccessControl, "User %s has no permission for the attribute %.255s in namespace %s", op.User.Name, x.GetName(), x.GetNamespace())
	}
	return nil
}

// forXAttrChange resolves the path on which the user wants to set or remove x.
func (ns *Namespace) forXAttrChange(op *Op, path string, x *hdfspb.XAttr) (*inode, error) {
	if err := op.checkSees(x, path); err != nil {
		return nil, err
	}
	n, err := ns.access(op, path, toWrite, 0)
	switch {
	case err != nil || x.GetNamespace() != hdfspb.XAttrNamespace_XATTR_USER:
		return n, err
	case n.dir != nil && n.attributes().Mode&acl.Sticky != 0:
		return n, op.checkOwner(n)
	}
	return n, op.check(n, acl.Write)
}

// SetXAttr creates or replaces an extended attribute.
func (ns *Namespace) SetXAttr(op *Op, req *hdfspb.SetXAttrRequest) error {
	x := req.Xattr
	if size := len(x.GetName()) + len(x.GetValue()); size > maxXAttrSize {
		return fail(hadooprpc.HadoopIllegalArgument, "The XAttr is too big: its name and value have %d bytes, and the limit is %d", size, maxXAttrSize)
	}
	n, err := ns.forXAttrChange(op, req.GetSrc(), x)
	if err != nil {
		return err
	}
	list := n.xattrs()
	i := findXAttr(list, x)
	mayCreate, mayReplace := req.GetFlags()&uint32(hdfspb.XAttrSetFlag_XATTR_CREATE) != 0, req.GetFlags()&uint32(hdfspb.XAttrSetFlag_XATTR_REPLACE) != 0
	switch {
	case !mayCreate && !mayReplace:
		return fail(hadooprpc.HadoopIllegalArgument, "The CREATE or the REPLACE flag must be given")
	case i >= 0 && !mayReplace:
		return fail(hadooprpc.IO, "XAttr %s already exists, and the REPLACE flag was not given", x.GetName())
	case i < 0 && !mayCreate:
		return fail(hadooprpc.IO, "XAttr %s does not exist, and the CREATE flag was not given", x.GetName())
	case isUnreadable(x) && n.dir != nil:
		return fail(hadooprpc.IO, "security.%s can be set only on a file", unreadable)
	case i >= 0:
		list = slices.Delete(list, i, i+1)
	}
	list = slices.Insert(list, 0, x)
	var ordinary, raw int
	for _, x := range list {
		if x.GetNamespace() == hdfspb.XAttrNamespace_XATTR_RAW {
			raw++
		} else if !isUnreadable(x) {
			ordinary++
		}
	}
	if max(ordinary, raw) > maxXAttrs {
		return fail(hadooprpc.IO, "Cannot add another XAttr to %s: the limit is %d", n.path(), maxXAttrs)
	}
	ns.setXAttrs(n, list)
	return nil
}

// RemoveXAttr removes an extended attribute.
func (ns *Namespace) RemoveXAttr(op *Op, req *hdfspb.RemoveXAttrRequest) error {
	n, err := ns.forXAttrChange(op, req.GetSrc(), req.Xattr)
	if err != nil {
		return err
	}
	list := n.xattrs()
	i := findXAttr(list, req.Xattr)
	if len(list) > 0 && isUnreadable(req.Xattr) {
		return fail(hadooprpc.AccessControl, "security.%s cannot be removed", unreadable)
	}
	if i < 0 { // clients know this failure by its text
		return fail(hadooprpc.IO, "No matching attributes found for remove operation")
	}
	ns.setXAttrs(n, slices.Delete(list, i, i+1))
	return nil
}

// GetXAttrs returns the named attributes, or all that the user may see. It also serves listXAttrs.
func (ns *Namespace) GetXAttrs(op *Op, req *hdfspb.GetXAttrsRequest) error {
	for _, x := range req.Xattrs {
		if err := op.checkSees(x, req.GetSrc()); err != nil {
			return err
		}
	}
	n, err := ns.access(op, req.GetSrc(), toRead, acl.Read)
	if err != nil {
		return err
	}
	visible := slices.DeleteFunc(n.xattrs(), func(x *hdfspb.XAttr) bool { return !op.sees(x, req.GetSrc()) })
	if len(req.Xattrs) == 0 {
		return op.Respond(&hdfspb.XAttrsResponse{Xattrs: visible})
	}
	if len(req.Xattrs) > pageSize {
		return fail(hadooprpc.HadoopIllegalArgument, "The call names %d attributes, and the limit is %d", len(req.Xattrs), pageSize)
	}
	var found []*hdfspb.XAttr
	for _, x := range req.Xattrs {
		i := findXAttr(visible, x)
		if i < 0 { // clients know this failure by its text
			return fail(classXAttrNotFound, "At least one of the attributes provided was not found.")
		}
		found = append(found, visible[i])
	}
	return op.Respond(&hdfspb.XAttrsResponse{Xattrs: found})
}
