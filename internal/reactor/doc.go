// Package reactor serves many TCP connections from a few event loops.
//
// A goroutine for each connection costs a proxy a second read to learn that
// there is no more, and a thread's waking at each hand-over to a writer. A Loop
// instead takes turns: it waits, reads each ready socket once, and then writes
// once to each socket that the turn produced output for. So a call crosses it on
// one thread, and calls that arrive together leave together.
//
// It needs Linux's epoll. Elsewhere there are no Loops, and callers keep their goroutines.
package reactor

import (
	"errors"
	"runtime"
)

// ErrFull is Write's error when the socket took only part. Call AwaitRoom.
var ErrFull = errors.New("the socket's buffer is full")

// Start starts n Loops or, if n is zero, one for every two processors. Close each when it has no Sockets left.
func Start(n int) (loops []*Loop, err error) {
	if n == 0 {
		n = max(1, runtime.GOMAXPROCS(0)/2)
	}
	for range n {
		l, err := newLoop()
		if l == nil {
			for _, l := range loops {
				l.Close()
			}
			return nil, err
		}
		loops = append(loops, l)
	}
	return loops, nil
}
