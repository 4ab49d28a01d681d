package steer

import (
	"context"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// maxTurn is how long a batch waits for one request's answer before it lets the next go.
const maxTurn = 100 * time.Millisecond

// A Placer places the blocks of a writer that calls one subcluster's NameNode
// directly and knows its files' sizes, as the copier does.
type Placer struct {
	steering   *Steering
	subcluster string

	mu    sync.Mutex
	batch layout.Batch[*turn]
}

// A turn is one request's place in a batch.
type turn struct{ begin, over chan struct{} }

// Placer returns one that decides in batches of the given window, or at once if that is zero.
func (s *Steering) Placer(subcluster string, window time.Duration) *Placer {
	return &Placer{steering: s, subcluster: subcluster, batch: layout.Batch[*turn]{Window: window}}
}

// Place waits for the request's turn, steers it if the subcluster is steered, and
// calls send. The requests of a batch go one at a time, so each is decided with
// the hysteresis of those before it, here or by a built-in NameNode.
func (p *Placer) Place(ctx context.Context, request *hdfspb.AddBlockRequest, size, remaining int64, send func() error) error {
	t := &turn{make(chan struct{}), make(chan struct{})}
	defer close(t.over)
	if remaining > 0 && p.join(t, size, remaining) {
		select {
		case <-t.begin:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	if v := p.steering.view(p.subcluster); v != nil {
		body, err := proto.Marshal(request)
		if err == nil {
			err = proto.Unmarshal(v.addBlock(body, "", size), request)
		}
		if err != nil {
			return err
		}
	}
	return send()
}

func (p *Placer) join(t *turn, size, remaining int64) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	due, queued := p.batch.Add(t, size, remaining, time.Now())
	if queued {
		time.AfterFunc(time.Until(due), p.dispatch)
	}
	return queued
}

func (p *Placer) dispatch() {
	p.mu.Lock()
	turns := p.batch.Take(time.Now())
	p.mu.Unlock()
	for _, t := range turns {
		close(t.begin)
		select {
		case <-t.over:
		case <-time.After(maxTurn):
		}
	}
}
