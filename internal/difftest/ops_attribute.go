package difftest

import (
	"fmt"
	"math"
	"path"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

func (g *generator) setPermission() Op {
	p, mode := g.below(anything), g.mode()
	return change("setPermission", fmt.Sprintf("mode=%04o", mode), func(s *session) proto.Message {
		return &hdfspb.SetPermissionRequest{Src: s.at(p), Permission: permission(mode)}
	}, p)
}

// reopen lets users back into a folder near the root. Without it, most of
// their calls would soon end at the same refusal.
func (g *generator) reopen() Op {
	parts := strings.SplitAfter(g.below(anything), "/")
	p := path.Join(parts[:min(len(parts), pick(g, 2, 2, 3, 3, 4))]...)
	op := pathOnly("removeAcl", p)
	if g.chance(70) {
		op = change("setPermission", "mode=0777", func(s *session) proto.Message {
			return &hdfspb.SetPermissionRequest{Src: s.at(p), Permission: permission(0o777)}
		}, p)
	}
	op.User = superuser
	return op
}

func (g *generator) setOwner() Op {
	p, owner, group := g.below(anything), new(pick(g, "alice", "alice", "bob", "carol")), new(pick(g, "staff", "alice", "carol"))
	args := *owner + ":" + *group
	switch g.random.IntN(3) {
	case 0:
		owner, args = nil, ":"+*group
	case 1:
		group, args = nil, *owner
	}
	return change("setOwner", args, func(s *session) proto.Message {
		return &hdfspb.SetOwnerRequest{Src: s.at(p), Owner: owner, Group: group}
	}, p)
}

func (g *generator) setTimes() Op {
	const unchanged = math.MaxUint64
	draw := func() uint64 {
		return pick(g, unchanged, 1+g.random.Uint64N(clockEpoch-1), 1+g.random.Uint64N(clockEpoch-1))
	}
	p, mtime, atime := g.below(anything), draw(), draw()
	return change("setTimes", fmt.Sprintf("mtime=%d atime=%d", int64(mtime), int64(atime)), func(s *session) proto.Message {
		return &hdfspb.SetTimesRequest{Src: s.at(p), Mtime: &mtime, Atime: &atime}
	}, p)
}

func (g *generator) setReplication() Op {
	p, replication := g.below(aFile), pick[uint32](g, 1, 1, 2, 2, 3, 3, 0, 1000)
	return attempt("setReplication", fmt.Sprint(replication), func(s *session) proto.Message {
		return &hdfspb.SetReplicationRequest{Src: s.at(p), Replication: &replication}
	}, p)
}

func (g *generator) setQuota() Op {
	const unchanged, cleared = math.MaxInt64, math.MaxUint64
	p := g.below(aFolder)
	names := pick(g, unchanged, cleared, 1+g.random.Uint64N(12), 1000)
	space := pick(g, unchanged, cleared, 1+g.random.Uint64N(12*blockSize), 1<<30)
	return change("setQuota", fmt.Sprintf("names=%d space=%d", int64(names), int64(space)), func(s *session) proto.Message {
		return &hdfspb.SetQuotaRequest{Path: s.at(p), NamespaceQuota: &names, SpaceQuota: &space}
	}, p)
}

func pathOnly(method, p string) Op {
	return change(method, "", func(s *session) proto.Message { return &hdfspb.PathRequest{Src: s.at(p)} }, p)
}

func (g *generator) storagePolicy() Op {
	switch g.random.IntN(5) {
	case 0:
		return pathOnly("unsetStoragePolicy", g.below(anything))
	case 1, 2:
		return ask("getStoragePolicy", g.path(anything), func(s *session, r *hdfspb.GetStoragePolicyResponse) string {
			return s.facts("policy", r.GetPolicy().GetName())
		})
	}
	// Each real one can put a block on a plain disk.
	p, policy := g.below(anything), pick(g, "HOT", "WARM", "ONE_SSD", "ALL_SSD", "TEPID")
	return change("setStoragePolicy", policy, func(s *session) proto.Message {
		return &hdfspb.SetStoragePolicyRequest{Src: s.at(p), PolicyName: &policy}
	}, p)
}

func (g *generator) aclEntry(kind hdfspb.AclType, scope hdfspb.AclScope, named bool) *hdfspb.AclEntry {
	entry := &hdfspb.AclEntry{Type: &kind, Scope: &scope, Permissions: new(pick(g, 7, 7, 5, g.random.Uint32N(8)))}
	switch {
	case named && kind == hdfspb.AclType_ACL_USER:
		entry.Name = new(pick(g, "alice", "bob", "carol"))
	case named && kind == hdfspb.AclType_ACL_GROUP:
		entry.Name = new(pick(g, "staff", "carol"))
	}
	return entry
}

func (g *generator) changeACL() Op {
	const user, group, mask, other = hdfspb.AclType_ACL_USER, hdfspb.AclType_ACL_GROUP, hdfspb.AclType_ACL_MASK, hdfspb.AclType_ACL_OTHER
	p := g.below(anything)
	method := pick(g, "modifyAclEntries", "modifyAclEntries", "modifyAclEntries", "setAcl", "setAcl", "removeAclEntries", "removeDefaultAcl", "removeAcl")
	if method == "removeDefaultAcl" || method == "removeAcl" {
		return pathOnly(method, p)
	}
	var entries []*hdfspb.AclEntry
	if method == "setAcl" && g.chance(85) {
		for _, kind := range []hdfspb.AclType{user, group, other} {
			entries = append(entries, g.aclEntry(kind, hdfspb.AclScope_ACL_ACCESS, false))
		}
	}
	for range 1 + g.random.IntN(2) {
		scope := pick(g, hdfspb.AclScope_ACL_ACCESS, hdfspb.AclScope_ACL_ACCESS, hdfspb.AclScope_ACL_DEFAULT)
		entries = append(entries, g.aclEntry(pick(g, user, user, user, group, group, mask, other), scope, g.chance(85)))
	}
	return change(method, aclSpec(entries), func(s *session) proto.Message {
		return &hdfspb.AclRequest{Src: s.at(p), Entries: entries}
	}, p)
}

func (g *generator) getACL() Op { return query("getAclStatus", g.path(anything), (*session).acl) }

func (g *generator) checkAccess() Op {
	mode := 1 + g.random.Uint32N(7)
	op := query("checkAccess", g.path(anything), func(s *session, p string) ([]string, error) {
		return nil, s.call("checkAccess", &hdfspb.CheckAccessRequest{Path: s.at(p), Mode: &mode}, nil)
	})
	op.User = pick(g, "alice", "bob", "carol")
	return op.with("mode=%d", mode)
}

func (g *generator) xattr() *hdfspb.XAttr {
	namespace := hdfspb.XAttrNamespace_XATTR_USER
	if g.chance(20) {
		namespace = pick(g, hdfspb.XAttrNamespace_XATTR_TRUSTED, hdfspb.XAttrNamespace_XATTR_TRUSTED, hdfspb.XAttrNamespace_XATTR_SYSTEM, hdfspb.XAttrNamespace_XATTR_RAW)
	}
	return &hdfspb.XAttr{Namespace: &namespace, Name: new(pick(g, "x", "x", "x", "é"))}
}

// marked favours the first few paths, so that xattrs are found again.
func (g *generator) marked() string {
	if len(g.folders) > 1 && g.chance(60) {
		return pick(g, g.folders[1:min(3, len(g.folders))]...)
	}
	return g.below(anything)
}

func (g *generator) changeXAttr() Op {
	p, xattr := g.marked(), g.xattr()
	if g.chance(30) {
		return change("removeXAttr", describeXAttrs(xattr)[0], func(s *session) proto.Message {
			return &hdfspb.RemoveXAttrRequest{Src: s.at(p), Xattr: xattr}
		}, p)
	}
	xattr.Value = pick(g, nil, []byte("1"), []byte("\x00\xff"))
	flags := pick[uint32](g, 3, 3, 3, uint32(hdfspb.XAttrSetFlag_XATTR_CREATE), uint32(hdfspb.XAttrSetFlag_XATTR_REPLACE))
	return change("setXAttr", fmt.Sprintf("%s flags=%d", describeXAttrs(xattr)[0], flags), func(s *session) proto.Message {
		return &hdfspb.SetXAttrRequest{Src: s.at(p), Xattr: xattr, Flags: &flags}
	}, p)
}

func (g *generator) getXAttrs() Op {
	switch p := g.marked(); g.random.IntN(3) {
	case 0:
		return query("getXAttrs", p, (*session).allXAttrs)
	case 1:
		return ask("listXAttrs", p, func(_ *session, r *hdfspb.XAttrsResponse) string {
			for _, xattr := range r.Xattrs {
				xattr.Value = nil // clients read only the names
			}
			return strings.Join(describeXAttrs(r.Xattrs...), " ")
		})
	default:
		xattr := g.xattr()
		return query("getXAttrs", p, func(s *session, p string) ([]string, error) {
			var response hdfspb.XAttrsResponse
			err := s.call("getXAttrs", &hdfspb.GetXAttrsRequest{Src: s.at(p), Xattrs: []*hdfspb.XAttr{xattr}}, &response)
			return describeXAttrs(response.Xattrs...), err
		}).with("%s", describeXAttrs(xattr)[0])
	}
}
