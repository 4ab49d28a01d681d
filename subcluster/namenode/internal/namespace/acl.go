package namespace

import (
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
)

// EditACL applies one of the ACL calls. For those without entries, req holds only the path.
func (ns *Namespace) EditACL(op *Op, req *hdfspb.AclRequest, edit acl.Edit) error {
	n, err := ns.owned(op, req.GetSrc())
	if err != nil {
		return err
	}
	spec := make([]acl.Entry, len(req.Entries))
	for i, e := range req.Entries {
		if uint32(e.GetType()) > uint32(acl.Other) || uint32(e.GetScope()) > uint32(acl.Default) || e.GetPermissions() > uint32(acl.All) {
			return fail(classACL, "Invalid ACL: entry %d has an unknown type, scope or right. Path: %s", i+1, n.path())
		}
		if err := CheckPrincipals(e.GetName()); err != nil {
			return err
		}
		spec[i] = acl.Entry{Scope: acl.Scope(e.GetScope()), Type: acl.Type(e.GetType()), Name: e.GetName(), Rights: acl.Action(e.GetPermissions())}
	}
	a := n.attributes()
	if a.Rules, err = edit(a.Rules, spec); err != nil {
		return fail(classACL, "Invalid ACL: %v. Path: %s", err, n.path())
	}
	for e := range a.Extension.Entries() {
		if e.Scope == acl.Default && n.dir == nil {
			return fail(classACL, "Invalid ACL: only directories may have a default ACL. Path: %s", n.path())
		}
	}
	ns.setAttributes(n, a)
	return nil
}

// GetACLStatus returns an ACL, without the entries that the mode stands for.
func (ns *Namespace) GetACLStatus(op *Op, req *hdfspb.PathRequest) error {
	n, err := ns.access(op, req.GetSrc(), toRead, 0)
	if err != nil {
		return err
	}
	a := n.attributes()
	status := &hdfspb.AclStatus{Owner: &a.Owner, Group: &a.Group, Sticky: new(a.Mode&acl.Sticky != 0), Permission: &hdfspb.Permission{Perm: new(uint32(a.Mode))}}
	for e := range a.Extension.Entries() {
		entry := &hdfspb.AclEntry{Type: new(hdfspb.AclType(e.Type)), Scope: new(hdfspb.AclScope(e.Scope)), Permissions: new(uint32(e.Rights))}
		if e.Name != "" {
			entry.Name = &e.Name
		}
		status.Entries = append(status.Entries, entry)
	}
	return op.Respond(&hdfspb.GetAclStatusResponse{Status: status})
}
