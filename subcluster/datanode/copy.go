package datanode

import (
	"errors"
	"fmt"
	"time"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/subcluster/datanode/internal/blockstore"
)

// Whole replicas pass between nodes in two ways. A holder pushes one, to heal a
// block or to bring a new member of a pipeline up to date. Or a node pulls one,
// when it is asked to replace another's. Neither acknowledges packets: the
// receiver answers once, when its copy is durable.

// readWhole opens a replica that is fit to be copied as b.
func (n *Node) readWhole(b blockstore.Block, finalized bool) (*blockstore.Reader, error) {
	r, err := n.store.Read(b.ID, b.GenStamp)
	if err != nil {
		return nil, err
	}
	fit := r.State == blockstore.Finalized || !finalized && r.State == blockstore.Writing
	if !fit || finalized && (r.GenStamp != b.GenStamp || r.Length != b.Length) {
		r.Close()
		return nil, fmt.Errorf("block %d: the replica here is not a sound one with stamp %d and %d bytes", b.ID, b.GenStamp, b.Length)
	}
	return r, nil
}

func (n *Node) push(b blockstore.Block, finalized bool, addr string) error {
	r, err := n.readWhole(b, finalized)
	if err != nil {
		return err
	}
	defer r.Close()
	c, err := datatransfer.Dial(n.ctx, addr)
	if err != nil {
		return err
	}
	defer c.Close()
	defer c.CloseOn(n.ctx)()
	stage := transferpb.Stage_TRANSFER_WRITING
	if r.State == blockstore.Finalized {
		stage = transferpb.Stage_TRANSFER_FINALIZED
	}
	_, err = c.Request(datatransfer.OpWrite, &transferpb.WriteRequest{
		Header: &transferpb.ClientHeader{Base: n.blockHeader(r.Block)}, Stage: &stage, Checksum: r.Checksum.Proto(),
	})
	if e, ok := errors.AsType[*datatransfer.Error](err); ok && e.Status == transferpb.Status_ERROR_EXISTS {
		return nil
	}
	if err == nil {
		err = n.send(r, 0, r.Length, c.WritePacket)
	}
	if err == nil {
		_, err = c.ReadResponse()
	}
	if err != nil {
		return fmt.Errorf("copy to %s: %w", addr, err)
	}
	return nil
}

// receivePush answers twice: before the packets, and after.
func (n *Node) receivePush(c *datatransfer.Conn, b blockstore.Block, checksum datatransfer.Checksum, state blockstore.State) error {
	defer n.changes.note(b.ID) // If a replica is here already, the NameNode may not know.
	incoming, err := n.store.StartCopy(b, checksum)
	if err != nil {
		return err
	}
	defer incoming.Close()
	if err := c.WriteMessage(success()); err != nil {
		return answered(err)
	}
	if err := n.receiveCopy(c, incoming, checksum, func() {}); err != nil {
		return err
	}
	if err := incoming.Commit(state); err != nil {
		return err
	}
	n.changes.announce(n.ctx, b.ID)
	return answered(c.WriteMessage(success()))
}

func (n *Node) receiveCopy(from *datatransfer.Conn, to *blockstore.Copy, checksum datatransfer.Checksum, progress func()) error {
	for p := new(datatransfer.Packet); !p.Last; progress() {
		if err := from.ReadPacket(p); err != nil {
			return err
		}
		if err := n.in.pass(n.ctx, len(p.Data)); err != nil {
			return err
		}
		if err := checksum.Verify(p.Sums, p.Data, p.Offset); err != nil {
			return err
		}
		if err := to.Write(p, checksum); err != nil {
			return err
		}
	}
	return nil
}

// transferBlock pushes a replica to the nodes that are joining its pipeline.
func (n *Node) transferBlock(c *datatransfer.Conn, request *transferpb.TransferRequest) error {
	b, err := n.ownBlock(request.GetHeader().GetBase().GetBlock())
	if err != nil {
		return err
	}
	for _, target := range request.GetTargets() {
		if err := n.push(b, false, datatransfer.Addr(target)); err != nil {
			return err
		}
	}
	return answered(c.WriteMessage(success()))
}

// copyBlock serves a pull.
func (n *Node) copyBlock(c *datatransfer.Conn, request *transferpb.CopyRequest) error {
	b, err := n.ownBlock(request.GetHeader().GetBlock())
	if err != nil {
		return err
	}
	r, err := n.readWhole(b, true)
	if err != nil {
		return err
	}
	defer r.Close()
	if err := n.respondWithData(c, r, 0, r.Length, true); err != nil {
		return err
	}
	return answered(c.WriteRaw([]byte{0, 'd'})) // HDFS's closing word
}

// replaceBlock pulls a replica, and tells the NameNode whose it replaces.
func (n *Node) replaceBlock(c *datatransfer.Conn, request *transferpb.ReplaceRequest) error {
	b, err := n.ownBlock(request.GetHeader().GetBlock())
	if err != nil {
		return err
	}
	source, err := datatransfer.Dial(n.ctx, datatransfer.Addr(request.GetSource()))
	if err != nil {
		return err
	}
	defer source.Close()
	defer source.CloseOn(n.ctx)()
	defer source.ReleasePacket()
	response, err := source.Request(datatransfer.OpCopy, &transferpb.CopyRequest{Header: request.GetHeader()})
	if err != nil {
		return fmt.Errorf("copy from %s: %w", datatransfer.Addr(request.GetSource()), err)
	}
	checksum, err := datatransfer.ParseChecksum(response.GetReadInfo().GetChecksum())
	if err != nil {
		return err
	}
	incoming, err := n.store.StartCopy(b, checksum)
	if err != nil {
		return err
	}
	defer incoming.Close()
	heard := time.Now()
	err = n.receiveCopy(source, incoming, checksum, func() {
		if time.Since(heard) > datatransfer.Timeout/4 {
			heard = time.Now()
			// The move goes on even if nobody is waiting for it.
			_ = c.WriteMessage(&transferpb.Response{Status: transferpb.Status_IN_PROGRESS.Enum()})
		}
	})
	if err != nil {
		return err
	}
	// The hint must be there for the first report that has the replica.
	n.changes.setHint(b.ID, request.GetDeleteHint())
	if err := incoming.Commit(blockstore.Finalized); err != nil {
		n.changes.setHint(b.ID, "")
		return err
	}
	n.changes.announce(n.ctx, b.ID)
	return answered(c.WriteMessage(success()))
}
