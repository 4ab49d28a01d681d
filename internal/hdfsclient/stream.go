package hdfsclient

import (
	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// window is the most packets that may await acknowledgement. With their size, it bounds a Writer's memory.
const window = 16

// A blockStream cuts one block into packets, and keeps each until it is acknowledged.
type blockStream struct {
	writer    *Writer
	block     *hdfspb.LocatedBlock // its length is what has been acknowledged
	pipeline  *datatransfer.Pipeline
	length    int64 // written, including what is in filling
	seqno     int64
	filling   *packet
	sent      []*packet
	persisted bool // the NameNode has been told that the block holds flushed data
}

type packet struct {
	datatransfer.Packet
	buffer *[]byte
}

func (s *blockStream) write(data []byte) error {
	for len(data) > 0 {
		if s.filling == nil {
			s.filling = s.newPacket()
		}
		p := s.filling
		n := min(len(data), cap(p.Data)-len(p.Data))
		p.Data, data, s.length = append(p.Data, data[:n]...), data[n:], s.length+int64(n)
		if len(p.Data) == cap(p.Data) {
			if err := s.send(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *blockStream) newPacket() *packet {
	c := s.writer.checksum
	size := max(1, datatransfer.PacketSize/c.ChunkSize) * c.ChunkSize
	if held := int(s.length % int64(c.ChunkSize)); held > 0 {
		size = c.ChunkSize - held // A packet that starts within a chunk must end with it.
	}
	p := &packet{buffer: datatransfer.GetBuffer(size + c.SumsSize(size))}
	p.Offset, p.Data, p.Sums = s.length, (*p.buffer)[:0:size], (*p.buffer)[size:size]
	return p
}

// send sends the packet being filled.
func (s *blockStream) send() error {
	p := s.filling
	p.Seqno, p.Sums = s.seqno, s.writer.checksum.AppendSums(p.Sums, p.Data)
	s.seqno, s.filling, s.sent = s.seqno+1, nil, append(s.sent, p)
	if err := s.pipeline.Send(&p.Packet); err != nil {
		if err := s.rebuild(transferpb.Stage_STREAMING_RECOVERY, err); err != nil {
			return err
		}
	}
	return s.drain(window - 1)
}

// drain waits until at most the given number of packets await acknowledgement.
func (s *blockStream) drain(leave int) error {
	for len(s.sent) > leave {
		p := s.sent[0]
		if err := s.pipeline.Await(p.Seqno); err != nil {
			if err := s.rebuild(transferpb.Stage_STREAMING_RECOVERY, err); err != nil {
				return err
			}
			continue
		}
		s.sent, s.block.Block.NumBytes = s.sent[1:], new(uint64(p.End()))
		datatransfer.PutBuffer(p.buffer)
	}
	return nil
}

func (s *blockStream) flush(sync bool) error {
	if s.filling == nil && sync {
		s.filling = s.newPacket()
	}
	if s.filling != nil {
		s.filling.Sync = sync
		if err := s.send(); err != nil {
			return err
		}
	}
	return s.drain(0)
}

// finish has the replicas finalized. The last packet goes only when all data is
// acknowledged, so a failure then leaves nothing to resend.
func (s *blockStream) finish(sync bool) error {
	if err := s.flush(false); err != nil {
		return err
	}
	err := s.pipeline.Send(&datatransfer.Packet{Offset: s.length, Seqno: s.seqno, Last: true, Sync: sync})
	if err == nil {
		err = s.pipeline.Await(s.seqno)
	}
	// A stock DataNode does not sync in this recovery, so a durable block fails instead.
	if err != nil && !sync {
		return s.rebuild(transferpb.Stage_CLOSE_RECOVERY, err)
	}
	return err
}

func (s *blockStream) closePipeline() {
	if s.pipeline != nil {
		s.pipeline.Close()
		s.pipeline = nil
	}
}

func (s *blockStream) close() {
	s.closePipeline()
	for _, p := range s.sent {
		datatransfer.PutBuffer(p.buffer)
	}
	s.sent, s.filling = nil, nil
}
