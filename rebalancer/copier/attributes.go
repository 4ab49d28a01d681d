package copier

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

const (
	// rawPrefix shows a path with its raw.* attributes, and without decryption.
	rawPrefix = "/.reserved/raw"
	// hotPolicy is the storage policy that applies where there is none.
	hotPolicy = 7
)

// A side is a Tree whose attributes can be read.
type side struct {
	Tree
	prefix lazy[string] // rawPrefix, if the NameNode has it
}

func (s *side) rawPath(ctx context.Context, rel string) (string, error) {
	prefix, err := s.prefix.get(func() (string, error) {
		_, err := s.Client.XAttrs(ctx, rawPrefix)
		switch hadooprpc.Class(err) {
		case "", hadooprpc.Standby, hadooprpc.Retriable, hadooprpc.SafeMode:
			return rawPrefix, err
		}
		return "", nil
	})
	return prefix + s.at(rel), err
}

// An inode is a status with the attributes that take calls of their own.
type inode struct {
	*hdfsclient.Status
	acl    []hdfsclient.ACLEntry
	xattrs map[string]string
	quota  hdfsclient.Quota
}

func (s *side) inspect(ctx context.Context, rel string, status *hdfsclient.Status, d depth) (n inode, err error) {
	n.Status = status
	if status.HasACL {
		if n.acl, err = s.Client.ACL(ctx, s.at(rel)); err != nil {
			return n, err
		}
	}
	if status.IsDir() && d > inodeButQuota {
		if n.quota, err = s.Client.Quota(ctx, s.at(rel)); err != nil {
			return n, err
		}
	}
	raw, err := s.rawPath(ctx, rel)
	if err == nil {
		n.xattrs, err = s.Client.XAttrs(ctx, raw)
	}
	return n, err
}

// samePolicy allows for a destination that can only override, not shed, what it inherits.
func samePolicy(src, dst *hdfsclient.Status) bool {
	return src.StoragePolicy == dst.StoragePolicy || src.StoragePolicy == 0 && dst.StoragePolicy == hotPolicy
}

// syncInherited sets what a folder's entries inherit. A status shows only the
// policy in force, so one is set where it differs from what the copy inherits.
func (p *pass) syncInherited(rel string, src, dst *hdfsclient.Status) error {
	to, at := p.to.Client, p.to.at(rel)
	if src.IsDir() && src.ErasureCoding != "" && src.ErasureCoding != dst.ErasureCoding {
		err := to.Call(p.ctx, "setErasureCodingPolicy", &hdfspb.SetErasureCodingPolicyRequest{Src: &at, PolicyName: &src.ErasureCoding}, nil)
		if err != nil {
			return fmt.Errorf("cannot give %s the erasure coding policy %s: %w", at, src.ErasureCoding, err)
		}
	}
	if samePolicy(src, dst) {
		return nil
	}
	id := src.StoragePolicy
	if id == 0 {
		if err := to.SetStoragePolicy(p.ctx, at, ""); err != nil {
			return err
		}
		if now, err := to.Stat(p.ctx, at); err != nil || samePolicy(src, now) {
			return err
		}
		id = hotPolicy
	}
	name := hdfsclient.StoragePolicyName(id)
	if name == "" {
		return fmt.Errorf("%s has the unknown storage policy %d", p.from.at(rel), id)
	}
	return to.SetStoragePolicy(p.ctx, at, name)
}

// syncAccess sets the owner, group, ACL and mode.
func (p *pass) syncAccess(rel string, src, dst inode) error {
	to, at := p.to.Client, p.to.at(rel)
	if src.Owner != dst.Owner || src.Group != dst.Group {
		if err := to.SetOwner(p.ctx, at, src.Owner, src.Group); err != nil {
			return err
		}
	}
	// Setting an ACL keeps the entries of any scope that it lacks, so the old one goes first.
	newACL := !slices.Equal(src.acl, dst.acl) || src.HasACL != dst.HasACL
	if newACL && dst.HasACL {
		if err := to.SetACL(p.ctx, at, nil); err != nil {
			return err
		}
	}
	if newACL && src.acl != nil {
		if err := to.SetACL(p.ctx, at, src.acl); err != nil {
			return err
		}
	}
	if newACL || src.Mode != dst.Mode {
		return to.SetMode(p.ctx, at, src.Mode)
	}
	return nil
}

func (p *pass) syncXAttrs(rel string, src, dst inode) error {
	if maps.Equal(src.xattrs, dst.xattrs) {
		return nil
	}
	at, err := p.to.rawPath(p.ctx, rel)
	if err != nil {
		return err
	}
	for name := range dst.xattrs {
		if _, wanted := src.xattrs[name]; !wanted {
			if err := p.to.Client.RemoveXAttr(p.ctx, at, name); err != nil {
				return err
			}
		}
	}
	for name, value := range src.xattrs {
		if old, there := dst.xattrs[name]; !there || old != value {
			if err := p.to.Client.SetXAttr(p.ctx, at, name, value); err != nil {
				return fmt.Errorf("cannot carry the attribute %s: %w", name, err)
			}
		}
	}
	return nil
}

// syncAttributes repairs whatever differs, but for what syncInherited sets. Times go last.
func (p *pass) syncAttributes(rel string, srcStatus, dstStatus *hdfsclient.Status, d depth) error {
	to, at := p.to.Client, p.to.at(rel)
	src, err := p.from.inspect(p.ctx, rel, srcStatus, d)
	if err != nil {
		return err
	}
	dst, err := p.to.inspect(p.ctx, rel, dstStatus, d)
	if err != nil {
		return err
	}
	if err := p.syncAccess(rel, src, dst); err != nil {
		return err
	}
	if err := p.syncXAttrs(rel, src, dst); err != nil {
		return err
	}
	if src.IsDir() && d > inodeButQuota {
		p.quotas.set(rel, dst.quota, src.quota)
	}
	if !src.IsDir() && src.Replication != dst.Replication && src.ErasureCoding == "" {
		if err := to.SetReplication(p.ctx, at, src.Replication); err != nil {
			return err
		}
	}
	if src.ModTime != dst.ModTime || src.AccessTime != dst.AccessTime {
		return to.SetTimes(p.ctx, at, src.ModTime, src.AccessTime)
	}
	return nil
}
