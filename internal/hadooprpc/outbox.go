package hadooprpc

import (
	"errors"
	"io"
	"net"
	"sync"

	"github.com/watershed-fs/watershed/internal/reactor"
	"github.com/watershed-fs/watershed/internal/sasl"
)

// An outbox gathers frames for one connection. Adding never blocks, and whatever
// is added during one write leaves in the next. The writing is done at the end of
// an event loop's turn if there is one, and otherwise by a short-lived goroutine.
type outbox struct {
	conn    net.Conn
	flusher func() // o.flush, bound once so that starting it does not allocate
	// release is given as negative numbers the bytes that kick has reported.
	release func(int)
	// drained is called, under mu, after each batch.
	drained func()

	mu       sync.Mutex
	changed  sync.Cond       // broadcast after each batch
	socket   *reactor.Socket // has replaced conn, if it is set
	buf      []byte          // frames that wait; append under mu, then call kick
	charged  int             // what kick has reported for buf
	flushing bool
	failed   bool   // the connection is closed; frames are dropped
	writes   uint64 // that have made progress

	// These belong to whoever set flushing.
	batch       []byte // being written; between batches, a spare buffer
	batchCharge int
	unsent      []byte // the end of batch, or of sealed
	sealer      *sealer
	sealed      []byte
}

func (o *outbox) init(conn net.Conn) {
	o.conn, o.flusher, o.changed.L, o.release, o.drained = conn, o.flush, &o.mu, func(int) {}, func() {}
}

// protect has the frames added from now on wrapped, if there is a layer.
func (o *outbox) protect(layer sasl.Layer, envelope func(b, message []byte) []byte) {
	if o.mu.Lock(); layer != nil && o.settled() {
		o.sealer = &sealer{layer: layer, envelope: envelope}
	}
	o.mu.Unlock()
}

// attach moves the connection to an event loop, if there is one and it can take it. Nothing may be reading.
func (o *outbox) attach(loop *reactor.Loop) {
	if o.mu.Lock(); loop != nil && o.settled() {
		o.socket = loop.Attach(o.conn, o.flusher)
	}
	o.mu.Unlock()
}

// pump passes on what arrives on the connection, until that or feed fails.
func (o *outbox) pump(feed func([]byte) error) error {
	if o.socket != nil {
		return o.socket.Pump(feed)
	}
	for buf := make([]byte, 512); ; {
		n, err := o.conn.Read(buf)
		if n > 0 {
			err = feed(buf[:n])
		}
		if err != nil {
			return err
		}
		if n == len(buf) && n < maxRead {
			buf = make([]byte, 4*n)
		}
	}
}

// kick makes sure that buf gets written, and returns how much more memory that has borrowed. The caller holds mu.
func (o *outbox) kick() (grown int) {
	if o.failed {
		o.buf = nil
		return 0
	}
	if !o.flushing {
		if o.flushing = true; o.socket == nil || !o.socket.FlushLater() {
			go o.flusher()
		}
	}
	grown, o.charged = borrowed(o.buf)-o.charged, borrowed(o.buf)
	return grown
}

func (o *outbox) flush() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.buf)+len(o.unsent) > 0 {
		fresh := len(o.unsent) == 0
		if fresh {
			o.batch, o.batchCharge, o.buf, o.charged = o.buf, o.charged, o.batch, 0
		}
		wire := o.wire()
		o.mu.Unlock()
		n, err := o.write(wire, fresh)
		if err != nil && !errors.Is(err, reactor.ErrFull) {
			o.unsent = nil
			o.fail()
		}
		if o.mu.Lock(); n > 0 {
			o.writes++
		}
		if len(o.unsent) > 0 {
			o.socket.AwaitRoom()
			return
		}
		o.batch, o.sealed, o.unsent = shrink(o.batch), shrink(o.sealed), nil
		o.release(-o.batchCharge)
		o.drained()
		o.changed.Broadcast()
	}
	o.flushing = false
	o.changed.Broadcast()
}

// wire needs mu.
func (o *outbox) wire() io.WriteCloser {
	if o.socket != nil {
		return o.socket
	}
	return o.conn
}

func (o *outbox) write(wire io.Writer, fresh bool) (n int, err error) {
	if fresh && o.sealer != nil {
		o.sealed, err = o.sealer.seal(o.sealed, o.batch)
		o.unsent = o.sealed
	} else if fresh {
		o.unsent = o.batch
	}
	if err == nil {
		n, err = wire.Write(o.unsent)
		o.unsent = o.unsent[n:]
	}
	return n, err
}

// fail closes the connection and drops what waits.
func (o *outbox) fail() {
	o.mu.Lock()
	o.release(-o.charged)
	o.failed, o.buf, o.charged = true, nil, 0
	o.changed.Broadcast()
	wire := o.wire()
	o.mu.Unlock()
	wire.Close()
}

// settled waits until everything added so far is written or lost, and reports
// whether the connection is still open. The caller holds mu.
func (o *outbox) settled() bool {
	for o.flushing && !o.failed {
		o.changed.Wait()
	}
	return !o.failed
}
