package reactor

import (
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A Socket is a connection that a Loop has taken over. It is safe for concurrent use.
type Socket struct {
	loop  *Loop
	flush func()
	ended chan error // takes the first reason

	feeding sync.Mutex
	feed    func([]byte) error // nil unless Pump is waiting

	// mu is held around each system call, as a closed descriptor may soon be another's.
	mu                    sync.Mutex
	fd                    int // negative once closed
	pumped, paused, stuck bool
	watched               uint32 // the events that epoll has for it
}

// Attach takes over a connection, and closes conn itself. It returns nil and
// leaves conn alone if that is not a TCP connection, or no descriptor is free.
// A conn that wraps one must have nothing buffered. flush is called on the
// Loop after FlushLater and AwaitRoom.
func (l *Loop) Attach(conn net.Conn, flush func()) *Socket {
	inner := conn
	if wrapper, ok := conn.(interface{ Raw() net.Conn }); ok {
		inner = wrapper.Raw()
	}
	tcp, ok := inner.(*net.TCPConn)
	if !ok {
		return nil
	}
	s := &Socket{loop: l, flush: flush, ended: make(chan error, 1), fd: -1}
	if raw, err := tcp.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { s.fd, _ = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) }) // A failure leaves fd negative.
	}
	if s.fd < 0 {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed.Load() {
		unix.Close(s.fd)
		return nil
	}
	conn.Close()
	l.sockets = append(l.sockets, make([]*Socket, max(0, s.fd+1-len(l.sockets)))...)
	l.sockets[s.fd] = s
	return s
}

// Pump has the Loop pass on what arrives, and returns once that or feed has failed, and feed will not run again.
func (s *Socket) Pump(feed func([]byte) error) error {
	s.feeding.Lock()
	s.feed = feed
	s.feeding.Unlock()
	s.set(&s.pumped, true)
	err := <-s.ended
	s.feeding.Lock()
	s.feed = nil
	s.feeding.Unlock()
	return err
}

// Pause stops or resumes reading.
func (s *Socket) Pause(paused bool) { s.set(&s.paused, paused) }

// AwaitRoom has flush called once the socket can take more.
func (s *Socket) AwaitRoom() { s.set(&s.stuck, true) }

// FlushLater has flush called at the end of the Loop's turn. It reports false if the Loop is between turns.
func (s *Socket) FlushLater() bool {
	l := s.loop
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.awake {
		l.dirty = append(l.dirty, s)
	}
	return l.awake
}

// Write never waits.
func (s *Socket) Write(b []byte) (int, error) {
	n, err := s.transfer(unix.SYS_SENDTO, b, unix.MSG_NOSIGNAL)
	if err == syscall.EAGAIN || err == nil && n < len(b) { //nolint:errorlint // transfer does not wrap it.
		return n, ErrFull
	}
	return n, err
}

// Close ends Pump. A flush that awaits room is called, and finds that out.
func (s *Socket) Close() error {
	s.mu.Lock()
	fd, stuck := s.fd, s.stuck
	s.pumped, s.stuck = false, false
	s.watch()
	s.fd = -1
	s.mu.Unlock()
	if fd < 0 {
		return net.ErrClosed
	}
	s.loop.mu.Lock()
	if fd < len(s.loop.sockets) {
		s.loop.sockets[fd] = nil
	}
	s.loop.mu.Unlock()
	if s.end(net.ErrClosed); stuck {
		go s.flush()
	}
	return unix.Close(fd)
}

func (s *Socket) end(cause error) {
	select {
	case s.ended <- cause:
	default:
	}
}

// set changes one of the flags that say what to watch for, and returns its old value.
func (s *Socket) set(flag *bool, value bool) (old bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fd < 0 && flag == &s.stuck && value {
		go s.flush()
	} else if s.fd >= 0 {
		old, *flag = *flag, value
		s.watch()
	}
	return old
}

// watch tells epoll what matters now. A socket that nothing is wanted of leaves the set, or its hang-up would be reported for ever.
func (s *Socket) watch() {
	var events uint32
	if s.pumped && !s.paused {
		events |= unix.EPOLLIN
	}
	if s.stuck {
		events |= unix.EPOLLOUT
	}
	op := unix.EPOLL_CTL_MOD
	switch {
	case events == s.watched:
		return
	case s.watched == 0:
		op = unix.EPOLL_CTL_ADD
	case events == 0:
		op = unix.EPOLL_CTL_DEL
	}
	if err := unix.EpollCtl(s.loop.epoll, op, s.fd, &unix.EpollEvent{Events: events, Fd: int32(s.fd)}); err != nil {
		s.end(os.NewSyscallError("epoll_ctl", err))
		return
	}
	s.watched = events
}

// serve handles the events of one turn, and returns how many bytes it read. They may be stale, or those of an earlier socket with this descriptor.
func (s *Socket) serve(events uint32) (read int) {
	const broken = unix.EPOLLERR | unix.EPOLLHUP
	if events&(unix.EPOLLOUT|broken) != 0 && s.set(&s.stuck, false) {
		s.flush()
	}
	if events&(unix.EPOLLIN|broken) == 0 {
		return 0
	}
	s.feeding.Lock()
	defer s.feeding.Unlock()
	if s.feed == nil {
		return 0
	}
	n, err := s.transfer(unix.SYS_RECVFROM, s.loop.buf, 0)
	if n > 0 {
		err = s.feed(s.loop.buf[:n])
	} else if err == nil {
		err = io.EOF
	}
	if err != nil && err != syscall.EAGAIN { //nolint:errorlint // transfer does not wrap it.
		s.feed = nil
		s.set(&s.pumped, false)
		s.end(err)
	}
	return n
}

// transfer sends or receives. It cannot block, so the scheduler need not be told.
func (s *Socket) transfer(trap uintptr, b []byte, flags uintptr) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fd < 0 {
		return 0, net.ErrClosed
	}
	n, _, errno := syscall.RawSyscall6(trap, uintptr(s.fd), uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)), flags|unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
