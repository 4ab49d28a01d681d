package datanode

import (
	"errors"
	"fmt"
	"math"
	"net"
	"time"

	"go.uber.org/zap"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/datanode/internal/blockstore"
)

const (
	// maxConnections is HDFS's default limit on transfers.
	maxConnections = 4096
	// keepAlive is how long a connection is kept for another read.
	keepAlive = 4 * time.Second
)

// errAnswered wraps a failure of which the peer can be told nothing more.
var errAnswered = errors.New("transfer broken off")

func answered(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", errAnswered, err)
}

func (n *Node) accept() {
	slots := make(chan struct{}, maxConnections)
	for {
		socket, err := n.transfers.Accept()
		if err != nil {
			if !sleep(n.ctx, 50*time.Millisecond) {
				return
			}
			n.log.Warn("cannot accept a connection", zap.Error(err))
			continue
		}
		select {
		case slots <- struct{}{}:
			n.work.Go(func() {
				defer func() { <-slots }()
				n.serve(socket)
			})
		default:
			n.log.Warn("refusing a connection", zap.Int("limit", maxConnections))
			socket.Close()
		}
	}
}

func (n *Node) serve(socket net.Conn) {
	c := datatransfer.NewConn(socket)
	defer c.Close()
	defer c.CloseOn(n.ctx)()
	for {
		op, err := c.ReadOp()
		if _, refused := errors.AsType[*datatransfer.Error](err); err != nil && !refused {
			return
		} else if err == nil {
			c.ReadTimeout = datatransfer.Timeout
			err = n.serveOp(c, op)
		}
		if err != nil {
			if n.ctx.Err() == nil {
				n.log.Info("a transfer failed", zap.Uint8("op", uint8(op)), zap.Stringer("peer", socket.RemoteAddr()), zap.Error(err))
			}
			if !errors.Is(err, errAnswered) && c.WriteMessage(refusal(err)) == nil {
				c.Linger()
			}
			return
		}
		if op != datatransfer.OpRead {
			return
		}
		// A reader may say how it went, and then ask for more.
		if c.ReadMessage(new(transferpb.Response)) != nil {
			return
		}
		c.ReadTimeout = keepAlive
	}
}

func (n *Node) serveOp(c *datatransfer.Conn, op datatransfer.Op) error {
	n.requests.Add(1)
	n.active.Add(1)
	defer n.active.Add(-1)
	defer c.ReleasePacket()
	switch op {
	case datatransfer.OpRead:
		return dispatch(c, n.readBlock)
	case datatransfer.OpWrite:
		return dispatch(c, n.writeBlock)
	case datatransfer.OpChecksum:
		return dispatch(c, n.blockChecksum)
	case datatransfer.OpCopy:
		return dispatch(c, n.copyBlock)
	case datatransfer.OpReplace:
		return dispatch(c, n.replaceBlock)
	case datatransfer.OpTransfer:
		return dispatch(c, n.transferBlock)
	}
	return datatransfer.Errorf(transferpb.Status_ERROR_UNSUPPORTED, "a built-in DataNode does not support operation %d", op)
}

// dispatch reads an operation's request and hands it over.
func dispatch[T any, Request interface {
	*T
	proto.Message
}](c *datatransfer.Conn, serve func(*datatransfer.Conn, Request) error) error {
	request := Request(new(T))
	if err := c.ReadMessage(request); err != nil {
		return datatransfer.Errorf(transferpb.Status_ERROR_INVALID, "malformed request: %v", err)
	}
	return serve(c, request)
}

func success() *transferpb.Response {
	return &transferpb.Response{Status: transferpb.Status_SUCCESS.Enum()}
}

// refusal is the one place where errors become statuses.
func refusal(err error) *transferpb.Response {
	r := &transferpb.Response{Status: transferpb.Status_ERROR.Enum(), Message: new(err.Error()), FirstBadLink: new("")}
	if link, ok := errors.AsType[*datatransfer.PipelineError](err); ok {
		r.FirstBadLink, r.Message = &link.Addr, new(link.Err.Error())
	} else if e, ok := errors.AsType[*datatransfer.Error](err); ok {
		r.Status = &e.Status
	} else if errors.Is(err, datatransfer.ErrChecksum) {
		r.Status = transferpb.Status_ERROR_CHECKSUM.Enum()
	} else if errors.Is(err, blockstore.ErrExists) {
		r.Status = transferpb.Status_ERROR_EXISTS.Enum()
	}
	return r
}

func (n *Node) checkPool(pool string) error {
	if own := n.store.Pool(); own == "" || pool != own {
		return fmt.Errorf("this DataNode does not serve block pool %q", pool)
	}
	return nil
}

// ownBlock checks that a client's block is of this node's pool.
func (n *Node) ownBlock(b *hdfspb.ExtendedBlock) (blockstore.Block, error) {
	block := blockstore.Block{ID: b.GetBlockId(), GenStamp: b.GetGenerationStamp(), Length: int64(min(b.GetNumBytes(), math.MaxInt64))}
	return block, n.checkPool(b.GetPoolId())
}

func (n *Node) blockHeader(b blockstore.Block) *transferpb.BlockHeader {
	return &transferpb.BlockHeader{Block: &hdfspb.ExtendedBlock{
		PoolId: new(n.store.Pool()), BlockId: &b.ID, GenerationStamp: &b.GenStamp, NumBytes: new(uint64(b.Length)),
	}}
}
