package datanode

import (
	"time"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/subcluster/datanode/internal/blockstore"
)

// arrivalWait is how long a read waits for bytes that are on their way.
const arrivalWait = 3 * time.Second

func (n *Node) readBlock(c *datatransfer.Conn, request *transferpb.ReadRequest) error {
	b, err := n.ownBlock(request.GetHeader().GetBase().GetBlock())
	if err != nil {
		return err
	}
	offset, end := request.GetOffset(), request.GetOffset()+request.GetLength()
	// A later node of a pipeline can show a reader bytes that this one is still storing.
	for deadline := time.Now().Add(arrivalWait); time.Now().Before(deadline); {
		if r := n.store.Get(b.ID); r.State != blockstore.Writing || uint64(r.Length) >= end || !sleep(n.ctx, 5*time.Millisecond) {
			break
		}
	}
	r, err := n.store.Read(b.ID, b.GenStamp)
	if err != nil {
		return err
	}
	defer r.Close()
	if int64(request.GetLength()) < 0 {
		end = uint64(r.Length)
	}
	if offset > end || end > uint64(r.Length) {
		return datatransfer.Errorf(transferpb.Status_ERROR, "block %d: bytes %d to %d are outside its %d", b.ID, offset, end, r.Length)
	}
	chunk := int64(r.Checksum.ChunkSize)
	return n.respondWithData(c, r, int64(offset)/chunk*chunk, min(r.Length, (int64(end)+chunk-1)/chunk*chunk), request.GetSendChecksums())
}

// respondWithData answers a read with whole chunks. Only the response can say
// why a read fails, so it waits until the first packet has been verified.
func (n *Node) respondWithData(c *datatransfer.Conn, r *blockstore.Reader, from, to int64, withSums bool) error {
	checksum := r.Checksum
	if !withSums {
		checksum.CRC = datatransfer.NoCRC
	}
	response := success()
	response.ReadInfo = &transferpb.ReadInfo{Checksum: checksum.Proto(), ChunkOffset: new(uint64(from))}
	responded := false
	err := n.send(r, from, to, func(p *datatransfer.Packet) error {
		if !responded {
			responded = true
			if err := c.WriteMessage(response); err != nil {
				return err
			}
		}
		if !withSums {
			p.Sums = nil
		}
		return c.WritePacket(p)
	})
	if err == nil || !responded {
		return err
	}
	// Some clients take a connection that ends between packets for the end of the block.
	_ = c.WriteRaw([]byte{0})
	return answered(err)
}

// send writes a range of a replica as packets. It stops short of one that fails its checksums.
func (n *Node) send(r *blockstore.Reader, from, to int64, write func(*datatransfer.Packet) error) (err error) {
	size := packetSize(r.Checksum)
	buffer := datatransfer.GetBuffer(int(size))
	defer datatransfer.PutBuffer(buffer)
	p := datatransfer.Packet{Offset: from}
	for ; p.Offset < to; p.Offset, p.Seqno = p.End(), p.Seqno+1 {
		p.Data = (*buffer)[:min(size, to-p.Offset)]
		if p.Sums, err = r.ReadAt(p.Data, p.Offset); err != nil {
			return err
		}
		if err := n.out.pass(n.ctx, len(p.Data)); err != nil {
			return err
		}
		if err := write(&p); err != nil {
			return err
		}
	}
	return write(&datatransfer.Packet{Offset: to, Seqno: p.Seqno, Last: true})
}

// packetSize is a whole number of chunks.
func packetSize(c datatransfer.Checksum) int64 {
	return int64(max(1, datatransfer.PacketSize/c.ChunkSize) * c.ChunkSize)
}
