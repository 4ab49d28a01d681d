package fedtest

import (
	"bytes"
	"io"
	"net"
	"sync"
	"testing"
)

// A Relay passes TCP connections on, and can act as a server that hangs or is down.
type Relay struct {
	Addr string

	mu      sync.Mutex
	resumed sync.Cond
	hung    bool
	down    bool
	conns   []net.Conn
	carried []byte // the latest bytes, in both directions
}

// StartRelay starts a Relay to a loopback address. It ends with the test.
func StartRelay(t testing.TB, to string) *Relay {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	r := &Relay{Addr: l.Addr().String()}
	r.resumed.L = &r.mu
	t.Cleanup(func() {
		l.Close()
		r.Cut()
	})
	go func() {
		for near, err := l.Accept(); err == nil; near, err = l.Accept() {
			go r.join(near, to)
		}
	}()
	return r
}

func (r *Relay) join(near net.Conn, to string) {
	far, err := net.Dial("tcp", to)
	if err != nil {
		near.Close()
		return
	}
	r.mu.Lock()
	r.conns = append(r.conns, near, far)
	if r.down {
		near.Close()
	}
	r.mu.Unlock()
	go r.pump(near, far)
	r.pump(far, near)
}

func (r *Relay) pump(to io.WriteCloser, from io.Reader) {
	defer to.Close()
	buf := make([]byte, 32<<10)
	for {
		n, err := from.Read(buf)
		r.mu.Lock()
		for r.hung {
			r.resumed.Wait()
		}
		r.carried = append(r.carried[max(0, len(r.carried)-64<<10):], buf[:n]...)
		r.mu.Unlock()
		if _, writeErr := to.Write(buf[:n]); err != nil || writeErr != nil {
			return
		}
	}
}

// Carried reports whether a text has lately passed through.
func (r *Relay) Carried(text string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return bytes.Contains(r.carried, []byte(text))
}

// Hang stops passing bytes, and keeps them for Restore.
func (r *Relay) Hang() { r.set(true, false) }

// Cut closes every connection, and new ones as they come.
func (r *Relay) Cut() { r.set(false, true) }

// Restore ends Hang or Cut.
func (r *Relay) Restore() { r.set(false, false) }

func (r *Relay) set(hung, down bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.hung, r.down = hung, down; down {
		for _, c := range r.conns {
			c.Close()
		}
		r.conns = nil
	}
	r.resumed.Broadcast()
}
