package reactor

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	maxEvents = 8192
	readSize  = 64 << 10
	// A turn writes early once it has read this much for each socket that waits, so that the peers can get to work.
	flushEvery = 4 << 10
	// A Loop that has just had work waits this long in the kernel, keeping its thread and processor.
	lingerMillis = 2
	// yieldEvery is under the 10 ms after which the runtime takes a processor by force, and then polls for a while.
	yieldEvery = 5 * time.Millisecond
)

// lingering counts the Loops that wait in the kernel. One processor is always left to goroutines.
var lingering atomic.Int32

// A Loop reads and writes its Sockets from one goroutine. What it calls must not block.
type Loop struct {
	epoll    int
	events   []unix.EpollEvent
	buf      []byte
	flushing []*Socket
	closed   atomic.Bool
	stopped  chan struct{}
	// An idle Loop waits in the runtime's poller, for this second epoll set that holds
	// the first only meanwhile. Otherwise each packet would wake the runtime too.
	bell *os.File

	mu      sync.Mutex
	sockets []*Socket // by descriptor
	awake   bool
	dirty   []*Socket // to flush at the end of this turn
}

func newLoop() (_ *Loop, err error) {
	l := &Loop{events: make([]unix.EpollEvent, maxEvents), buf: make([]byte, readSize), stopped: make(chan struct{})}
	if l.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return nil, fmt.Errorf("cannot make an event loop: %w", err)
	}
	bell, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		unix.Close(l.epoll)
		return nil, fmt.Errorf("cannot make an event loop: %w", err)
	}
	_ = unix.SetNonblock(bell, true) // This has the runtime poll it, and cannot fail on a new descriptor.
	l.bell = os.NewFile(uintptr(bell), "epoll")
	go l.run()
	return l, nil
}

// Close stops the Loop, and closes any Sockets that it still has.
func (l *Loop) Close() {
	l.mu.Lock()
	again, sockets := l.closed.Swap(true), l.sockets
	l.sockets = nil
	l.mu.Unlock()
	if again {
		return
	}
	for _, s := range sockets {
		if s != nil {
			s.Close()
		}
	}
	l.bell.Close()
	<-l.stopped
	unix.Close(l.epoll)
}

func (l *Loop) run() {
	defer close(l.stopped)
	var ready []*Socket
	yielded, processors := time.Now(), int32(runtime.GOMAXPROCS(0))
	for !l.closed.Load() {
		events := l.events[:l.wait(processors)]
		l.mu.Lock()
		l.awake, ready = true, ready[:0]
		for _, e := range events {
			var s *Socket
			if int(e.Fd) < len(l.sockets) {
				s = l.sockets[e.Fd]
			}
			ready = append(ready, s)
		}
		l.mu.Unlock()
		unflushed := 0
		for i, s := range ready {
			if s != nil {
				unflushed += s.serve(events[i].Events)
			}
			if unflushed >= flushEvery && unflushed >= flushEvery*l.waiting() {
				l.flush(true)
				unflushed = 0
			}
		}
		l.flush(false)
		clear(ready)
		if time.Since(yielded) > yieldEvery {
			runtime.Gosched()
			yielded, processors = time.Now(), int32(runtime.GOMAXPROCS(0))
		}
	}
}

func (l *Loop) waiting() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.dirty)
}

func (l *Loop) flush(stayAwake bool) {
	l.mu.Lock()
	l.awake, l.flushing, l.dirty = stayAwake, l.dirty, l.flushing[:0]
	l.mu.Unlock()
	for _, s := range l.flushing {
		s.flush()
	}
	clear(l.flushing)
}

// wait returns the number of events, which is zero only after a signal or Close.
func (l *Loop) wait(processors int32) int {
	timeout := 0
	if lingering.Add(1) < processors {
		timeout = lingerMillis
	}
	n, err := unix.EpollWait(l.epoll, l.events, timeout)
	if lingering.Add(-1); n > 0 || errors.Is(err, syscall.EINTR) {
		return max(n, 0)
	}
	bell, err := l.bell.SyscallConn()
	if err != nil {
		return 0
	}
	hung := false
	_ = bell.Read(func(fd uintptr) bool { // It fails only once the Loop is closed.
		if !hung {
			hung = unix.EpollCtl(int(fd), unix.EPOLL_CTL_ADD, l.epoll, &unix.EpollEvent{Events: unix.EPOLLIN}) == nil
		}
		if n, _ = unix.EpollWait(l.epoll, l.events, 0); n > 0 && hung {
			_ = unix.EpollCtl(int(fd), unix.EPOLL_CTL_DEL, l.epoll, nil)
		}
		return n > 0 || !hung
	})
	return max(n, 0)
}
