package namespace

import (
	"cmp"
	"math"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
)

// usage counts what quotas limit: names, bytes with every replica, and those
// bytes again by the kind of disk that a storage policy asks for.
type usage [2 + hdfspb.StorageType_NVDIMM]int64

const (
	usedNames = 0
	usedSpace = 1
)

func usedOn(t hdfspb.StorageType) int { return usedSpace + int(t) }

// quotaTypes are the kinds of disk that can have a quota, in the order in which HDFS lists them.
var quotaTypes = []hdfspb.StorageType{
	hdfspb.StorageType_SSD, hdfspb.StorageType_DISK, hdfspb.StorageType_ARCHIVE, hdfspb.StorageType_PROVIDED, hdfspb.StorageType_NVDIMM,
}

func (u usage) plus(v usage) usage {
	for i := range u {
		u[i] += v[i]
	}
	return u
}

func (u usage) minus(v usage) usage {
	for i := range u {
		u[i] -= v[i]
	}
	return u
}

// The special values of a limit.
const (
	noLimit   = -1
	keepLimit = math.MaxInt64 // in a request; it is also the root's limit on names
)

var noLimits = usage{noLimit, noLimit, noLimit, noLimit, noLimit, noLimit, noLimit, noLimit}

// quota is a folder's limits, and what it and all under it use. Only the limits are stored.
type quota struct{ limit, used usage }

// space returns what size bytes take when they are replicated.
func space(size int64, replication uint16, policy uint8) (u usage) {
	u[usedSpace] = size * int64(replication)
	types := policies[policy].GetCreation().GetTypes()
	if len(types) > 0 && types[0] == hdfspb.StorageType_RAM_DISK {
		types = types[1:]
	}
	for i, t := range types { // the last kind takes the replicas that are left
		replicas := max(int(replication)-i, 0)
		if i < len(types)-1 {
			replicas = min(replicas, 1)
		}
		u[usedOn(t)] += size * int64(replicas)
	}
	return u
}

// reserved returns a file's length, with a growing block at its full size.
func (n *inode) reserved() int64 {
	size := n.length()
	if last := n.lastBlock(); last != nil && last.Growing() {
		size += max(n.attributes().blockSize-last.Length(), 0)
	}
	return size
}

// usage returns what n and all under it use, below a folder whose policy is inherited.
func (n *inode) usage(inherited uint8) usage {
	if n.dir != nil && n.dir.quota != nil {
		return n.dir.quota.used
	}
	return n.sum(inherited, (*inode).usage)
}

// recount is usage that also brings the quotas under n up to date, which a change of policy needs.
func (n *inode) recount(inherited uint8) usage {
	u := n.sum(inherited, (*inode).recount)
	if n.dir != nil && n.dir.quota != nil {
		n.dir.quota.used = u
	}
	return u
}

// wouldUse is usage under another policy than the quotas under n were counted with.
func (n *inode) wouldUse(inherited uint8) usage { return n.sum(inherited, (*inode).wouldUse) }

func (n *inode) sum(inherited uint8, ofChild func(*inode, uint8) usage) (u usage) {
	a := n.attributes()
	policy := cmp.Or(a.policy, inherited)
	if n.dir != nil {
		for child := range n.dir.children.all() {
			u = u.plus(ofChild(child, policy))
		}
	} else if len(n.blocks) > 0 {
		u = space(n.reserved(), a.replication, policy)
	}
	u[usedNames]++
	return u
}

// checkQuota fails if more would take dir, or a folder above it and below top, over a limit.
func checkQuota(dir, top *inode, more usage) error {
	for ; dir != top; dir = dir.parent {
		q := dir.dir.quota
		if q == nil {
			continue
		}
		for i, limit := range q.limit {
			if limit < 0 || more[i] <= 0 || q.used[i] <= limit-more[i] {
				continue
			}
			switch total := q.used[i] + more[i]; i {
			case usedNames:
				return fail(hadooprpc.NSQuotaExceeded, "The NameSpace quota (directories and files) of directory %s is exceeded: quota=%d file count=%d", dir.path(), limit, total)
			case usedSpace:
				return fail(hadooprpc.DSQuotaExceeded, "The DiskSpace quota of %s is exceeded: quota = %d B but diskspace consumed = %d B", dir.path(), limit, total)
			default:
				return fail(classTypeQuota, "The quota of %s on %s is exceeded: quota = %d B but space consumed = %d B", dir.path(), hdfspb.StorageType(i-usedSpace), limit, total)
			}
		}
	}
	return nil
}

// charge adds to what dir and the folders above it use.
func charge(dir *inode, more usage) {
	for ; dir != nil; dir = dir.parent {
		if q := dir.dir.quota; q != nil {
			q.used = q.used.plus(more)
		}
	}
}

