package datanode

import (
	"errors"
	"fmt"
	"slices"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/subcluster/datanode/internal/blockstore"
)

// maxUnacknowledged bounds the packets that a link has stored and not yet
// acknowledged. It is more than the 80 that a Java client allows itself.
const maxUnacknowledged = 128

// A link is this node's part in a pipeline.
//
// One goroutine receives: it passes each packet on, and then verifies and stores
// it. Another acknowledges: it waits for the next node's acknowledgement of a
// stored packet, and sends that back with its own status in front. So the client
// hears of a packet only when every node has it. The last node of a pipeline has
// nobody to wait for, and does both in one goroutine.
//
// A failure is acknowledged too, so that the client can drop the right node. The
// link then reads on until the client hangs up, since a client whose write fails
// blames the first node.
type link struct {
	node       *Node
	id         uint64
	checksum   datatransfer.Checksum
	replica    *blockstore.Writer
	upstream   *datatransfer.Conn
	downstream *datatransfer.Conn // nil at the last node
}

// A receipt is what became of a packet here.
type receipt struct {
	seqno, end int64
	err        error
}

// errUpstream marks a failure of the previous node or the client, who need not be told.
var errUpstream = errors.New("the sender went away")

func (l *link) interrupt() {
	l.upstream.Close()
	if l.downstream != nil {
		l.downstream.Close()
	}
}

func (l *link) run() error {
	// A client sends a heartbeat after half of the timeout.
	l.upstream.ReadTimeout = 2 * datatransfer.Timeout
	var err error
	if l.downstream == nil {
		err = l.receive(l.acknowledge)
	} else {
		err = l.receiveAndRelay()
	}
	if err != nil {
		l.upstream.Linger()
	}
	return err
}

func (l *link) receiveAndRelay() error {
	receipts, stopped := make(chan receipt, maxUnacknowledged), make(chan struct{})
	var failure error
	go func() {
		defer close(stopped)
		defer l.downstream.Close()
		for r := range receipts {
			if failure = l.acknowledge(r); failure != nil {
				return
			}
		}
	}()
	err := l.receive(func(r receipt) error {
		select {
		case <-stopped:
			return failure
		default:
		}
		select {
		case receipts <- r:
			return r.err
		case <-stopped:
			return failure
		}
	})
	close(receipts)
	if errors.Is(err, errUpstream) {
		l.interrupt()
	}
	<-stopped
	if failure != nil && !errors.Is(err, errUpstream) {
		return failure
	}
	return err
}

// receive takes packets until the last, and hands over a receipt for each.
func (l *link) receive(handOver func(receipt) error) error {
	for p := new(datatransfer.Packet); !p.Last; {
		if err := l.upstream.ReadPacket(p); err != nil {
			return fmt.Errorf("%w: %w", errUpstream, err)
		}
		if err := handOver(receipt{p.Seqno, p.End(), l.store(p)}); err != nil {
			return err
		}
	}
	return nil
}

func (l *link) store(p *datatransfer.Packet) error {
	n := l.node
	if err := n.in.pass(n.ctx, len(p.Data)); err != nil {
		return err
	}
	if l.downstream != nil {
		if err := n.out.pass(n.ctx, len(p.Data)); err != nil {
			return err
		}
		// If this fails, so does the wait for the acknowledgement, which reports it.
		_ = l.downstream.WriteRaw(p.Raw)
	}
	if len(p.Data) > 0 {
		if err := l.checksum.Verify(p.Sums, p.Data, p.Offset); err != nil {
			return err
		}
		if err := l.replica.Write(p, l.checksum); err != nil {
			return err
		}
	}
	switch {
	case p.Last:
		return l.finalize(p.End(), p.Sync)
	case p.Sync:
		return l.replica.Sync()
	}
	return nil
}

// finalize completes the replica and tells the NameNode, so that the client can close its file at once.
func (l *link) finalize(length int64, sync bool) error {
	if err := l.replica.Finalize(length, sync || l.node.cfg.SyncOnClose); err != nil {
		return err
	}
	l.node.changes.announce(l.node.ctx, l.id)
	return nil
}

// acknowledge answers a packet, and returns an error if the answer is a failure.
func (l *link) acknowledge(r receipt) error {
	ack := &transferpb.Ack{Seqno: &r.seqno, Replies: []transferpb.Status{transferpb.Status_SUCCESS}}
	err := r.err
	if err != nil {
		ack.Replies[0] = refusal(err).GetStatus()
	} else if l.downstream != nil {
		var replies []transferpb.Status
		replies, err = l.readAck(r.seqno)
		ack.Replies = append(ack.Replies, replies...)
	}
	if err != nil {
		ack.Seqno, ack.Message = new(int64(datatransfer.UnknownSeqno)), new(err.Error())
	} else {
		l.replica.Acknowledge(r.end)
	}
	return errors.Join(err, l.upstream.WriteMessage(ack))
}

// readAck returns the statuses of the later nodes, also when one has failed.
func (l *link) readAck(seqno int64) ([]transferpb.Status, error) {
	var ack transferpb.Ack
	if err := l.downstream.ReadMessage(&ack); err != nil {
		return []transferpb.Status{transferpb.Status_ERROR}, fmt.Errorf("no acknowledgement: %w", err)
	}
	if slices.ContainsFunc(ack.GetReplies(), func(s transferpb.Status) bool { return s != transferpb.Status_SUCCESS }) {
		return ack.GetReplies(), errors.New(ack.GetMessage())
	}
	if ack.GetSeqno() != seqno {
		return []transferpb.Status{transferpb.Status_ERROR}, fmt.Errorf("packet %d was acknowledged in place of %d", ack.GetSeqno(), seqno)
	}
	return ack.GetReplies(), nil
}
