package difftest

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// blockSize is small so that a few kilobytes span several blocks.
const blockSize = 1024

// An openFile is written with the calls that the Java client makes.
type openFile struct {
	user, path string
	status     *hdfspb.FileStatus
	// partial is the last block, if an append found room in it.
	partial *hdfspb.LocatedBlock
	// newBlock is set if the append asked to leave that room unused.
	newBlock bool
}

// finish writes data and closes the file. It closes it even if a quota refuses the data.
func (s *session) finish(f *openFile, data []byte) error {
	last, err := s.write(f, data)
	if err != nil && hadooprpc.Class(err) == "" {
		return err
	}
	return errors.Join(err, s.await("complete", &hdfspb.CompleteRequest{
		Src: s.at(f.path), ClientName: s.leaseHolder(), Last: last, FileId: f.status.FileId,
	}))
}

func (s *session) write(f *openFile, data []byte) (last *hdfspb.ExtendedBlock, err error) {
	size := int(f.status.GetBlockSize())
	last = f.partial.GetBlock()
	if n := min(len(data), size-int(last.GetNumBytes())); last != nil && n > 0 && !f.newBlock {
		if last, err = s.appendToBlock(f.partial, data[:n]); err != nil {
			return f.partial.GetBlock(), err
		}
		data = data[n:]
	}
	for len(data) > 0 {
		var added hdfspb.LocatedBlockResponse
		request := &hdfspb.AddBlockRequest{Src: s.at(f.path), ClientName: s.leaseHolder(), Previous: last, FileId: f.status.FileId}
		if err := s.addBlock(request, &added); err != nil {
			return last, err
		}
		n := min(len(data), size)
		options := datatransfer.PipelineOptions{Block: added.GetBlock(), Stage: transferpb.Stage_CREATE}
		if err := s.send(options, data[:n]); err != nil {
			return last, err
		}
		last, data = added.GetBlock().GetBlock(), data[n:]
		last.NumBytes = new(uint64(n))
	}
	return last, nil
}

// addBlock waits for the DataNodes to report the blocks before this one.
func (s *session) addBlock(request *hdfspb.AddBlockRequest, added *hdfspb.LocatedBlockResponse) error {
	return poll("addBlock", func() (bool, error) {
		err := s.call("addBlock", request, added)
		if hadooprpc.Class(err) == hadooprpc.NotReplicatedYet {
			return false, nil
		}
		return true, err
	})
}

func (s *session) appendToBlock(block *hdfspb.LocatedBlock, data []byte) (*hdfspb.ExtendedBlock, error) {
	var stamped hdfspb.LocatedBlockResponse
	if err := s.call("updateBlockForPipeline", &hdfspb.UpdateBlockForPipelineRequest{Block: block.Block, ClientName: s.leaseHolder()}, &stamped); err != nil {
		return nil, err
	}
	grown := proto.CloneOf(block.Block)
	grown.GenerationStamp = stamped.GetBlock().GetBlock().GenerationStamp
	update := &hdfspb.UpdatePipelineRequest{ClientName: s.leaseHolder(), OldBlock: block.Block, NewBlock: grown, StorageIds: block.StorageIds}
	for _, node := range block.Locations {
		update.NewNodes = append(update.NewNodes, node.Id)
	}
	pipeline, err := s.pipeline(datatransfer.PipelineOptions{Block: block, Stage: transferpb.Stage_APPEND, NewGenStamp: grown.GetGenerationStamp()})
	if err != nil {
		return nil, err
	}
	defer pipeline.Close()
	if err := s.call("updatePipeline", update, nil); err != nil {
		return nil, err
	}
	offset := grown.GetNumBytes()
	grown.NumBytes = new(offset + uint64(len(data)))
	return grown, stream(pipeline, int64(offset), data)
}

func (s *session) pipeline(o datatransfer.PipelineOptions) (*datatransfer.Pipeline, error) {
	o.Client, o.Checksum = *s.leaseHolder(), datatransfer.DefaultChecksum
	return datatransfer.OpenPipeline(s.ctx, o)
}

func (s *session) send(o datatransfer.PipelineOptions, data []byte) error {
	pipeline, err := s.pipeline(o)
	if err != nil {
		return err
	}
	defer pipeline.Close()
	return stream(pipeline, 0, data)
}

// stream sends a packet for each checksum chunk, and then the empty one that ends a block.
func stream(pipeline *datatransfer.Pipeline, offset int64, data []byte) error {
	checksum := datatransfer.DefaultChecksum
	for seqno := int64(0); ; seqno++ {
		chunk := data[:min(len(data), checksum.ChunkSize-int(offset)%checksum.ChunkSize)]
		packet := &datatransfer.Packet{Offset: offset, Seqno: seqno, Last: len(chunk) == 0, Data: chunk, Sums: checksum.AppendSums(nil, chunk)}
		if err := pipeline.Send(packet); err != nil {
			return err
		}
		if err := pipeline.Await(seqno); err != nil || packet.Last {
			return err
		}
		offset, data = packet.End(), data[len(chunk):]
	}
}

// read describes a file's blocks and their contents.
func (s *session) read(path string) ([]string, error) {
	var response hdfspb.GetBlockLocationsResponse
	request := &hdfspb.GetBlockLocationsRequest{Src: s.at(path), Offset: new(uint64(0)), Length: new(uint64(1 << 40))}
	if err := s.call("getBlockLocations", request, &response); err != nil {
		return nil, err
	}
	located := response.GetLocations()
	facts := []string{fmt.Sprintf("length=%d open=%t", located.GetFileLength(), located.GetUnderConstruction())}
	for _, block := range located.GetBlocks() {
		sum, err := uint32(0), fmt.Errorf("the block at byte %d of %s has no replica", block.GetOffset(), path)
		for _, node := range block.GetLocations() {
			if sum, err = s.readReplica(node, block); err == nil {
				break
			}
		}
		if err != nil {
			return nil, err
		}
		facts = append(facts, fmt.Sprintf("block at %d: %d bytes, CRC %08x", block.GetOffset(), block.GetBlock().GetNumBytes(), sum))
	}
	return facts, nil
}

func (s *session) readReplica(node *hdfspb.DatanodeInfo, block *hdfspb.LocatedBlock) (sum uint32, err error) {
	reader, err := s.blocks.Read(s.ctx, datatransfer.Addr(node), *s.leaseHolder(), block, 0, int64(block.GetBlock().GetNumBytes()))
	if err != nil {
		return 0, err
	}
	defer reader.Close()
	for {
		data, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return sum, nil
		} else if err != nil {
			return 0, err
		}
		sum = crc32.Update(sum, crc32.IEEETable, data)
	}
}
