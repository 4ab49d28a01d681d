package namenode

import (
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/namespace"
)

// This file has the calls about the subcluster as a whole.

func (n *NameNode) getServerDefaults(op *namespace.Op, _ *hdfspb.Empty) error {
	const crc32c, hotPolicy = 2, 7
	return op.Respond(&hdfspb.GetServerDefaultsResponse{Defaults: &hdfspb.ServerDefaults{
		BlockSize: new(uint64(n.cfg.BlockSize)), Replication: new(uint32(n.cfg.Replication)),
		BytesPerChecksum: new(uint32(checksumChunk)), ChecksumType: new(int32(crc32c)),
		WritePacketSize: new(uint32(64 << 10)), FileBufferSize: new(uint32(4 << 10)),
		EncryptDataTransfer: new(false), TrashInterval: zero, KeyProviderUri: new(""),
		PolicyId: new(uint32(hotPolicy)), SnapshotTrashRootEnabled: new(false),
	}})
}

func (n *NameNode) getFsStats(op *namespace.Op, _ *hdfspb.Empty) error {
	s := n.pool.Stats()
	s.Capacity, s.Used, s.Remaining = n.pool.Usable()
	return op.Respond(&hdfspb.GetFsStatsResponse{
		Capacity: &s.Capacity, Used: &s.Used, Remaining: &s.Remaining,
		UnderReplicated: &s.Short, CorruptBlocks: &s.Corrupt, MissingBlocks: &s.Missing, MissingReplOneBlocks: &s.MissingOne,
		BlocksInFuture: &s.FutureBytes, PendingDeletionBlocks: &s.PendingDeletions,
	})
}

func (n *NameNode) getReplicatedBlockStats(op *namespace.Op, _ *hdfspb.Empty) error {
	s := n.pool.Stats()
	return op.Respond(&hdfspb.GetFsReplicatedBlockStatsResponse{
		LowRedundancy: &s.Short, CorruptBlocks: &s.Corrupt, MissingBlocks: &s.Missing, MissingReplOneBlocks: &s.MissingOne,
		BlocksInFuture: &s.FutureBytes, PendingDeletionBlocks: &s.PendingDeletions,
		HighestPriorityLowRedundancy: &s.LastCopy, BadlyDistributedBlocks: &s.OneRack,
	})
}

func (n *NameNode) getDatanodeReport(op *namespace.Op, req *hdfspb.GetDatanodeReportRequest) error {
	if err := op.CheckSuperuser(); err != nil {
		return err
	}
	var response hdfspb.GetDatanodeReportResponse
	for _, report := range n.pool.Nodes(req.GetType()) {
		response.Datanodes = append(response.Datanodes, report.Datanode)
	}
	return op.Respond(&response)
}

func (n *NameNode) getDatanodeStorageReport(op *namespace.Op, req *hdfspb.GetDatanodeReportRequest) error {
	if err := op.CheckSuperuser(); err != nil {
		return err
	}
	return op.Respond(&hdfspb.GetDatanodeStorageReportResponse{Reports: n.pool.Nodes(req.GetType())})
}

func (n *NameNode) reportBadBlocks(_ *namespace.Op, req *hdfspb.ReportBadBlocksRequest) error {
	for _, b := range req.Blocks {
		n.pool.ReportCorrupt(b)
	}
	return nil
}

func (n *NameNode) setSafeMode(op *namespace.Op, req *hdfspb.SetSafeModeRequest) error {
	action := req.GetAction()
	if err := op.CheckSuperuser(); err != nil && action != hdfspb.SafeModeAction_SAFEMODE_GET {
		return err
	}
	switch action {
	case hdfspb.SafeModeAction_SAFEMODE_GET:
	case hdfspb.SafeModeAction_SAFEMODE_ENTER:
		n.pool.EnterSafeMode()
	case hdfspb.SafeModeAction_SAFEMODE_LEAVE, hdfspb.SafeModeAction_SAFEMODE_FORCE_EXIT:
		n.pool.LeaveSafeMode(action == hdfspb.SafeModeAction_SAFEMODE_FORCE_EXIT)
	default:
		return hadooprpc.Errorf(hadooprpc.IllegalArgument, "Unknown safe mode action %d", action)
	}
	return op.RespondBool(n.pool.InSafeMode())
}
