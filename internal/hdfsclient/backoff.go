package hdfsclient

import (
	"context"
	"time"
)

// backoff spaces out tries, for a bounded time from the first wait.
type backoff struct {
	pause, budget time.Duration
	deadline      time.Time
}

func newBackoff(first, budget time.Duration) *backoff { return &backoff{pause: first, budget: budget} }

// sleep waits, and reports whether there is time for another try.
func (b *backoff) sleep(ctx context.Context) bool {
	if b.deadline.IsZero() {
		b.deadline = time.Now().Add(b.budget)
	}
	left := time.Until(b.deadline)
	if left <= 0 {
		return false
	}
	select {
	case <-ctx.Done():
		return false
	case <-time.After(min(b.pause, left)):
		b.pause = min(2*b.pause, 500*time.Millisecond)
		return true
	}
}
