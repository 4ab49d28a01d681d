package hadooprpc

import (
	"context"
	"errors"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"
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

// Server serves Hadoop RPC. Set its fields before the first Serve.
type Server struct {
	Handler Handler
	Logger  *zap.Logger // optional

	mu        sync.Mutex
	stopped   bool
	listeners []net.Listener
	conns     map[*Conn]struct{}
	readers   sync.WaitGroup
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
			s.log("cannot accept a connection", err)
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
func (s *Server) Adopt(socket net.Conn) {
	c := new(Conn)
	c.out.init(socket)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopped {
		socket.Close()
		return
	}
	if s.conns == nil {
		s.conns = map[*Conn]struct{}{}
	}
	s.conns[c] = struct{}{}
	s.readers.Go(func() {
		if err := c.serve(s.Handler); err != nil {
			s.log("closed a connection", err, zap.Stringer("client", c.Remote))
		}
		s.mu.Lock()
		delete(s.conns, c)
		s.mu.Unlock()
	})
}

func (s *Server) log(msg string, err error, fields ...zap.Field) {
	if s.Logger != nil {
		s.Logger.Warn(msg, append(fields, zap.Error(err))...)
	}
}

// stop closes the listeners and returns the open connections.
func (s *Server) stop() []*Conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopped = true
	for _, l := range s.listeners {
		l.Close()
	}
	s.listeners = nil
	return slices.Collect(maps.Keys(s.conns))
}

// Drain stops accepting, and closes each connection once it has been quiet for
// a moment, so that its client reconnects elsewhere without losing a call. It
// returns when none is left or ctx ends; follow it with Close.
func (s *Server) Drain(ctx context.Context) {
	tick := time.NewTicker(50 * time.Millisecond)
	defer tick.Stop()
	seen := map[*Conn]uint64{}
	for conns := s.stop(); len(conns) > 0; conns = s.stop() {
		for _, c := range conns {
			received, idle := c.activity()
			if before, ok := seen[c]; ok && idle && before == received {
				c.out.fail()
			}
			seen[c] = received
		}
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
	}
}

// Close closes the listeners and connections, and waits until no ServeCall is
// running. Calls that were handed elsewhere can still be answered, to no effect.
func (s *Server) Close() {
	for _, c := range s.stop() {
		c.out.fail()
	}
	s.readers.Wait()
}
