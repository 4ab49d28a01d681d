package layout

import (
	"cmp"
	"slices"
	"time"
)

// A Batch gathers the requests for blocks that arrive within a window, so that
// the files nearest their end are placed first and get the best links. That is
// Sinbad's OPT', and needs the files' sizes. It is not safe for concurrent use.
type Batch[T any] struct {
	// Window is how long the first request of a batch waits for others.
	Window time.Duration

	due     time.Time
	waiting []batched[T]
}

type batched[T any] struct {
	request   T
	remaining int64
}

// Add queues a request for a block of a file that has remaining blocks to go,
// and returns when the batch is due. It refuses a request that should be placed
// at once: any if there is no window, and that for a small block.
func (b *Batch[T]) Add(request T, size, remaining int64, now time.Time) (due time.Time, queued bool) {
	if b.Window <= 0 || size < SmallBlock {
		return now, false
	}
	if len(b.waiting) == 0 {
		b.due = now.Add(b.Window)
	}
	b.waiting = append(b.waiting, batched[T]{request, remaining})
	return b.due, true
}

// Take empties a batch that is due, and returns it with the fewest remaining blocks first.
func (b *Batch[T]) Take(now time.Time) (requests []T) {
	if now.Before(b.due) {
		return nil
	}
	slices.SortStableFunc(b.waiting, func(x, y batched[T]) int { return cmp.Compare(x.remaining, y.remaining) })
	for _, w := range b.waiting {
		requests = append(requests, w.request)
	}
	b.waiting = nil
	return requests
}
