package hadooprpc

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"
)

// A connection is not read while it has this much in flight or unsent.
const (
	maxCallsInFlight = 1024
	maxBytesInFlight = 16 << 20
)

const (
	// maxHello is the largest frame from a client that is not yet known. Kerberos tickets reach 64 KiB.
	maxHello = 96 << 10
	maxUser  = 1024
)

// Limits bound what clients can cost a Server. Zero means the default.
type Limits struct {
	// Frame is the largest request, in bytes. The default is MaxFrame.
	Frame int64
	// Memory is the most bytes in large requests and unsent replies. Past it, the
	// connections that hold most are closed. The default is four Frames.
	Memory int64
	// Connections is the most that are open. Past it, those that have been idle
	// longest are closed, strangers first. The default is 50,000, or three
	// quarters of the files that the process may open.
	Connections int
	// Slow is how long a client has for its handshake, and for each frame; it has four times that to read its replies. The default is 30 s.
	Slow time.Duration
	// Idle is how long a connection stays open with no call. The default is 10 minutes.
	Idle time.Duration
}

func (l Limits) orDefaults() Limits {
	l.Frame = cmp.Or(l.Frame, MaxFrame)
	l.Memory = cmp.Or(l.Memory, 4*l.Frame)
	l.Connections = cmp.Or(l.Connections, min(50000, maxFiles()/4*3))
	l.Slow, l.Idle = cmp.Or(l.Slow, 30*time.Second), cmp.Or(l.Idle, 10*time.Minute)
	return l
}

// Check reports limits that would turn away ordinary clients.
func (l Limits) Check() error {
	switch l = l.orDefaults(); {
	case l.Frame < maxHello || l.Frame > MaxFrame:
		return fmt.Errorf("the largest request must be from %d KiB to %d MiB", maxHello>>10, MaxFrame>>20)
	case l.Memory < 4*l.Frame:
		return errors.New("the memory for requests and replies must be at least 4 times the largest request")
	case l.Connections < 1:
		return errors.New("the number of connections must be at least 1")
	case min(l.Slow, l.Idle) < 100*time.Millisecond:
		return errors.New("the timeouts for slow and idle clients must each be at least 100ms")
	}
	return nil
}

// A Limit is why a Server closed a connection.
type Limit int

// The limits that Stats counts.
const (
	TooSlow Limit = iota
	TooIdle
	TooMany
	TooMuchMemory
	Malformed
	Unauthorized
	limits
)

func (l Limit) String() string {
	return [limits]string{"slow", "idle", "connections", "memory", "malformed", "unauthorized"}[l]
}

// A condition is what the Server saw of a connection when it last looked.
type condition struct {
	known, busy, midFrame, unsent bool
	received, writes              uint64
}

// look updates c.seen. The caller holds the Server's mu.
func (c *Conn) look(now time.Time) {
	c.out.mu.Lock()
	seen := condition{known: c.known.Load(), busy: c.inFlight > 0 || c.out.flushing, midFrame: c.midFrame.Load(), received: c.received, unsent: c.out.flushing, writes: c.out.writes}
	c.out.mu.Unlock()
	// A stranger's time runs from its arrival, whatever it sends.
	if seen != c.seen && seen.known {
		c.since = now
	}
	c.seen = seen
}

// patrol enforces the time limits, off the path of calls.
func (s *Server) patrol() {
	for tick := time.Tick(min(s.Limits.Slow, s.Limits.Idle) / 8); ; {
		select {
		case <-s.closed:
			return
		case <-tick:
		}
		s.mu.Lock()
		now := time.Now()
		for c := range s.conns {
			c.look(now)
			switch age := now.Sub(c.since); {
			case age > s.Limits.Slow && (!c.seen.known || c.seen.midFrame && !c.seen.busy), age > 4*s.Limits.Slow && c.seen.unsent:
				s.drop(c, TooSlow)
			case age > s.Limits.Idle && !c.seen.busy:
				s.drop(c, TooIdle)
			}
		}
		s.mu.Unlock()
	}
}

// makeRoom closes a hundredth of the connections, as far as they are idle. The caller holds mu.
func (s *Server) makeRoom() {
	var idle []*Conn
	now := time.Now()
	for c := range s.conns {
		if c.look(now); !c.seen.busy {
			idle = append(idle, c)
		}
	}
	// A stranger that has only just come is most likely in its handshake.
	stranger := func(c *Conn) bool { return !c.seen.known && now.Sub(c.since) > time.Second }
	slices.SortFunc(idle, func(a, b *Conn) int {
		if stranger(a) == stranger(b) {
			return a.since.Compare(b.since)
		} else if stranger(a) {
			return -1
		}
		return 1
	})
	for _, c := range idle[:min(len(idle), 1+len(s.conns)/100)] {
		s.drop(c, TooMany)
	}
}

// hold counts n more bytes against the connection, or fewer. The caller must hold no lock if n is positive.
func (c *Conn) hold(n int) {
	if n == 0 {
		return
	}
	c.held.Add(int64(n))
	if c.server.held.Add(int64(n)) > c.server.Limits.Memory && n > 0 {
		c.server.shed()
	}
}

// shed closes the connections that hold most, until the others hold three quarters of the limit.
func (s *Server) shed() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.held.Load() <= s.Limits.Memory {
		return
	}
	type holder struct {
		conn  *Conn
		bytes int64
	}
	var holders []holder
	var total int64
	for c := range s.conns {
		if n := c.held.Load(); n > 0 {
			holders, total = append(holders, holder{c, n}), total+n
		}
	}
	slices.SortFunc(holders, func(a, b holder) int { return cmp.Compare(b.bytes, a.bytes) })
	for i := 0; total > s.Limits.Memory/4*3; i++ {
		total -= holders[i].bytes
		s.drop(holders[i].conn, TooMuchMemory)
	}
}

// drop closes a connection. The caller holds mu.
func (s *Server) drop(c *Conn, why Limit) {
	delete(s.conns, c)
	c.out.fail()
	if s.closures[why].Add(1); why != TooIdle {
		s.warn(c, fmt.Errorf("it is over the limit %q", why))
	}
}
