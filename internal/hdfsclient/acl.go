package hdfsclient

import (
	"cmp"
	"context"
	"slices"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// An ACLEntry grants permissions: read 4, write 2, execute 1.
type ACLEntry struct {
	Scope       hdfspb.AclScope
	Type        hdfspb.AclType
	Name        string
	Permissions uint32
}

// ACL returns a path's whole ACL, sorted, with the entries that its mode holds.
// It returns nil if the mode says everything.
func (c *Client) ACL(ctx context.Context, path string) ([]ACLEntry, error) {
	var response hdfspb.GetAclStatusResponse
	err := c.callOn(ctx, "getAclStatus", path, &hdfspb.PathRequest{Src: &path}, &response)
	if err != nil || len(response.GetStatus().GetEntries()) == 0 {
		return nil, err
	}
	return WholeACL(response.GetStatus().GetPermission().GetPerm(), response.GetStatus().GetEntries()), nil
}

// WholeACL adds to the entries that getAclStatus lists the three that a mode holds, and sorts them.
func WholeACL(mode uint32, listed []*hdfspb.AclEntry) (acl []ACLEntry) {
	for _, e := range listed {
		acl = append(acl, ACLEntry{e.GetScope(), e.GetType(), e.GetName(), e.GetPermissions()})
	}
	// The mode's middle bits are the mask if there are access entries, and else the group's.
	middle := hdfspb.AclType_ACL_GROUP
	if HasScope(acl, hdfspb.AclScope_ACL_ACCESS) {
		middle = hdfspb.AclType_ACL_MASK
	}
	acl = append(acl,
		ACLEntry{Type: hdfspb.AclType_ACL_USER, Permissions: mode >> 6 & 7},
		ACLEntry{Type: middle, Permissions: mode >> 3 & 7},
		ACLEntry{Type: hdfspb.AclType_ACL_OTHER, Permissions: mode & 7})
	slices.SortFunc(acl, func(a, b ACLEntry) int {
		return cmp.Or(cmp.Compare(a.Scope, b.Scope), cmp.Compare(a.Type, b.Type), cmp.Compare(a.Name, b.Name))
	})
	return acl
}

// HasScope reports whether an ACL has access entries, or default ones.
func HasScope(acl []ACLEntry, scope hdfspb.AclScope) bool {
	return slices.ContainsFunc(acl, func(e ACLEntry) bool { return e.Scope == scope })
}

// HasACL reports whether a path has an ACL beyond its mode.
func HasACL(status *hdfspb.FileStatus) bool {
	const aclBit = 1 << 12 // how NameNodes before Hadoop 3 say so
	return status.GetFlags()&uint32(hdfspb.FileFlag_HAS_ACL) != 0 || status.GetPermission().GetPerm()&aclBit != 0
}

// SetACL replaces the entries of each scope, access or default, that acl has.
// With none, it removes all that the mode does not hold.
func (c *Client) SetACL(ctx context.Context, path string, acl []ACLEntry) error {
	if len(acl) == 0 {
		return c.callOn(ctx, "removeAcl", path, &hdfspb.PathRequest{Src: &path}, nil)
	}
	return c.callOn(ctx, "setAcl", path, ACLRequest(path, acl), nil)
}

// ACLRequest returns the request of setAcl.
func ACLRequest(path string, acl []ACLEntry) *hdfspb.AclRequest {
	request := &hdfspb.AclRequest{Src: &path}
	for _, e := range acl {
		entry := &hdfspb.AclEntry{Scope: &e.Scope, Type: &e.Type, Permissions: &e.Permissions}
		if e.Name != "" {
			entry.Name = &e.Name
		}
		request.Entries = append(request.Entries, entry)
	}
	return request
}
