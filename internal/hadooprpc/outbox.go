package hadooprpc

import (
	"net"
	"sync"
	"time"
)

// writeTimeout ends a connection whose peer has stopped reading.
const writeTimeout = 2 * time.Minute

// An outbox gathers frames for one connection. Adding never blocks: a flusher
// goroutine exists only while there is something to write, and whatever is
// added during one write leaves in the next.
type outbox struct {
	conn    net.Conn
	flusher func() // o.flush, bound once so that starting it does not allocate

	mu       sync.Mutex
	changed  sync.Cond // broadcast after each write
	buf      []byte    // frames that wait; append under mu, then call kick
	spare    []byte
	flushing bool
	failed   bool      // a write failed and conn is closed; frames are dropped
	deadline time.Time // of writes; renewed rarely, as that costs a timer update
}

func (o *outbox) init(conn net.Conn) {
	o.conn, o.flusher, o.changed.L = conn, o.flush, &o.mu
}

// kick makes sure that buf gets written. The caller holds mu.
func (o *outbox) kick() {
	switch {
	case o.failed:
		o.buf = nil
	case !o.flushing:
		o.flushing = true
		go o.flusher()
	}
}

func (o *outbox) flush() {
	o.mu.Lock()
	for len(o.buf) > 0 && !o.failed {
		batch := o.buf
		o.buf, o.spare = o.spare, nil
		o.mu.Unlock()
		err := o.write(batch)
		o.mu.Lock()
		o.spare = recycle(batch)
		if err != nil {
			o.failed = true
			o.conn.Close()
		}
		o.changed.Broadcast()
	}
	o.flushing = false
	o.mu.Unlock()
}

func (o *outbox) write(batch []byte) error {
	if time.Until(o.deadline) < writeTimeout/2 {
		o.deadline = time.Now().Add(writeTimeout)
		if err := o.conn.SetWriteDeadline(o.deadline); err != nil {
			return err
		}
	}
	_, err := o.conn.Write(batch)
	return err
}

// fail closes the connection and drops what waits.
func (o *outbox) fail() {
	o.mu.Lock()
	o.failed, o.buf = true, nil
	o.changed.Broadcast()
	o.mu.Unlock()
	o.conn.Close()
}

// settle waits until everything added so far is written or lost.
func (o *outbox) settle() {
	o.mu.Lock()
	for o.flushing && !o.failed {
		o.changed.Wait()
	}
	o.mu.Unlock()
}
