package datatransfer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// PipelineOptions describe a write.
type PipelineOptions struct {
	Dialer *Dialer
	Client string
	// Block names the nodes, in order. Its length is what they are known to hold.
	Block    *hdfspb.LocatedBlock
	Stage    transferpb.Stage
	Checksum Checksum
	// NewGenStamp is the stamp that an append or a recovery gives the block.
	NewGenStamp uint64
	// Sent is, in a recovery, the most that any node may hold.
	Sent int64
	// WillSync lets the nodes start on a sync that the last packet will ask for.
	WillSync bool
}

// A Pipeline writes a block through a chain of DataNodes. Its caller sends
// packets and collects their acknowledgements, in order, from one goroutine;
// it should let no more than a few hundred go unacknowledged. Every error is a
// *PipelineError, after which only Close is of use.
type Pipeline struct {
	nodes []*hdfspb.DatanodeInfo
	conn  *Conn
	stop  func() bool

	mu        sync.Mutex // keeps a heartbeat out of the middle of a packet
	heartbeat *time.Timer
}

// OpenPipeline connects the chain. The pipeline fails once ctx ends.
func OpenPipeline(ctx context.Context, o PipelineOptions) (*Pipeline, error) {
	p := &Pipeline{nodes: o.Block.GetLocations()}
	if len(p.nodes) == 0 {
		return nil, fmt.Errorf("block %d has no DataNode to be written to", o.Block.GetBlock().GetBlockId())
	}
	var err error
	if p.conn, err = o.Dialer.dial(ctx, Addr(p.nodes[0]), o.Block); err != nil {
		return nil, p.blame(0, err)
	}
	p.conn.ReadTimeout = PipelineTimeout(len(p.nodes))
	p.conn.WriteTimeout = p.conn.ReadTimeout
	p.stop = p.conn.CloseOn(ctx)
	if response, err := p.conn.Request(OpWrite, o.request()); err != nil {
		p.stop()
		p.conn.Close()
		bad := slices.IndexFunc(p.nodes, func(n *hdfspb.DatanodeInfo) bool { return Addr(n) == response.GetFirstBadLink() })
		return nil, p.blame(max(bad, 0), err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.heartbeat = time.AfterFunc(Timeout/2, p.beat)
	return p, nil
}

func (o *PipelineOptions) request() *transferpb.WriteRequest {
	nodes, held := o.Block.GetLocations(), o.Block.GetBlock().GetNumBytes()
	r := &transferpb.WriteRequest{
		Header:  &transferpb.ClientHeader{Base: header(o.Block), ClientName: &o.Client},
		Targets: nodes[1:], Stage: &o.Stage, PipelineSize: new(uint32(len(nodes))),
		MinBytes: &held, MaxBytes: new(max(held, uint64(o.Sent))),
		NewGenStamp: &o.NewGenStamp, Checksum: o.Checksum.Proto(),
		TargetPinnings: make([]bool, len(nodes)), WillSync: &o.WillSync,
	}
	if types := o.Block.GetStorageTypes(); len(types) == len(nodes) {
		r.StorageType, r.TargetStorageTypes = &types[0], types[1:]
	}
	if ids := o.Block.GetStorageIds(); len(ids) == len(nodes) {
		r.StorageId, r.TargetStorageIds = &ids[0], ids[1:]
	}
	return r
}

func (p *Pipeline) beat() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.conn.WritePacket(&Packet{Seqno: HeartbeatSeqno}) == nil {
		p.heartbeat.Reset(Timeout / 2)
	}
}

// Send writes a packet without waiting for its acknowledgement.
func (p *Pipeline) Send(packet *Packet) error {
	p.mu.Lock()
	err := p.conn.WritePacket(packet)
	p.mu.Unlock()
	if err == nil {
		return nil
	}
	// The first node may have said who is at fault before it hung up.
	p.conn.ReadTimeout = time.Second
	for {
		_, failure := p.readAck()
		if _, refused := errors.AsType[*Error](failure); refused {
			return failure
		} else if failure != nil {
			return p.blame(0, err)
		}
	}
}

// Await waits for the next acknowledgement, which must be that of seqno.
func (p *Pipeline) Await(seqno int64) error {
	for {
		got, err := p.readAck()
		if err != nil || got == seqno {
			return err
		}
		if got != HeartbeatSeqno {
			return p.blame(0, fmt.Errorf("packet %d was acknowledged in place of %d", got, seqno))
		}
	}
}

func (p *Pipeline) readAck() (seqno int64, err error) {
	var ack transferpb.Ack
	if err := p.conn.ReadMessage(&ack); err != nil {
		return 0, p.blame(0, fmt.Errorf("no acknowledgement: %w", err))
	}
	for i, status := range slices.Backward(ack.GetReplies()) {
		if status != transferpb.Status_SUCCESS {
			return 0, p.blame(i, &Error{Status: status, Message: ack.GetMessage()})
		}
	}
	if n := len(ack.GetReplies()); n < len(p.nodes) && ack.GetSeqno() != HeartbeatSeqno {
		return 0, p.blame(n, errors.New("missing from the acknowledgement"))
	}
	return ack.GetSeqno(), nil
}

func (p *Pipeline) blame(index int, err error) error {
	index = min(index, len(p.nodes)-1)
	return &PipelineError{Index: index, Addr: Addr(p.nodes[index]), Err: err}
}

// Close hangs up.
func (p *Pipeline) Close() {
	p.stop()
	p.conn.Close()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.heartbeat.Stop()
}
