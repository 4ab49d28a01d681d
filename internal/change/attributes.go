package change

import (
	"context"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
)

// attributes are what a file or folder passes on to, or imposes on, those beneath it.
type attributes struct {
	*hdfspb.FileStatus // nil if it does not exist

	acl []hdfsclient.ACLEntry // whole; nil if there is none
}

func (a attributes) mode() uint32 { return a.GetPermission().GetPerm() & 0o1777 }

func (r *Runner) readAttributes(ctx context.Context, at mount.Location) (attributes, error) {
	status, err := r.stat(ctx, at)
	a := attributes{FileStatus: status}
	if err != nil || !hdfsclient.HasACL(status) {
		return a, err
	}
	var response hdfspb.GetAclStatusResponse
	if err := r.call(ctx, at.Subcluster, "getAclStatus", &hdfspb.PathRequest{Src: &at.Path}, &response); err != nil {
		return a, err
	}
	a.acl = hdfsclient.WholeACL(a.mode(), response.GetStatus().GetEntries())
	return a, nil
}

// writeAccess sets the mode and ACL. Clients may be using the path, so who may
// reach it changes in one call.
func (r *Runner) writeAccess(ctx context.Context, at mount.Location, a, old attributes) error {
	if a.acl != nil || old.acl != nil {
		entries := a.acl
		if entries == nil {
			entries = hdfsclient.WholeACL(a.mode(), nil)
		}
		if err := r.call(ctx, at.Subcluster, "setAcl", hdfsclient.ACLRequest(at.Path, entries), nil); err != nil {
			return err
		}
	}
	if hdfsclient.HasScope(old.acl, hdfspb.AclScope_ACL_DEFAULT) && !hdfsclient.HasScope(a.acl, hdfspb.AclScope_ACL_DEFAULT) {
		if err := r.call(ctx, at.Subcluster, "removeDefaultAcl", &hdfspb.PathRequest{Src: &at.Path}, nil); err != nil {
			return err
		}
	}
	if old.FileStatus != nil && a.mode() == old.mode() {
		return nil
	}
	return r.call(ctx, at.Subcluster, "setPermission", &hdfspb.SetPermissionRequest{Src: &at.Path, Permission: &hdfspb.Permission{Perm: new(a.mode())}}, nil)
}

// writeAttributes gives a path the attributes a, where it has those of old.
// An empty old means a new stub, which has no ACL or policy.
func (r *Runner) writeAttributes(ctx context.Context, at mount.Location, a, old attributes) error {
	return together(func() error {
		return r.writeAccess(ctx, at, a, old)
	}, func() error {
		if a.GetOwner() == old.GetOwner() && a.GetGroup() == old.GetGroup() {
			return nil
		}
		return r.call(ctx, at.Subcluster, "setOwner", &hdfspb.SetOwnerRequest{Src: &at.Path, Owner: a.Owner, Group: a.Group}, nil)
	}, func() error {
		if a.GetStoragePolicy() == old.GetStoragePolicy() {
			return nil
		}
		method, request := hdfsclient.StoragePolicyCall(at.Path, hdfsclient.StoragePolicyName(a.GetStoragePolicy()))
		return r.tolerate(r.call(ctx, at.Subcluster, method, request, nil), "set the storage policy of", at)
	})
}
