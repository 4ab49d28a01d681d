package datatransfer

import (
	"context"
	"net"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// ClientDatanodeProtocol is what clients speak on a DataNode's Hadoop RPC port.
const ClientDatanodeProtocol = "org.apache.hadoop.hdfs.protocol.ClientDatanodeProtocol"

// BlockChecksum asks the node at addr for a digest of a block's checksums.
func BlockChecksum(ctx context.Context, addr string, block *hdfspb.LocatedBlock, digest transferpb.Digest) (*transferpb.BlockChecksum, error) {
	response, err := request(ctx, addr, OpChecksum, &transferpb.BlockChecksumRequest{
		Header: header(block), Options: &transferpb.DigestOptions{Digest: &digest},
	})
	return response.GetBlockChecksum(), err
}

// ReplaceBlock makes the node at addr fetch a block from source, and tell its
// NameNode that the node whose uuid is deleteHint should lose its copy. It
// returns when the new replica is in place.
func ReplaceBlock(ctx context.Context, addr string, block *hdfspb.LocatedBlock, source *hdfspb.DatanodeInfo, deleteHint string) error {
	_, err := request(ctx, addr, OpReplace, &transferpb.ReplaceRequest{Header: header(block), Source: source, DeleteHint: &deleteHint})
	return err
}

func request(ctx context.Context, addr string, op Op, m proto.Message) (*transferpb.Response, error) {
	c, err := Dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	defer c.CloseOn(ctx)()
	return c.Request(op, m)
}

// VisibleLength asks a node how much of a block that is being written may be read.
func VisibleLength(ctx context.Context, node *hdfspb.DatanodeInfo, user string, block *hdfspb.ExtendedBlock) (int64, error) {
	addr := net.JoinHostPort(node.GetId().GetIpAddr(), strconv.Itoa(int(node.GetId().GetIpcPort())))
	c, err := hadooprpc.Dial(ctx, addr, hadooprpc.DialOptions{
		Identity: hadooprpc.Identity{User: user}, Protocol: ClientDatanodeProtocol, Timeout: Timeout,
	})
	if err != nil {
		return 0, err
	}
	defer c.Close()
	var response transferpb.VisibleLengthResponse
	err = c.Call(ctx, "getReplicaVisibleLength", &transferpb.VisibleLengthRequest{Block: block}, &response)
	return int64(response.GetLength()), err
}
