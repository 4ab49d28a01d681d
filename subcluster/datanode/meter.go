package datanode

import (
	"context"
	"sync/atomic"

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

// pass waits until n more bytes may pass.
func (m *meter) pass(ctx context.Context, n int) error {
	m.bytes.Add(uint64(n))
	for l := m.limiter.Load(); l != nil && n > 0; l = m.limiter.Load() {
		part := min(n, l.Burst())
		if err := l.WaitN(ctx, part); err != nil {
			return err
		}
		n -= part
	}
	return nil
}

func (n *Node) setBandwidth(bytesPerSecond int64) {
	n.in.setLimit(bytesPerSecond)
	n.out.setLimit(bytesPerSecond)
}
