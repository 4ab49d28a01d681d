package hadooprpc

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/watershed-fs/watershed/internal/reactor"
	"github.com/watershed-fs/watershed/internal/sasl"
)

// A Handler answers calls.
type Handler interface {
	// ServeCall runs on the goroutine that reads the call's connection, so
	// later calls on that connection wait for it. Hand slow work to another.
	ServeCall(*Call)
}

// HandlerFunc makes a function a Handler.
type HandlerFunc func(*Call)

// ServeCall calls f.
func (f HandlerFunc) ServeCall(c *Call) { f(c) }

// Server serves Hadoop RPC. Set its fields before the first Serve. Only Handler is required.
type Server struct {
	Handler Handler
	// Login, if set, makes clients show a ticket or a token. It needs a Guard.
	Login  *sasl.Login
	Guard  Guard
	Limits Limits
	// Loops, if there are any, share out the connections. Then ServeCall must never block.
	Loops  []*reactor.Loop
	Logger *zap.Logger

	held     atomic.Int64 // bytes, against Limits.Memory
	closures [limits]atomic.Uint64

	mu        sync.Mutex
	stopped   bool
	adopted   int
	listeners []net.Listener
	conns     map[*Conn]struct{} // nil until the first comes
	closed    chan struct{}
	warnings  *rate.Limiter
	running   sync.WaitGroup
}

// Serve accepts connections until l is closed, and then returns nil.
func (s *Server) Serve(l net.Listener) error {
	s.mu.Lock()
	s.listeners = append(s.listeners, l)
	if s.stopped {
		l.Close()
	}
	s.mu.Unlock()
	for {
		socket, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return nil
		}
		if op, ok := errors.AsType[*net.OpError](err); ok && op.Temporary() { // out of descriptors, say
			if s.Logger != nil {
				s.Logger.Warn("cannot accept a connection", zap.Error(err))
			}
			time.Sleep(50 * time.Millisecond)
			continue
		}
		if err != nil {
			return err
		}
		s.Adopt(socket)
	}
}

// Adopt serves a connection that was accepted elsewhere. It returns at once.
func (s *Server) Adopt(socket net.Conn) { s.adopt(socket, new(Conn)) }

// Vouch returns a connection within this process, for a client that has been let in some other way.
// It needs no handshake, and acts for that client whomever its context names.
func (s *Server) Vouch(client Peer) net.Conn {
	near, far := net.Pipe()
	s.adopt(far, &Conn{Peer: client, vouchedFor: true})
	return near
}

func (s *Server) adopt(socket net.Conn, c *Conn) {
	c.server, c.since = s, time.Now()
	c.out.init(socket)
	c.out.release, c.out.drained = c.hold, c.resume
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conns == nil && !s.stopped {
		s.conns, s.closed, s.warnings, s.Limits = map[*Conn]struct{}{}, make(chan struct{}), rate.NewLimiter(1, 20), s.Limits.orDefaults()
		s.running.Go(s.patrol)
	}
	if !s.stopped && len(s.conns) >= s.Limits.Connections {
		s.makeRoom()
	}
	if s.stopped {
		socket.Close()
		return
	} else if len(s.conns) >= s.Limits.Connections {
		s.drop(c, TooMany)
		return
	}
	if s.adopted++; len(s.Loops) > 0 {
		c.Loop = s.Loops[s.adopted%len(s.Loops)]
	}
	s.conns[c] = struct{}{}
	s.running.Go(func() { s.run(c) })
}

func (s *Server) run(c *Conn) {
	// Behind the PROXY protocol, asking for the address waits for the header.
	if addr, ok := c.out.conn.RemoteAddr().(*net.TCPAddr); ok {
		s.mu.Lock()
		c.Remote = netip.AddrPortFrom(addr.AddrPort().Addr().Unmap(), uint16(addr.Port))
		s.mu.Unlock()
	}
	fatal := c.serve()
	s.mu.Lock()
	defer s.mu.Unlock()
	if delete(s.conns, c); fatal == nil {
		return
	}
	why := Malformed
	if fatal.detail == detailUnauthorized {
		why = Unauthorized
	}
	s.closures[why].Add(1)
	s.warn(c, fatal)
}

// warn logs a closure, unless they come in a flood. The caller holds mu.
func (s *Server) warn(c *Conn, cause error) {
	if s.Logger != nil && s.warnings.Allow() {
		s.Logger.Warn("closed a connection", zap.Stringer("client", c.Remote), zap.Error(cause))
	}
}

// Stats is a Server's condition.
type Stats struct {
	Connections int
	// Held is what counts against Limits.Memory, in bytes.
	Held int64
	// Closed counts the connections that each Limit has ended.
	Closed [limits]uint64
}

// Stats returns the Server's condition now.
func (s *Server) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := Stats{Connections: len(s.conns), Held: s.held.Load()}
	for i := range stats.Closed {
		stats.Closed[i] = s.closures[i].Load()
	}
	return stats
}

// stop closes the listeners, and the connections that finished accepts. It returns how many there were in all.
func (s *Server) stop(finished func(*Conn) bool) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.stopped && s.closed != nil {
		close(s.closed)
	}
	s.stopped = true
	for _, l := range s.listeners {
		l.Close()
	}
	s.listeners = nil
	for c := range s.conns {
		if finished(c) {
			c.out.fail()
		}
	}
	return len(s.conns)
}

// Drain stops accepting, and closes each connection once it has been quiet for
// a moment, so that its client reconnects elsewhere without losing a call. It
// returns when none is left or ctx ends; follow it with Close.
func (s *Server) Drain(ctx context.Context) {
	const moment = 50 * time.Millisecond
	quiet := func(c *Conn) bool {
		now := time.Now()
		c.look(now)
		return !c.seen.busy && now.Sub(c.since) >= moment
	}
	for tick := time.Tick(moment); s.stop(quiet) > 0; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}

// Close closes the listeners and connections, and waits until no ServeCall is
// running. Calls that were handed elsewhere can still be answered, to no effect.
func (s *Server) Close() {
	s.stop(func(*Conn) bool { return true })
	s.running.Wait()
}
