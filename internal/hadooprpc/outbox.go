package hadooprpc

import (
	"net"
	"sync"
	"time"

	"github.com/watershed-fs/watershed/internal/sasl"
)

// writeTimeout ends a connection whose peer has stopped reading.
const writeTimeout = 2 * time.Minute

// An outbox gathers frames for one connection. Adding never blocks: a flusher
// goroutine exists only while there is something to write, and whatever is
// added during one write leaves in the next.
type outbox struct {
	conn    net.Conn
	flusher func() // o.flush, bound once so that starting it does not allocate
	// release, if set, is given as negative numbers the bytes that kick has reported.
	release func(int)

	mu       sync.Mutex
	changed  sync.Cond // broadcast after each write
	buf      []byte    // frames that wait; append under mu, then call kick
	charged  int       // what kick has reported for buf
	flushing bool
	failed   bool // a write failed and conn is closed; frames are dropped

	// These belong to the flusher.
	spare    []byte
	sealer   *sealer
	sealed   []byte
	deadline time.Time // of writes; renewed rarely, as that costs a timer update
}

func (o *outbox) init(conn net.Conn) {
	o.conn, o.flusher, o.changed.L, o.release = conn, o.flush, &o.mu, func(int) {}
}

// protect has the frames added from now on wrapped, if there is a layer.
func (o *outbox) protect(layer sasl.Layer, envelope func(b, message []byte) []byte) {
	if layer != nil && o.settle() {
		o.sealer = &sealer{layer: layer, envelope: envelope}
	}
}

// kick makes sure that buf gets written, and returns how much more memory that has borrowed. The caller holds mu.
func (o *outbox) kick() (grown int) {
	if o.failed {
		o.buf = nil
		return 0
	}
	if !o.flushing {
		o.flushing = true
		go o.flusher()
	}
	grown, o.charged = borrowed(o.buf)-o.charged, borrowed(o.buf)
	return grown
}

func (o *outbox) flush() {
	o.mu.Lock()
	for len(o.buf) > 0 && !o.failed {
		batch, charged := o.buf, o.charged
		o.buf, o.spare, o.charged = o.spare, nil, 0
		o.mu.Unlock()
		err := o.write(batch)
		o.spare = shrink(batch)
		if o.release(-charged); err != nil {
			o.fail()
		}
		o.mu.Lock()
		o.changed.Broadcast()
	}
	o.flushing = false
	o.mu.Unlock()
}

func (o *outbox) write(batch []byte) (err error) {
	if o.sealer != nil {
		if batch, err = o.sealer.seal(o.sealed, batch); err != nil {
			return err
		}
		defer func() { o.sealed = shrink(batch) }()
	}
	if time.Until(o.deadline) < writeTimeout/2 {
		o.deadline = time.Now().Add(writeTimeout)
		if err := o.conn.SetWriteDeadline(o.deadline); err != nil {
			return err
		}
	}
	_, err = o.conn.Write(batch)
	return err
}

// fail closes the connection and drops what waits.
func (o *outbox) fail() {
	o.mu.Lock()
	charged := o.charged
	o.failed, o.buf, o.charged = true, nil, 0
	o.changed.Broadcast()
	o.mu.Unlock()
	o.release(-charged)
	o.conn.Close()
}

// settle waits until everything added so far is written or lost, and reports whether the connection is still open.
func (o *outbox) settle() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.flushing && !o.failed {
		o.changed.Wait()
	}
	return !o.failed
}
