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
	// The mode's middle bits are the mask if there are access entries, and else the group's.
	middle := hdfspb.AclType_ACL_GROUP
	var acl []ACLEntry
	for _, e := range response.GetStatus().GetEntries() {
		acl = append(acl, ACLEntry{e.GetScope(), e.GetType(), e.GetName(), e.GetPermissions()})
		if e.GetScope() == hdfspb.AclScope_ACL_ACCESS {
			middle = hdfspb.AclType_ACL_MASK
		}
	}
	mode := response.GetStatus().GetPermission().GetPerm()
	acl = append(acl,
		ACLEntry{Type: hdfspb.AclType_ACL_USER, Permissions: mode >> 6 & 7},
		ACLEntry{Type: middle, Permissions: mode >> 3 & 7},
		ACLEntry{Type: hdfspb.AclType_ACL_OTHER, Permissions: mode & 7})
	slices.SortFunc(acl, func(a, b ACLEntry) int {
		return cmp.Or(cmp.Compare(a.Scope, b.Scope), cmp.Compare(a.Type, b.Type), cmp.Compare(a.Name, b.Name))
	})
	return acl, nil
}

// SetACL replaces the entries of each scope, access or default, that acl has.
// With none, it removes all that the mode does not hold.
func (c *Client) SetACL(ctx context.Context, path string, acl []ACLEntry) error {
	if len(acl) == 0 {
		return c.callOn(ctx, "removeAcl", path, &hdfspb.PathRequest{Src: &path}, nil)
	}
	request := &hdfspb.AclRequest{Src: &path}
	for _, e := range acl {
		entry := &hdfspb.AclEntry{Scope: &e.Scope, Type: &e.Type, Permissions: &e.Permissions}
		if e.Name != "" {
			entry.Name = &e.Name
		}
		request.Entries = append(request.Entries, entry)
	}
	return c.callOn(ctx, "setAcl", path, request, nil)
}
