package rebalancer

import (
	"context"
	"sync"
	"time"
)

// steer keeps the copier's view of the steered subclusters fresh, until ctx ends.
// It calls their NameNodes directly, so no router places its blocks for it.
func (s *subclusters) steer(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { s.steering.Run(ctx) })
	for fresh := true; fresh; fresh = sleep(ctx, time.Second) {
		s.mu.Lock()
		s.refresh()
		s.mu.Unlock()
	}
}