// checkGrowth fails if size more bytes in a file would break a quota.
func checkGrowth(file *inode, size int64) error {
	return checkQuota(file.parent, nil, space(size, file.attributes().replication, file.policy()))
}

// resize runs a change to a file's blocks or replication, and charges the difference.
func (ns *Namespace) resize(file *inode, change func()) {
	policy := file.parent.policy()
	before := file.usage(policy)
	change()
	charge(file.parent, file.usage(policy).minus(before))
	ns.mark(file)
}

// SetQuota sets or clears a folder's limits.
func (ns *Namespace) SetQuota(op *Op, req *hdfspb.SetQuotaRequest) error {
	if err := op.CheckSuperuser(); err != nil {
		return err
	}
	l, err := ns.resolve(op, req.GetPath(), toWrite)
	if err != nil {
		return err
	}
	names, bytes, slot := int64(req.GetNamespaceQuota()), int64(req.GetSpaceQuota()), usedSpace
	if names < noLimit || bytes < noLimit {
		return fail(hadooprpc.IllegalArgument, "A quota cannot be negative: %d names, %d bytes", names, bytes)
	}
	if t := req.StorageType; t != nil {
		if slot = usedOn(*t); names != keepLimit || slot <= usedSpace || slot >= len(usage{}) {
			return fail(classUnsupportedAction, "A quota by storage type takes a known type and no limit on names")
		}
	}
	n, err := l.existing()
	if err != nil {
		return err
	}
	if n.dir == nil {
		return fail(classNotDirectory, "`%s': Is not a directory", l)
	}
	limit := n.limits()
	if names == noLimit && n == ns.root {
		limit[usedNames] = keepLimit
	} else if names != keepLimit {
		limit[usedNames] = names
	}
	if bytes != keepLimit {
		limit[slot] = bytes
	}
	if limit == noLimits {
		n.dir.quota = nil
	} else {
		n.dir.quota = &quota{limit, n.usage(n.parent.policy())}
	}
	ns.mark(n)
	return nil
}

func (n *inode) limits() usage {
	if n.dir == nil || n.dir.quota == nil {
		return noLimits
	}
	return n.dir.quota.limit
}

// typeQuotas is absent when no kind of disk has a limit or a use.
func typeQuotas(limit, used usage) *hdfspb.TypeQuotas {
	var list hdfspb.TypeQuotas
	relevant := false
	for _, t := range quotaTypes {
		i := usedOn(t)
		relevant = relevant || limit[i] > 0 || used[i] > 0
		list.Quotas = append(list.Quotas, &hdfspb.TypeQuota{Type: &t, Quota: new(uint64(limit[i])), Consumed: new(uint64(used[i]))})
	}
	if !relevant {
		return nil
	}
	return &list
}

// GetQuotaUsage returns a path's limits and what it uses.
func (ns *Namespace) GetQuotaUsage(op *Op, req *hdfspb.PathRequest) error {
	n, err := ns.access(op, req.GetSrc(), toRead, 0)
	if err != nil {
		return err
	}
	if err := op.checkTree(n, acl.Read|acl.Execute, false); err != nil {
		return err
	}
	limit, used := n.limits(), n.usage(n.parent.policy())
	return op.Respond(&hdfspb.GetQuotaUsageResponse{Usage: &hdfspb.QuotaUsage{
		FileAndDirectoryCount: new(uint64(used[usedNames])), Quota: new(uint64(limit[usedNames])),
		SpaceConsumed: new(uint64(used[usedSpace])), SpaceQuota: new(uint64(limit[usedSpace])),
		TypeQuotas: typeQuotas(limit, used),
	}})
}

// GetContentSummary totals a tree.
func (ns *Namespace) GetContentSummary(op *Op, req *hdfspb.PathRequest) error {
	top, err := ns.access(op, req.GetSrc(), toRead, 0)
	if err != nil {
		return err
	}
	var length, files, dirs, zero uint64
	err = top.walk(func(n *inode) error {
		if n.dir != nil {
			dirs++
			return op.check(n, acl.Read|acl.Execute)
		}
		files++
		length += uint64(n.length())
		return nil
	})
	if err != nil {
		return err
	}
	limit, used, coding := top.limits(), top.usage(top.parent.policy()), ""
	if top.dir == nil {
		coding = "Replicated"
	}
	return op.Respond(&hdfspb.GetContentSummaryResponse{Summary: &hdfspb.ContentSummary{
		Length: &length, FileCount: &files, DirectoryCount: &dirs, Quota: new(uint64(limit[usedNames])),
		SpaceConsumed: new(uint64(used[usedSpace])), SpaceQuota: new(uint64(limit[usedSpace])), TypeQuotas: typeQuotas(limit, used),
		SnapshotLength: &zero, SnapshotFileCount: &zero, SnapshotDirectoryCount: &zero, SnapshotSpaceConsumed: &zero, EcPolicy: &coding,
	}})
}
