package elastic

import (
	"context"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/subcluster/layout"
)

// A batch runs one move for every two nodes at once, within these bounds.
const minMovers, maxMovers = 4, 64

// A batch is the moves of one scan, under way.
type batch struct {
	cancel    context.CancelFunc
	done      chan struct{}
	err       error        // the first failure; read it after done
	moved     atomic.Int64 // bytes that the status does not count yet
	forwarded atomic.Int64 // the part of them that new nodes sent
	left      *int64       // the figure of the status that the moves work off
}

// startBatch makes the moves at no more than rate bytes per second.
func (s *steward) startBatch(ctx context.Context, moves []layout.Move, rate float64, left *int64) {
	var movers errgroup.Group
	movers.SetLimit(min(max(s.inForce.Len()/2, minMovers), maxMovers))
	s.runBatch(ctx, left, func(ctx context.Context, b *batch) error {
		next := time.Now()
		for _, m := range moves {
			if sleep(ctx, time.Until(next)); ctx.Err() != nil {
				break
			}
			next = next.Add(time.Duration(float64(m.Block.Size) / rate * float64(time.Second)))
			movers.Go(func() error { return s.move(ctx, b, m) })
		}
		return movers.Wait()
	})
}

func (s *steward) move(ctx context.Context, b *batch, m layout.Move) error {
	err := s.cluster.Move(ctx, m)
	if err == nil {
		b.moved.Add(m.Block.Size)
	}
	return err
}

// runBatch has work make moves beside the rounds.
func (s *steward) runBatch(ctx context.Context, left *int64, work func(context.Context, *batch) error) {
	ctx, cancel := context.WithCancel(ctx)
	b := &batch{cancel: cancel, done: make(chan struct{}), left: left}
	s.batch = b
	go func() {
		b.err = work(ctx, b)
		close(b.done)
		if b.err == nil && ctx.Err() == nil { // Failures are tried again at the pace of the polls.
			s.hurry()
		}
	}()
}

// followBatch counts the progress of the moves, and has a scan follow their end.
func (s *steward) followBatch() {
	if s.batch == nil {
		return
	}
	select {
	case <-s.batch.done:
		if s.batch.err != nil && s.moveErr == nil {
			s.Logger.Warn("a replica did not move, and will be tried again", zap.Error(s.batch.err))
		}
		s.moveErr = s.batch.err
		s.stopBatch()
		s.seen = ""
	default:
		s.countMoved()
	}
}

func (s *steward) stopBatch() {
	if s.batch != nil {
		s.batch.cancel()
		<-s.batch.done
		s.countMoved()
		s.batch = nil
	}
}

func (s *steward) countMoved() {
	moved := s.batch.moved.Swap(0)
	s.status.Moved += moved
	if p := &s.status.Progress; s.batch.left == &p.Left {
		p.Moved, p.Forwarded = p.Moved+moved, p.Forwarded+s.batch.forwarded.Swap(0)
	}
	*s.batch.left = max(*s.batch.left-moved, 0)
}
