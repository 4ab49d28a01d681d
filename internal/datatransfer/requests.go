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
func (d *Dialer) BlockChecksum(ctx context.Context, addr string, block *hdfspb.LocatedBlock, digest transferpb.Digest) (*transferpb.BlockChecksum, error) {
	response, err := d.request(ctx, addr, block, OpChecksum, &transferpb.BlockChecksumRequest{
		Header: header(block), Options: &transferpb.DigestOptions{Digest: &digest},
	})
	return response.GetBlockChecksum(), err
}

// ReplaceBlock makes the node at addr fetch a block from source, and tell its
// NameNode that the node whose uuid is deleteHint should lose its copy. It
// returns when the new replica is in place. If the block has a token, it must be a MoveToken.
func (d *Dialer) ReplaceBlock(ctx context.Context, addr string, block *hdfspb.LocatedBlock, source *hdfspb.DatanodeInfo, deleteHint string) error {
	_, err := d.request(ctx, addr, block, OpReplace, &transferpb.ReplaceRequest{Header: header(block), Source: source, DeleteHint: &deleteHint})
	return err
}

// ReplaceBlock is Dialer.ReplaceBlock for nodes that check no tokens.
func ReplaceBlock(ctx context.Context, addr string, block *hdfspb.LocatedBlock, source *hdfspb.DatanodeInfo, deleteHint string) error {
	return new(Dialer).ReplaceBlock(ctx, addr, block, source, deleteHint)
}

func (d *Dialer) request(ctx context.Context, addr string, block *hdfspb.LocatedBlock, op Op, m proto.Message) (*transferpb.Response, error) {
	c, err := d.dial(ctx, addr, block)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	defer c.CloseOn(ctx)()
	return c.Request(op, m)
}

// VisibleLength asks a node how much of a block that is being written may be read.
func (d *Dialer) VisibleLength(ctx context.Context, node *hdfspb.DatanodeInfo, user string, block *hdfspb.LocatedBlock) (int64, error) {
	addr := net.JoinHostPort(node.GetId().GetIpAddr(), strconv.Itoa(int(node.GetId().GetIpcPort())))
	options := hadooprpc.DialOptions{Identity: hadooprpc.Identity{User: user}, Protocol: ClientDatanodeProtocol, Timeout: Timeout}
	if token := block.GetToken(); HasToken(block) {
		options.Token, options.Login = &hadooprpc.Token{Identifier: token.GetIdentifier(), Password: token.GetPassword()}, d.Login
	}
	c, err := hadooprpc.Dial(ctx, addr, options)
	if err != nil {
		return 0, err
	}
	defer c.Close()
	var response transferpb.VisibleLengthResponse
	err = c.Call(ctx, "getReplicaVisibleLength", &transferpb.VisibleLengthRequest{Block: block.GetBlock()}, &response)
	return int64(response.GetLength()), err
}
