package change

import (
	"context"
	"slices"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
)

// policyNames are HDFS's storage policies by id. The set is fixed.
var policyNames = map[uint32]string{1: "PROVIDED", 2: "COLD", 5: "WARM", 7: "HOT", 10: "ONE_SSD", 12: "ALL_SSD", 14: "ALL_NVDIMM", 15: "LAZY_PERSIST"}

// attributes are what a file or folder passes on to, or imposes on, those beneath it.
type attributes struct {
	*hdfspb.FileStatus // nil if it does not exist

	acl []*hdfspb.AclEntry // whole, as setAcl takes it; nil if there is none
}

func (a attributes) mode() uint32 { return a.GetPermission().GetPerm() & 0o1777 }

func hasACL(status *hdfspb.FileStatus) bool {
	const aclBit = 1 << 12 // how NameNodes before Hadoop 3 say so
	return status.GetFlags()&uint32(hdfspb.FileFlag_HAS_ACL) != 0 || status.GetPermission().GetPerm()&aclBit != 0
}

func (r *Runner) readAttributes(ctx context.Context, at mount.Location) (attributes, error) {
	status, err := r.stat(ctx, at)
	a := attributes{FileStatus: status}
	if err != nil || !hasACL(status) {
		return a, err
	}
	var response hdfspb.GetAclStatusResponse
	if err := r.call(ctx, at.Subcluster, "getAclStatus", &hdfspb.PathRequest{Src: &at.Path}, &response); err != nil {
		return a, err
	}
	// getAclStatus leaves out the three entries that the mode bits hold. With
	// other access entries present, the group's bits are the mask.
	a.acl = response.GetStatus().GetEntries()
	middle := hdfspb.AclType_ACL_GROUP
	if a.hasScope(hdfspb.AclScope_ACL_ACCESS) {
		middle = hdfspb.AclType_ACL_MASK
	}
	a.acl = append(a.acl, baseEntries(a.mode(), middle)...)
	return a, nil
}

func baseEntries(mode uint32, middle hdfspb.AclType) (entries []*hdfspb.AclEntry) {
	for i, kind := range []hdfspb.AclType{hdfspb.AclType_ACL_OTHER, middle, hdfspb.AclType_ACL_USER} {
		entries = append(entries, &hdfspb.AclEntry{Type: &kind, Scope: hdfspb.AclScope_ACL_ACCESS.Enum(), Permissions: new(mode >> (3 * i) & 7)})
	}
	return entries
}

func (a attributes) hasScope(scope hdfspb.AclScope) bool {
	return slices.ContainsFunc(a.acl, func(e *hdfspb.AclEntry) bool { return e.GetScope() == scope })
}

// writeAccess sets the mode and ACL. Clients may be using the path, so who may
// reach it changes in one call.
func (r *Runner) writeAccess(ctx context.Context, at mount.Location, a, old attributes) error {
	if a.acl != nil || old.acl != nil {
		entries := a.acl
		if entries == nil {
			entries = baseEntries(a.mode(), hdfspb.AclType_ACL_GROUP)
		}
		if err := r.call(ctx, at.Subcluster, "setAcl", &hdfspb.AclRequest{Src: &at.Path, Entries: entries}, nil); err != nil {
			return err
		}
	}
	if old.hasScope(hdfspb.AclScope_ACL_DEFAULT) && !a.hasScope(hdfspb.AclScope_ACL_DEFAULT) {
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
		var err error
		switch name, known := policyNames[a.GetStoragePolicy()]; {
		case a.GetStoragePolicy() == old.GetStoragePolicy():
		case known:
			err = r.call(ctx, at.Subcluster, "setStoragePolicy", &hdfspb.SetStoragePolicyRequest{Src: &at.Path, PolicyName: &name}, nil)
		default:
			err = r.call(ctx, at.Subcluster, "unsetStoragePolicy", &hdfspb.PathRequest{Src: &at.Path}, nil)
		}
		return r.tolerate(err, "set the storage policy of", at)
	})
}
