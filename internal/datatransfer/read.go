package datatransfer

import (
	"context"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

const (
	// A stock DataNode keeps an idle connection for four seconds.
	idleLifetime   = 3 * time.Second
	maxIdlePerNode = 32
)

// A Pool opens blocks for reading, and reuses connections between reads. The
// zero Pool is ready, and safe for concurrent use.
type Pool struct {
	Dialer *Dialer

	mu   sync.Mutex
	idle map[string]map[*Conn]*time.Timer
}

func (p *Pool) take(addr string) *Conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	for c, expiry := range p.idle[addr] {
		delete(p.idle[addr], c)
		if expiry.Stop() {
			return c
		}
	}
	return nil
}

func (p *Pool) put(addr string, c *Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle[addr]) >= maxIdlePerNode {
		c.Close()
		return
	}
	if p.idle == nil {
		p.idle = map[string]map[*Conn]*time.Timer{}
	}
	if p.idle[addr] == nil {
		p.idle[addr] = map[*Conn]*time.Timer{}
	}
	p.idle[addr][c] = time.AfterFunc(idleLifetime, func() {
		c.Close()
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.idle[addr], c)
	})
}

// Close closes the idle connections.
func (p *Pool) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conns := range p.idle {
		for c, expiry := range conns {
			expiry.Stop()
			c.Close()
		}
	}
	p.idle = nil
}

// A BlockReader reads a range of one replica.
type BlockReader struct {
	// Checksum is the one that the replica is stored with.
	Checksum Checksum

	pool     *Pool
	addr     string
	conn     *Conn
	stop     func() bool
	packet   Packet
	next     int64 // where the next packet must start
	from, to int64 // what is still to be returned
}

// Read starts reading length bytes at offset of a block from the node at addr.
// The reader fails once ctx ends.
func (p *Pool) Read(ctx context.Context, addr, client string, block *hdfspb.LocatedBlock, offset, length int64) (*BlockReader, error) {
	request := &transferpb.ReadRequest{
		Header: &transferpb.ClientHeader{Base: header(block), ClientName: &client},
		Offset: new(uint64(offset)), Length: new(uint64(length)),
	}
	r := &BlockReader{pool: p, addr: addr, from: offset, to: offset + length}
	// The node may have closed an idle connection, so a failure there proves nothing.
	if r.conn = p.take(addr); r.conn != nil && r.start(ctx, request) == nil {
		return r, nil
	}
	var err error
	if r.conn, err = p.Dialer.dial(ctx, addr, block); err != nil {
		return nil, err
	}
	if err := r.start(ctx, request); err != nil {
		return nil, err
	}
	return r, nil
}

func header(block *hdfspb.LocatedBlock) *transferpb.BlockHeader {
	return &transferpb.BlockHeader{Block: block.GetBlock(), Token: block.GetToken()}
}

func (r *BlockReader) start(ctx context.Context, request *transferpb.ReadRequest) error {
	r.stop = r.conn.CloseOn(ctx)
	response, err := r.conn.Request(OpRead, request)
	if err == nil {
		r.Checksum, err = ParseChecksum(response.GetReadInfo().GetChecksum())
		r.next = int64(response.GetReadInfo().GetChunkOffset())
	}
	if err == nil && (r.next < 0 || r.next > r.from) {
		err = fmt.Errorf("asked for byte %d of a block, but the DataNode starts at %d", r.from, r.next)
	}
	if err != nil {
		r.stop()
		r.conn.Close()
	}
	return err
}

// Next returns the next verified bytes, or io.EOF after the last. They are valid
// until the next call to Next or Close.
func (r *BlockReader) Next() ([]byte, error) {
	for p := &r.packet; r.from < r.to; {
		if p.Last {
			return nil, fmt.Errorf("the replica ends at byte %d, before %d", r.next, r.to)
		}
		if err := r.conn.ReadPacket(p); err != nil {
			return nil, err
		}
		if len(p.Data) == 0 {
			continue
		}
		if p.Offset != r.next {
			return nil, fmt.Errorf("expected byte %d of the block, but the DataNode sent %d", r.next, p.Offset)
		}
		if err := r.Checksum.Verify(p.Sums, p.Data, p.Offset); err != nil {
			return nil, err
		}
		r.next = p.End()
		if end := min(r.next, r.to); end > r.from {
			data := p.Data[r.from-p.Offset : end-p.Offset]
			r.from = end
			return data, nil
		}
	}
	return nil, io.EOF
}

// Close ends the read. If all of it was taken, the connection is kept for another.
func (r *BlockReader) Close() {
	reusable := r.from == r.to && r.conn.ReadPacket(&r.packet) == nil && r.packet.Last &&
		r.conn.WriteMessage(&transferpb.Response{Status: transferpb.Status_CHECKSUM_OK.Enum()}) == nil
	r.conn.ReleasePacket()
	if r.stop() && reusable {
		r.pool.put(r.addr, r.conn)
	} else {
		r.conn.Close()
	}
}
