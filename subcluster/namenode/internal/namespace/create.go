package namespace

import (
	"strings"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/blocks"
)

// maxBlockSize is the most that HDFS stores for a block size. It also keeps sums of sizes from overflowing.
const maxBlockSize = 1<<48 - 1

func has(flags uint32, flag hdfspb.CreateFlag) bool { return flags&uint32(flag) != 0 }

// Create makes a file and opens it for writing.
func (ns *Namespace) Create(op *Op, req *hdfspb.CreateRequest) error {
	l, err := ns.resolveNewFile(op, req)
	if err != nil {
		return err
	}
	a, err := ns.newFileAttributes(req, l.found.policy())
	if err != nil {
		return err
	}
	dir, old := l.parent(), l.node()
	switch {
	case old != nil && has(req.GetFlags(), hdfspb.CreateFlag_OVERWRITE):
		ns.remove(op, old)
	case old != nil:
		if err := ns.displaceWriter(op, old, req.GetClientName(), "CREATE_FILE"); err != nil {
			return err
		}
		return fail(hadooprpc.FileAlreadyExists, "%s for client %s already exists", l, op.Machine)
	case dir == nil:
		inherited := l.found.attributes().Mode&^acl.Sticky | 0o300
		if dir, err = ns.makeParents(op, l, modes{inherited, inherited}); err != nil {
			return err
		}
	}
	file, err := ns.add(op, dir, l.name(), modesOf(req.Masked, req.Unmasked), a, false)
	if err != nil {
		return err
	}
	ns.grant(file, req.GetClientName(), op.Machine, op.Now)
	op.Reply = appendStatus(op.Reply, 1, file, "", dir.policy(), nil)
	return nil
}

func (ns *Namespace) resolveNewFile(op *Op, req *hdfspb.CreateRequest) (l location, err error) {
	path := req.GetSrc()
	if err := checkPathLength(path); err != nil {
		return l, err
	}
	if _, ok := under(path, reserved); ok && !strings.HasPrefix(path, rawPrefix) && !strings.HasPrefix(path, inodePrefix) {
		return l, invalidPath(path)
	}
	if err := CheckPrincipals(req.GetClientName()); err != nil {
		return l, err
	}
	if l, err = ns.resolve(op, path, toCreate); err != nil {
		return l, err
	}
	if err := op.check(l.ancestor(), acl.Write); err != nil {
		return l, err
	}
	switch old := l.node(); {
	case old != nil && old.dir != nil:
		return l, fail(hadooprpc.FileAlreadyExists, "%s already exists as a directory", l)
	case old != nil && has(req.GetFlags(), hdfspb.CreateFlag_OVERWRITE):
		return l, op.check(old, acl.Write)
	case old == nil && l.parent() == nil && !req.GetCreateParent():
		return l, checkParentExists(l)
	case old == nil && !has(req.GetFlags(), hdfspb.CreateFlag_CREATE):
		return l, fail(hadooprpc.FileNotFound, "Can't overwrite non-existent %s", l)
	}
	return l, nil
}

func (ns *Namespace) newFileAttributes(req *hdfspb.CreateRequest, inherited uint8) (a attributes, err error) {
	if a.blockSize = int64(req.GetBlockSize()); a.blockSize < ns.cfg.MinBlockSize || a.blockSize > maxBlockSize {
		return a, fail(hadooprpc.IO, "The block size %d is outside the range from %d to %d", a.blockSize, ns.cfg.MinBlockSize, maxBlockSize)
	}
	if name := req.GetEcPolicyName(); name != "" && name != "replication" {
		return a, fail(hadooprpc.Unsupported, "A built-in subcluster has no erasure coding, so it cannot use the policy %.255s", name)
	}
	if a.replication, err = checkReplication(req.GetReplication(), req.GetSrc()); err != nil {
		return a, err
	}
	if req.GetStoragePolicy() != "" {
		if a.policy, err = policyNamed(req.GetStoragePolicy()); err != nil {
			return a, err
		}
	}
	if has(req.GetFlags(), hdfspb.CreateFlag_LAZY_PERSIST) || a.policy == 0 && inherited == lazyPersist {
		a.policy = lazyPersist
	}
	return a, nil
}

func checkReplication(replication uint32, path string) (uint16, error) {
	if replication < 1 || replication > maxReplication {
		return 0, fail(hadooprpc.IO, "Requested replication factor of %d for %s is outside the range from 1 to %d", int32(replication), path, maxReplication)
	}
	return uint16(replication), nil
}

// Append opens a file that exists for writing.
func (ns *Namespace) Append(op *Op, req *hdfspb.AppendRequest) error {
	if err := CheckPrincipals(req.GetClientName()); err != nil {
		return err
	}
	file, err := ns.access(op, req.GetSrc(), toWrite, 0)
	if err != nil {
		return err
	}
	if file.dir != nil {
		return fail(hadooprpc.FileAlreadyExists, "Cannot append to directory %s; already exists as a directory.", file.path())
	}
	if err := ns.takeOver(op, file, req.GetClientName(), "APPEND_FILE"); err != nil {
		return err
	}
	var response hdfspb.AppendResponse
	if last := file.lastBlock(); last != nil {
		if response.Block, err = ns.reopen(file, last, has(req.GetFlags(), hdfspb.CreateFlag_NEW_BLOCK)); err != nil {
			return err
		}
	}
	ns.grant(file, req.GetClientName(), op.Machine, op.Now)
	err = op.Respond(&response)
	op.Reply = appendStatus(op.Reply, 2, file, "", file.parent.policy(), nil)
	return err
}

// takeOver checks that the user may change a file's data, and that nobody else is doing so.
func (ns *Namespace) takeOver(op *Op, file *inode, client, action string) error {
	if err := op.check(file, acl.Write); err != nil {
		return err
	}
	if file.policy() == lazyPersist {
		return fail(hadooprpc.Unsupported, "Cannot change the LAZY_PERSIST file %s", file.path())
	}
	return ns.displaceWriter(op, file, client, action)
}

// reopen prepares a file's last block for an append, and returns what the client must know of it.
func (ns *Namespace) reopen(file *inode, last *blocks.Block, newBlock bool) (located *hdfspb.LocatedBlock, err error) {
	room := file.attributes().blockSize - last.Length()
	if err := checkGrowth(file, room); err != nil {
		return nil, err
	}
	switch {
	case newBlock:
		return ns.pool.Through(ns.pool.Name(last), 0, blocks.Pipeline{}), nil
	case room <= 0:
		return nil, nil
	}
	ns.resize(file, func() { err = ns.pool.Reopen(last, room) })
	if err != nil {
		return nil, fail(hadooprpc.IO, "Cannot append to %s: %v", file.path(), err)
	}
	return ns.pool.ForWriter(last, file.length()-last.Length()), nil
}
