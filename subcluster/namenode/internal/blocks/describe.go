package blocks

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// noToken stands in for a block token, which DataNodes do not check.
var noToken = &hdfspb.Token{Identifier: []byte{}, Password: []byte{}, Kind: new(""), Service: new("")}

// describe returns a snapshot that replies can share.
func (n *node) describe() *hdfspb.DatanodeInfo {
	var capacity, used, remaining uint64
	for _, d := range n.disks {
		capacity, used, remaining = capacity+d.Capacity, used+d.Used, remaining+d.Remaining
	}
	a := n.address
	return &hdfspb.DatanodeInfo{
		Id: &hdfspb.DatanodeID{
			IpAddr: &a.Ip, HostName: new(cmp.Or(a.Hostname, a.Ip)), Uuid: &a.Uuid,
			XferPort: &a.TransferPort, InfoPort: new(uint32(0)), IpcPort: &a.IpcPort,
		},
		Capacity: &capacity, DfsUsed: &used, Remaining: &remaining, BlockPoolUsed: &used,
		NonDfsUsed: new(capacity - min(used+remaining, capacity)),
		LastUpdate: new(uint64(n.lastSeen.UnixMilli())), LastBlockReportTime: new(uint64(max(n.lastReport.UnixMilli(), 0))),
		XceiverCount: new(uint32(n.transfers)), Location: new(n.rack), NumBlocks: new(uint32(n.replicas)),
	}
}

// Name returns the block as clients name it.
func (p *Pool) Name(b *Block) *hdfspb.ExtendedBlock {
	return &hdfspb.ExtendedBlock{PoolId: &p.ID, BlockId: new(b.id), GenerationStamp: new(b.stamp), NumBytes: new(uint64(b.length))}
}

// Through describes a block that starts at offset as lying on the given pipeline.
func (p *Pool) Through(named *hdfspb.ExtendedBlock, offset int64, pipeline Pipeline) *hdfspb.LocatedBlock {
	located := &hdfspb.LocatedBlock{Block: named, Offset: new(uint64(offset)), Corrupt: new(false), Token: noToken}
	b := p.blocks.Get(named.GetBlockId())
	for _, n := range pipeline.nodes {
		if n.address == nil {
			continue
		}
		disk := n.uuid // a node chooses the disk for a new replica itself
		if r := b.replicaOn(n); r != nil && int(r.disk) < len(n.disks) {
			disk = n.disks[r.disk].Id
		}
		located.Locations = append(located.Locations, n.info)
		located.IsCached = append(located.IsCached, false)
		located.StorageTypes = append(located.StorageTypes, hdfspb.StorageType_DISK)
		located.StorageIds = append(located.StorageIds, disk)
	}
	return located
}

// ForWriter describes an open block with its pipeline, in order.
func (p *Pool) ForWriter(b *Block, offset int64) *hdfspb.LocatedBlock {
	return p.Through(p.Name(b), offset, Pipeline{b.build.pipeline})
}

// ForReader describes a block with its replicas, best first for a reader at the
// given IP address. Damaged replicas are listed only when there is no other.
func (p *Pool) ForReader(b *Block, offset int64, reader string) *hdfspb.LocatedBlock {
	nodes := p.holders(b, sound)
	if b.build != nil {
		nodes = slices.DeleteFunc(slices.Clone(b.build.pipeline), func(n *node) bool { return n.dead })
	}
	damaged := false
	if len(nodes) == 0 {
		nodes = p.holders(b, corrupt)
		damaged = len(nodes) > 0
	}
	nodes = withoutParked(nodes)
	rack := ""
	for _, n := range p.nodes {
		if n.address.GetIp() == reader {
			rack = n.rack
			break
		}
	}
	distance := func(n *node) int {
		switch {
		case !n.running():
			return 4
		case n.tenantBusy:
			return 3
		case n.address.Ip == reader:
			return 0
		case n.rack == rack:
			return 1
		}
		return 2
	}
	rand.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	slices.SortStableFunc(nodes, func(a, b *node) int { return distance(a) - distance(b) })
	located := p.Through(p.Name(b), offset, Pipeline{nodes})
	*located.Corrupt = damaged
	return located
}

// Nodes describes the DataNodes of a kind that have registered since the NameNode started.
func (p *Pool) Nodes(kind hdfspb.DatanodeReportType) (reports []*hdfspb.DatanodeStorageReport) {
	for _, n := range p.nodes {
		own := hdfspb.DatanodeReportType_REPORT_LIVE
		if n.dead {
			own = hdfspb.DatanodeReportType_REPORT_DEAD
		}
		if n.address == nil || kind != own && kind != hdfspb.DatanodeReportType_REPORT_ALL {
			continue
		}
		report := &hdfspb.DatanodeStorageReport{Datanode: n.describe()}
		if n.parked {
			report.Datanode.AdminState = hdfspb.AdminState_IN_MAINTENANCE.Enum()
		}
		for _, d := range n.disks {
			report.Storages = append(report.Storages, &hdfspb.StorageReport{
				Uuid: &d.Id, Failed: &d.Failed, Capacity: &d.Capacity, DfsUsed: &d.Used, Remaining: &d.Remaining, BlockPoolUsed: &d.Used,
				Storage: &hdfspb.DatanodeStorage{Uuid: &d.Id, Type: hdfspb.StorageType_DISK.Enum()},
			})
		}
		reports = append(reports, report)
	}
	return reports
}

// Stats are the totals of a pool. Sizes are the bytes of the nodes that are not dead.
type Stats struct {
	Capacity, Used, Remaining uint64
	// LiveNodes are in touch. AwayNodes are not, and are neither parked nor dead.
	LiveNodes, AwayNodes, ParkedNodes, DeadNodes, FailedDisks uint64
	// These count blocks. Short includes LastCopy, and Missing includes MissingOne.
	Short, LastCopy, OneRack, Corrupt, Missing, MissingOne uint64
	PendingDeletions                                       uint64
	FutureBytes                                            uint64
}

// Stats returns the pool's totals.
func (p *Pool) Stats() Stats {
	counts := p.healer.counts
	s := Stats{
		Short: uint64(counts[lastCopy] + counts[scarce] + counts[short]), LastCopy: uint64(counts[lastCopy]), OneRack: uint64(counts[oneRack]),
		Corrupt: uint64(p.healer.corrupt), Missing: uint64(p.missing()), MissingOne: uint64(counts[missingOne]),
	}
	for _, n := range p.nodes {
		switch {
		case n.dead:
			s.DeadNodes++
			continue
		case n.parked:
			s.ParkedNodes++
		case n.inTouch():
			s.LiveNodes++
		default:
			s.AwayNodes++
		}
		for _, d := range n.disks {
			s.Capacity, s.Used, s.Remaining = s.Capacity+d.Capacity, s.Used+d.Used, s.Remaining+d.Remaining
			if d.Failed {
				s.FailedDisks++
			}
		}
		s.PendingDeletions += uint64(n.unconfirmed)
		for _, length := range n.future {
			s.FutureBytes += uint64(length)
		}
	}
	return s
}
