package namespace

import (
	"strings"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
)

// Storage policies are stored, reported and counted against quotas, so that a
// folder can pass through a built-in subcluster unchanged. They steer no replica.
const (
	defaultPolicy = 7
	lazyPersist   = 15 // is fixed on a file when it is created
)

var policies = func() map[uint8]*hdfspb.StoragePolicy {
	const disk, ssd, archive = hdfspb.StorageType_DISK, hdfspb.StorageType_SSD, hdfspb.StorageType_ARCHIVE
	of := func(types ...hdfspb.StorageType) *hdfspb.StorageTypes { return &hdfspb.StorageTypes{Types: types} }
	table := map[uint8]*hdfspb.StoragePolicy{}
	add := func(id uint8, name string, creation, creationFallback, replicationFallback *hdfspb.StorageTypes) {
		table[id] = &hdfspb.StoragePolicy{Id: new(uint32(id)), Name: &name, Creation: creation, CreationFallback: creationFallback, ReplicationFallback: replicationFallback}
	}
	provided := of(hdfspb.StorageType_PROVIDED, disk)
	add(1, "PROVIDED", provided, provided, provided)
	add(2, "COLD", of(archive), nil, nil)
	add(5, "WARM", of(disk, archive), of(disk, archive), of(disk, archive))
	add(defaultPolicy, "HOT", of(disk), nil, of(archive))
	add(10, "ONE_SSD", of(ssd, disk), of(ssd, disk), of(ssd, disk))
	add(12, "ALL_SSD", of(ssd), of(disk), of(disk))
	add(14, "ALL_NVDIMM", of(hdfspb.StorageType_NVDIMM), of(disk), of(disk))
	add(lazyPersist, "LAZY_PERSIST", of(hdfspb.StorageType_RAM_DISK, disk), of(disk), of(disk))
	return table
}()

func policyNamed(name string) (uint8, error) {
	for id, p := range policies {
		if strings.EqualFold(p.GetName(), name) {
			return id, nil
		}
	}
	return 0, fail(hadooprpc.HadoopIllegalArgument, "Cannot find a block policy with the name %.255s", name)
}

// policy returns the nearest policy at or above n, or 0. A nil inode has none.
func (n *inode) policy() uint8 {
	for ; n != nil; n = n.parent {
		if id := n.attributes().policy; id != 0 {
			return id
		}
	}
	return 0
}

// SetStoragePolicy gives a path a policy.
func (ns *Namespace) SetStoragePolicy(op *Op, req *hdfspb.SetStoragePolicyRequest) error {
	id, err := policyNamed(req.GetPolicyName())
	if err != nil {
		return err
	}
	return ns.setPolicy(op, req.GetSrc(), id)
}

// UnsetStoragePolicy makes a path take its parent's policy.
func (ns *Namespace) UnsetStoragePolicy(op *Op, req *hdfspb.PathRequest) error {
	return ns.setPolicy(op, req.GetSrc(), 0)
}

func (ns *Namespace) setPolicy(op *Op, path string, id uint8) error {
	n, err := ns.access(op, path, toWrite, acl.Write)
	if err != nil {
		return err
	}
	a := n.attributes()
	if n.dir == nil && (id == lazyPersist || a.policy == lazyPersist) {
		return fail(hadooprpc.HadoopIllegalArgument, "LAZY_PERSIST cannot be set on, or taken from, a file that exists: %s", n.path())
	}
	before := n.usage(n.parent.policy())
	a.policy = id
	ns.setAttributes(n, a)
	charge(n.parent, n.recount(n.parent.policy()).minus(before))
	return nil
}

// GetStoragePolicy returns the policy that applies to a path.
func (ns *Namespace) GetStoragePolicy(op *Op, req *hdfspb.PathRequest) error {
	n, err := ns.access(op, req.GetSrc(), toRead, acl.Read)
	if err != nil {
		return err
	}
	policy := policies[n.policy()]
	if policy == nil {
		policy = policies[defaultPolicy]
	}
	return op.Respond(&hdfspb.GetStoragePolicyResponse{Policy: policy})
}

// GetStoragePolicies lists the policies.
func (*Namespace) GetStoragePolicies(op *Op, _ *hdfspb.Empty) error {
	var response hdfspb.GetStoragePoliciesResponse
	for id := range uint8(lazyPersist + 1) {
		if p := policies[id]; p != nil {
			response.Policies = append(response.Policies, p)
		}
	}
	return op.Respond(&response)
}

// GetEncryptionZone answers that a path lies in none.
func (ns *Namespace) GetEncryptionZone(op *Op, req *hdfspb.PathRequest) error {
	l, err := ns.resolve(op, req.GetSrc(), toRead)
	if err != nil {
		return err
	}
	return op.check(l.node(), acl.Read)
}

// GetEnclosingRoot answers with the root, as there are no encryption zones.
func (ns *Namespace) GetEnclosingRoot(op *Op, req *hdfspb.PathRequest) error {
	if err := ns.GetEncryptionZone(op, req); err != nil {
		return err
	}
	return op.Respond(&hdfspb.PathResponse{Path: new("/")})
}

// GetErasureCodingPolicy answers that a path is replicated.
func (ns *Namespace) GetErasureCodingPolicy(op *Op, req *hdfspb.PathRequest) error {
	_, err := ns.access(op, req.GetSrc(), toRead, acl.Read)
	return err
}
