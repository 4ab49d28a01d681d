package datanode

import (
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/subcluster/datanode/internal/blockstore"
)

// What DataNodes call on each other.
const (
	peerProtocol         = "watershed.node.Peer"
	methodInitRecovery   = "initRecovery"
	methodFinishRecovery = "finishRecovery"
)

// serveCall answers Hadoop RPC. A peer opens a connection for each call, so a
// slow one holds up nobody else.
func (n *Node) serveCall(call *hadooprpc.Call) {
	var response proto.Message
	var err error
	switch {
	case call.Protocol == datatransfer.ClientDatanodeProtocol && call.Method == "getReplicaVisibleLength":
		response, err = n.visibleLength(call)
	case call.Protocol == peerProtocol && call.Method == methodInitRecovery:
		response, err = n.initRecovery(call)
	case call.Protocol == peerProtocol && call.Method == methodFinishRecovery:
		err = n.finishRecovery(call)
	default:
		err = hadooprpc.Errorf(hadooprpc.NoSuchMethod, "a built-in DataNode does not support %s of %s", call.Method, call.Protocol)
	}
	if err != nil {
		call.Fail(err)
		return
	}
	call.ReplyMessage(response)
}

func (n *Node) visibleLength(call *hadooprpc.Call) (proto.Message, error) {
	var request transferpb.VisibleLengthRequest
	if err := call.Decode(&request); err != nil {
		return nil, err
	}
	b, err := n.ownBlock(request.GetBlock())
	if err != nil {
		return nil, err
	}
	r := n.store.Get(b.ID)
	if r.State == blockstore.Absent {
		return nil, hadooprpc.Errorf(hadooprpc.ReplicaNotFound, "block %d: %v", b.ID, blockstore.ErrNotFound)
	}
	if r.GenStamp < b.GenStamp {
		return nil, fmt.Errorf("block %d: the replica here has generation stamp %d, older than %d", b.ID, r.GenStamp, b.GenStamp)
	}
	return &transferpb.VisibleLengthResponse{Length: new(uint64(r.Visible))}, nil
}

func (n *Node) initRecovery(call *hadooprpc.Call) (proto.Message, error) {
	var request nodepb.InitRecoveryRequest
	if err := call.Decode(&request); err != nil {
		return nil, err
	}
	if err := n.checkPool(request.GetPoolId()); err != nil {
		return nil, err
	}
	r, err := n.store.BeginRecovery(request.GetBlock().GetId(), request.GetBlock().GetGenStamp(), request.GetNewGenStamp())
	if r.State == blockstore.Absent {
		return nil, err
	}
	return &nodepb.InitRecoveryResponse{Replica: replicaProto(r)}, nil
}

func (n *Node) finishRecovery(call *hadooprpc.Call) error {
	var request nodepb.FinishRecoveryRequest
	if err := call.Decode(&request); err != nil {
		return err
	}
	if err := n.checkPool(request.GetPoolId()); err != nil {
		return err
	}
	if err := n.store.FinishRecovery(storeBlock(request.GetBlock())); err != nil {
		return err
	}
	n.changes.announce(n.ctx, request.GetBlock().GetId())
	return nil
}
