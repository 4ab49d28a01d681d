package hdfsclient

import (
	"context"
	"sync"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// renewalPeriod is well within HDFS's soft limit of a minute.
const renewalPeriod = 15 * time.Second

// leases counts the open files, and has them renewed while there are any.
type leases struct {
	mu   sync.Mutex
	open int
	stop context.CancelFunc
}

func (c *Client) holdLease() (release func()) {
	l := &c.leases
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.open++; l.open == 1 {
		ctx, stop := context.WithCancel(c.ctx)
		l.stop = stop
		go c.renew(ctx)
	}
	return sync.OnceFunc(func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.open--; l.open == 0 {
			l.stop()
		}
	})
}

func (c *Client) renew(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(renewalPeriod):
		}
		// A writer whose lease is lost hears of it from its own next call.
		_ = c.Call(ctx, "renewLease", &hdfspb.RenewLeaseRequest{ClientName: &c.name}, nil)
	}
}
