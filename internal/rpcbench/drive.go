package rpcbench

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
)

// A run is the clock and the stop signal that all slots share.
type run struct {
	start       time.Time
	from, until time.Duration // the measured window, since start
	stopped     atomic.Bool
	fail        context.CancelCauseFunc
	slots       sync.WaitGroup
}

// A connection's counts belong to the goroutine that reads its replies, until
// all its slots have ended.
type connection struct {
	client             *hadooprpc.Client
	calls, ops, errors int64
	errorSample        string
	latency            *hdrhistogram.Histogram
}

// A slot keeps one call in flight. It needs no goroutine: each reply sends the next call.
type slot struct {
	script
	run        *run
	connection *connection
	sent       time.Duration
}

// drive runs the load, and returns when no call is in flight.
func drive(ctx context.Context, o *Options, scratch *Scratch) ([]*connection, error) {
	connections := make([]*connection, o.Connections)
	for i := range connections {
		client, err := o.dial(ctx, i)
		if err != nil {
			return nil, err
		}
		defer client.Close()
		connections[i] = &connection{client: client, latency: newHistogram()}
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	r := &run{start: time.Now(), from: o.Warmup, until: o.Warmup + o.Duration, fail: fail}
	context.AfterFunc(ctx, func() { r.stopped.Store(true) })
	for id := range o.Connections * o.InFlight {
		s := &slot{run: r, connection: connections[id%o.Connections], script: script{
			workload: o.Workload, scratch: scratch, id: id, random: rand.New(rand.NewPCG(1, uint64(id))),
		}}
		r.slots.Add(1)
		s.begin()
		s.send(time.Since(r.start))
	}
	r.slots.Wait()
	return connections, context.Cause(ctx)
}

func (s *slot) send(now time.Duration) {
	s.sent = now
	if err := s.connection.client.Send(&s.request, s); err != nil {
		s.run.fail(err)
		s.run.slots.Done()
	}
}

func (s *slot) Receive(reply *hadooprpc.Response) {
	r, c, now := s.run, s.connection, time.Since(s.run.start)
	if reply.Err != nil && hadooprpc.Class(reply.Err) == "" {
		r.fail(reply.Err)
		r.slots.Done()
		return
	}
	method, err := s.request.Method, check(reply)
	more := err == nil && s.follow(reply.Body)
	switch {
	case now < r.from:
	case err != nil:
		if c.errors++; c.errors == 1 {
			c.errorSample = method + ": " + err.Error()
		}
	default:
		// A reply after the window still counts for latency: a stall at the end must show.
		_ = c.latency.RecordValue(int64(min(now-s.sent, MaxDuration)))
		if now < r.until {
			c.calls++
			if !more {
				c.ops++
			}
		}
	}
	if now >= r.until || r.stopped.Load() {
		r.slots.Done()
		return
	}
	if !more {
		s.begin()
	}
	s.send(now)
}
