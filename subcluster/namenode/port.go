package namenode

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/watershed-fs/watershed/internal/trust"
)

// greetingTimeout is how long a new connection has to send its first byte.
const greetingTimeout = 30 * time.Second

// port shares one listener between two protocols. It is a net.Listener of the
// connections that open with HTTP/2's "PRI" or with TLS, and hands all others to Hadoop RPC.
type port struct {
	net.Listener
	hadoop func(net.Conn)
	http2  chan net.Conn

	open    context.Context // ends with Close
	cancel  context.CancelFunc
	workers sync.WaitGroup
}

func newPort(listener net.Listener, hadoop func(net.Conn)) *port {
	p := &port{Listener: listener, hadoop: hadoop, http2: make(chan net.Conn)}
	p.open, p.cancel = context.WithCancel(context.Background())
	p.workers.Go(func() {
		for {
			conn, err := listener.Accept()
			switch {
			case errors.Is(err, net.ErrClosed):
				return
			case err != nil: // out of descriptors, say
				time.Sleep(50 * time.Millisecond)
			default:
				p.workers.Go(func() { p.sort(conn) })
			}
		}
	})
	return p
}

func (p *port) sort(conn net.Conn) {
	greeting, cancel := context.WithTimeout(p.open, greetingTimeout)
	defer cancel()
	keep := context.AfterFunc(greeting, func() { conn.Close() })
	first := make([]byte, 1)
	if _, err := io.ReadFull(conn, first); !keep() || err != nil {
		conn.Close()
		return
	}
	if conn = (&peeked{conn, first}); first[0] != 'P' && !trust.StartsTLS(first[0]) {
		p.hadoop(conn)
		return
	}
	select {
	case p.http2 <- conn:
	case <-p.open.Done():
		conn.Close()
	}
}

// Accept returns the next HTTP/2 connection.
func (p *port) Accept() (net.Conn, error) {
	select {
	case conn := <-p.http2:
		return conn, nil
	case <-p.open.Done():
		return nil, net.ErrClosed
	}
}

// Close stops accepting, and drops the connections that have not yet been handed on.
func (p *port) Close() error {
	p.cancel()
	err := p.Listener.Close()
	p.workers.Wait()
	return err
}

// peeked is a connection whose first bytes were read already.
type peeked struct {
	net.Conn
	unread []byte
}

func (c *peeked) Read(b []byte) (int, error) {
	if len(c.unread) == 0 {
		return c.Conn.Read(b)
	}
	n := copy(b, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}
