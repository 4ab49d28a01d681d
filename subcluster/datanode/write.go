package datanode

import (
	"cmp"
	"fmt"
	"math"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/subcluster/datanode/internal/blockstore"
)

// maxPipeline is HDFS's limit on replication.
const maxPipeline = 512

// writeBlock makes this node a link of a pipeline.
func (n *Node) writeBlock(c *datatransfer.Conn, request *transferpb.WriteRequest) error {
	b, err := n.ownBlock(request.GetHeader().GetBase().GetBlock())
	if err != nil {
		return err
	}
	checksum, err := datatransfer.ParseChecksum(request.GetChecksum())
	if err != nil {
		return err
	}
	if len(request.GetTargets()) >= maxPipeline {
		return fmt.Errorf("a pipeline may have at most %d nodes", maxPipeline)
	}
	switch request.GetStage() {
	case transferpb.Stage_TRANSFER_FINALIZED:
		return n.receivePush(c, b, checksum, blockstore.Finalized)
	case transferpb.Stage_TRANSFER_WRITING:
		return n.receivePush(c, b, checksum, blockstore.Writing)
	}

	b.Length = int64(min(request.GetMinBytes(), math.MaxInt64))
	l := &link{node: n, id: b.ID, checksum: checksum, upstream: c}
	// The later nodes open their replicas while this one does.
	forwarding := l.forwardRequest(request)
	if l.downstream != nil {
		defer l.downstream.Close()
		defer l.downstream.CloseOn(n.ctx)()
	}
	if l.replica, err = n.openReplica(b, request, checksum, l.interrupt); err != nil {
		return err
	}
	defer l.replica.Close()
	if request.GetWillSync() || n.cfg.SyncOnClose {
		l.replica.ExpectSync()
	}
	if err := l.awaitDownstream(request, forwarding); err != nil {
		return err
	}
	closing := request.GetStage() == transferpb.Stage_CLOSE_RECOVERY
	if closing {
		if err := l.finalize(b.Length, true); err != nil {
			return err
		}
	}
	response := success()
	response.FirstBadLink = new("")
	if err := c.WriteMessage(response); err != nil || closing {
		return answered(err)
	}
	return answered(l.run())
}

func (n *Node) openReplica(b blockstore.Block, request *transferpb.WriteRequest, checksum datatransfer.Checksum, interrupt func()) (*blockstore.Writer, error) {
	stamp := request.GetNewGenStamp()
	switch stage := request.GetStage(); stage {
	case transferpb.Stage_CREATE:
		return n.store.Create(b.ID, max(b.GenStamp, stamp), checksum, interrupt)
	case transferpb.Stage_APPEND:
		return n.store.Append(b, stamp, interrupt)
	case transferpb.Stage_APPEND_RECOVERY, transferpb.Stage_STREAMING_RECOVERY, transferpb.Stage_CLOSE_RECOVERY:
		return n.store.Resume(b, stamp, interrupt)
	default:
		return nil, datatransfer.Errorf(transferpb.Status_ERROR_INVALID, "a pipeline cannot be opened at stage %v", stage)
	}
}

// forwardRequest passes the request on to the next node, if there is one.
func (l *link) forwardRequest(request *transferpb.WriteRequest) (err error) {
	targets := request.GetTargets()
	if len(targets) == 0 {
		return nil
	}
	if l.downstream, err = datatransfer.Dial(l.node.ctx, datatransfer.Addr(targets[0])); err != nil {
		return err
	}
	l.downstream.ReadTimeout = datatransfer.PipelineTimeout(len(targets))
	return l.downstream.WriteOp(datatransfer.OpWrite, &transferpb.WriteRequest{
		Header: request.GetHeader(), Targets: targets[1:], Stage: request.Stage, PipelineSize: request.PipelineSize,
		MinBytes: request.MinBytes, MaxBytes: request.MaxBytes, NewGenStamp: request.NewGenStamp, Checksum: request.GetChecksum(),
		WillSync: request.WillSync,
	})
}

// awaitDownstream waits until the rest of the pipeline is up, or names the node at which it broke.
func (l *link) awaitDownstream(request *transferpb.WriteRequest, err error) error {
	if len(request.GetTargets()) == 0 {
		return nil
	}
	var response *transferpb.Response
	if err == nil {
		response, err = l.downstream.ReadResponse()
	}
	if err == nil {
		return nil
	}
	return &datatransfer.PipelineError{Addr: cmp.Or(response.GetFirstBadLink(), datatransfer.Addr(request.GetTargets()[0])), Err: err}
}
