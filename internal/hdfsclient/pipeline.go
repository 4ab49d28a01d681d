package hdfsclient

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// maxAbandoned bounds the pipelines tried for one new block.
const maxAbandoned = 5

// addBlock starts a block, on other nodes if the first ones cannot be reached.
func (w *Writer) addBlock() (*blockStream, error) {
	var failure error
	for range maxAbandoned {
		block, err := w.allocate()
		if err != nil && failure != nil {
			break // Why the nodes were excluded says more than that none is left.
		} else if err != nil {
			return nil, err
		}
		s := &blockStream{writer: w, block: block}
		if failure = s.open(transferpb.Stage_CREATE, 0); failure == nil {
			return s, nil
		}
		if bad, ok := errors.AsType[*datatransfer.PipelineError](failure); ok {
			w.excluded = append(w.excluded, block.GetLocations()[bad.Index])
		}
		request := &hdfspb.AbandonBlockRequest{Block: block.GetBlock(), Src: &w.path, ClientName: &w.client.name, FileId: &w.Status.ID}
		if err := w.client.Call(w.ctx, "abandonBlock", request, nil); err != nil {
			return nil, err
		}
	}
	return nil, fmt.Errorf("no DataNode will take a block: %w", failure)
}

func (w *Writer) allocate() (block *hdfspb.LocatedBlock, err error) {
	request := &hdfspb.AddBlockRequest{Src: &w.path, ClientName: &w.client.name, Previous: w.previous, ExcludeNodes: w.excluded, FileId: &w.Status.ID}
	place := w.client.options.Place
	if place == nil {
		return w.askForBlock(request)
	}
	size, remaining := w.Status.BlockSize, int64(0)
	if w.left > 0 {
		size, remaining = min(size, w.left), (w.left+size-1)/size
	}
	err = place(w.ctx, request, size, remaining, func() (err error) {
		block, err = w.askForBlock(request)
		return err
	})
	return block, err
}

func (w *Writer) askForBlock(request *hdfspb.AddBlockRequest) (*hdfspb.LocatedBlock, error) {
	for wait := newBackoff(time.Millisecond, completeFor); ; {
		var response hdfspb.LocatedBlockResponse
		err := w.client.Call(w.ctx, "addBlock", request, &response)
		if err == nil && response.GetBlock().GetBlock() == nil {
			return nil, errors.New("the NameNode gave no block")
		}
		if hadooprpc.Class(err) != hadooprpc.NotReplicatedYet || !wait.sleep(w.ctx) {
			return response.GetBlock(), err
		}
	}
}

func (w *Writer) reopenBlock(block *hdfspb.LocatedBlock) (*blockStream, error) {
	s := &blockStream{writer: w, block: block, length: int64(block.GetBlock().GetNumBytes())}
	if err := s.restamp(transferpb.Stage_APPEND); err != nil {
		return s, s.rebuild(transferpb.Stage_APPEND_RECOVERY, err)
	}
	return s, nil
}

func (s *blockStream) open(stage transferpb.Stage, newGenStamp uint64) (err error) {
	s.pipeline, err = datatransfer.OpenPipeline(s.writer.ctx, datatransfer.PipelineOptions{
		Dialer: &s.writer.client.dialer, Client: s.writer.client.name, Block: s.block, Stage: stage, Checksum: s.writer.checksum,
		NewGenStamp: newGenStamp, Sent: s.length, WillSync: s.writer.durable,
	})
	return err
}

// restamp opens a pipeline under a new generation stamp, which leaves the replicas outside it stale.
func (s *blockStream) restamp(stage transferpb.Stage) error {
	c, ctx, old := s.writer.client, s.writer.ctx, s.block.GetBlock()
	var response hdfspb.LocatedBlockResponse
	if err := c.Call(ctx, "updateBlockForPipeline", &hdfspb.UpdateBlockForPipelineRequest{Block: old, ClientName: &c.name}, &response); err != nil {
		return err
	}
	stamp := response.GetBlock().GetBlock().GetGenerationStamp()
	s.block.Token = response.GetBlock().GetToken()
	if err := s.open(stage, stamp); err != nil {
		return err
	}
	s.block.Block = proto.CloneOf(old)
	s.block.Block.GenerationStamp = &stamp
	request := &hdfspb.UpdatePipelineRequest{ClientName: &c.name, OldBlock: old, NewBlock: s.block.GetBlock(), StorageIds: s.block.GetStorageIds()}
	for _, node := range s.block.GetLocations() {
		request.NewNodes = append(request.NewNodes, node.GetId())
	}
	return c.Call(ctx, "updatePipeline", request, nil)
}

// rebuild drops the node that cause blames and opens the pipeline again, until
// it works or no node is left. Then it resends what was not acknowledged.
func (s *blockStream) rebuild(stage transferpb.Stage, cause error) error {
	for {
		bad, ok := errors.AsType[*datatransfer.PipelineError](cause)
		if !ok || len(s.block.GetLocations()) == 1 || s.writer.ctx.Err() != nil {
			return cause
		}
		s.closePipeline()
		s.writer.excluded = append(s.writer.excluded, s.block.GetLocations()[bad.Index])
		s.block.Locations = without(s.block.GetLocations(), bad.Index)
		s.block.StorageIds = without(s.block.GetStorageIds(), bad.Index)
		s.block.StorageTypes = without(s.block.GetStorageTypes(), bad.Index)
		cause = s.restamp(stage)
		for i := 0; cause == nil && i < len(s.sent); i++ {
			cause = s.pipeline.Send(&s.sent[i].Packet)
		}
		if cause == nil {
			return nil
		}
	}
}

func without[T any](list []T, index int) []T {
	if index >= len(list) {
		return nil
	}
	return slices.Delete(slices.Clone(list), index, index+1)
}
