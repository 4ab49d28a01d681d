package namespace

import (
	"strings"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/blocks"
)

// SetReplication changes how many replicas a file should have. It answers false for anything but a file.
func (ns *Namespace) SetReplication(op *Op, req *hdfspb.SetReplicationRequest) error {
	replication, err := checkReplication(req.GetReplication(), req.GetSrc())
	if err != nil {
		return err
	}
	l, err := ns.resolve(op, req.GetSrc(), toWrite)
	if err != nil {
		return err
	}
	file := l.node()
	if err := op.check(file, acl.Write); err != nil {
		return err
	}
	if file == nil || file.dir != nil {
		return op.RespondBool(false)
	}
	a, size, policy := file.attributes(), file.reserved(), file.policy()
	if err := checkQuota(file.parent, nil, space(size, replication, policy).minus(space(size, a.replication, policy))); err != nil {
		return err
	}
	if replication != a.replication {
		a.replication = replication
		ns.resize(file, func() { ns.setAttributes(file, a) })
		for i, b := range file.blocks {
			ns.pool.Assign(b, file.id, i, replication)
		}
	}
	return op.RespondBool(true)
}

// Truncate shortens a file. It answers false if a block has to be cut: the file
// then stays open until its DataNodes have done so.
func (ns *Namespace) Truncate(op *Op, req *hdfspb.TruncateRequest) error {
	length := int64(req.GetNewLength())
	if length < 0 {
		return fail(hadooprpc.HadoopIllegalArgument, "Cannot truncate to a negative file size: %d.", length)
	}
	if err := CheckPrincipals(req.GetClientName()); err != nil {
		return err
	}
	file, err := ns.accessFile(op, req.GetSrc(), toWrite, acl.Write)
	if err != nil {
		return err
	}
	if last := file.lastBlock(); last != nil && last.State() == blocks.Truncating {
		if length == file.length() { // a resend
			return op.RespondBool(false)
		}
		return fail(hadooprpc.AlreadyBeingCreated, "Failed to TRUNCATE_FILE %s, because it is being truncated to another length", file.path())
	}
	if err := ns.takeOver(op, file, req.GetClientName(), "TRUNCATE_FILE"); err != nil {
		return err
	}
	if old := file.length(); length == old {
		return op.RespondBool(true)
	} else if length > old {
		return fail(hadooprpc.HadoopIllegalArgument, "Cannot truncate to a larger file size. Current size: %d, truncate size: %d.", old, length)
	}
	keep, end := 0, int64(0)
	for ; end < length; keep++ {
		end += file.blocks[keep].Length()
	}
	if end > length && !ns.pool.Available(file.blocks[keep-1]) {
		return fail(hadooprpc.IO, "Cannot truncate %s: the block to be cut has no sound replica on a running DataNode", file.path())
	}
	ns.resize(file, func() {
		if ns.dropBlocks(file, keep); end > length {
			ns.grant(file, req.GetClientName(), op.Machine, op.Now)
			ns.pool.Truncate(file.lastBlock(), file.lastBlock().Length()-(end-length), op.Now)
		}
	})
	file.mtime = op.millis()
	return op.RespondBool(end == length)
}

// Concat moves the blocks of files in one folder to the end of another there, and deletes them.
func (ns *Namespace) Concat(op *Op, req *hdfspb.ConcatRequest) error {
	if req.GetTarget() == "" || len(req.Sources) == 0 {
		return fail(hadooprpc.IllegalArgument, "Concat needs a target and at least one source")
	}
	for _, path := range append([]string{req.GetTarget()}, req.Sources...) {
		if strings.HasPrefix(path, rawPrefix) || strings.HasPrefix(path, inodePrefix) {
			return fail(hadooprpc.IO, "Concat does not take the reserved path %s", path)
		}
	}
	target, err := ns.accessFile(op, req.GetTarget(), toWrite, acl.Write)
	if err != nil {
		return err
	}
	if ns.writers[target.id] != nil {
		return fail(hadooprpc.HadoopIllegalArgument, "concat: target file %s is under construction", target.path())
	}
	sources, err := ns.concatSources(op, target, req.Sources)
	if err != nil {
		return err
	}
	var more usage
	replication := target.attributes().replication
	for _, source := range sources {
		more = more.plus(space(source.length(), replication, target.policy())).minus(source.usage(source.parent.policy()))
	}
	if err := checkQuota(target.parent, nil, more); err != nil {
		return err
	}
	ns.resize(target, func() {
		for _, source := range sources {
			for _, b := range source.blocks {
				ns.pool.Assign(b, target.id, len(target.blocks), replication)
				target.blocks = append(target.blocks, b)
			}
			ns.resize(source, func() { source.blocks = nil })
			ns.remove(op, source)
		}
	})
	target.mtime = op.millis()
	return nil
}

func (ns *Namespace) concatSources(op *Op, target *inode, paths []string) (sources []*inode, err error) {
	seen := map[*inode]bool{}
	for _, path := range paths {
		l, err := ns.resolve(op, path, toWrite)
		if err != nil {
			return nil, err
		}
		if err := op.check(l.node(), acl.Read); err != nil {
			return nil, err
		}
		if err := op.checkUnlink(l); err != nil {
			return nil, err
		}
		source, err := l.file()
		if err != nil {
			return nil, err
		}
		problem := ""
		switch {
		case source.parent != target.parent:
			problem = "is not in the same directory as the target"
		case source == target:
			problem = "is the target"
		case ns.writers[source.id] != nil || len(source.blocks) == 0:
			problem = "is empty or under construction"
		case source.attributes().blockSize > target.attributes().blockSize:
			problem = "has a greater block size than the target"
		}
		if problem != "" {
			return nil, fail(hadooprpc.HadoopIllegalArgument, "concat: source file %s %s", l, problem)
		}
		seen[source], sources = true, append(sources, source)
	}
	if len(seen) < len(sources) {
		return nil, fail(hadooprpc.HadoopIllegalArgument, "concat: at least two of the source files are the same")
	}
	return sources, nil
}
