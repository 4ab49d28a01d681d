package datanode

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// A meter counts the bytes that pass in one direction, and may limit their rate.
type meter struct {
	bytes   atomic.Uint64
	limiter atomic.Pointer[rate.Limiter] // nil for no limit
}

func (m *meter) setLimit(bytesPerSecond int64) {
	if bytesPerSecond <= 0 {
		m.limiter.Store(nil)
		return
	}
	m.limiter.Store(rate.NewLimiter(rate.Limit(bytesPerSecond), int(max(1, bytesPerSecond/20))))
}

// pass waits until n more bytes may pass. Packets take turns whole: if they shared
// the rate, all would be late together, and the next node would wait for every one.
func (m *meter) pass(ctx context.Context, n int) error {
	m.bytes.Add(uint64(n))
	var wait time.Duration
	for l := m.limiter.Load(); l != nil && n > 0; n -= l.Burst() {
		wait = l.ReserveN(time.Now(), min(n, l.Burst())).Delay()
	}
	if wait == 0 {
		return nil
	}
	select {
	case <-time.After(wait):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (n *Node) setBandwidth(bytesPerSecond int64) {
	n.in.setLimit(bytesPerSecond)
	n.out.setLimit(bytesPerSecond)
}
