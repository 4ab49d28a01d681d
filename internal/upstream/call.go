package upstream

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/reactor"
	"github.com/watershed-fs/watershed/internal/state"
)

// promptHold is how long a Prompt call waits out an outage.
const promptHold = 500 * time.Millisecond

var (
	errRemoved = errors.New("it is no longer part of the federation")
	errHung    = errors.New("its NameNode does not answer")
)

// UnavailableError means that a subcluster had no NameNode to answer a call.
// A write may have run all the same.
type UnavailableError struct {
	Subcluster string
	Cause      error
}

func (e *UnavailableError) Error() string {
	return fmt.Sprintf("subcluster %s is unavailable: %v", e.Subcluster, e.Cause)
}

// An Owner is told a Call's outcome exactly once, and must not block.
type Owner interface {
	hadooprpc.Receiver
	// Abandoned is asked before a held call is sent. An error becomes its outcome.
	Abandoned() error
}

// A Call is a request on its way to a subcluster. It is resent after a lost
// connection, so one that is not idempotent must carry its own ids. The Call
// and its slices must stay untouched until its Owner is told.
type Call struct {
	hadooprpc.Request
	// Who is the client; the zero value is the superuser.
	Who hadooprpc.Identity
	// Session, if set, is that of the connection that the call came in on.
	Session *Session
	// Prompt calls fail instead of waiting for a failover.
	Prompt bool
	// Stale lets an observer answer once it has reached Request.StateID.
	Stale bool
	Owner Owner

	subcluster *Subcluster
	target     *nameNode
	epoch      int64
	attempts   int
	since      time.Time // of the first failure
}

// Send starts a call. It does not block, nor allocate once who is connected.
func (s *Subcluster) Send(c *Call) {
	c.subcluster, c.attempts, c.epoch = s, 0, s.freshness.epoch.Load()
	if s.queued.Add(1) > int64(s.options.QueueLimit) {
		s.overloaded.Add(1)
		c.finish(&hadooprpc.Response{Err: hadooprpc.Errorf(hadooprpc.Retriable,
			"subcluster %s is overloaded, with %d calls waiting at this router; try again", s.Record().Name, s.options.QueueLimit)})
		return
	}
	if c.Prompt && s.hung() {
		c.giveUp(errHung)
		return
	}
	c.target = s.active.Load()
	if c.Stale {
		stateID, fresh := s.freshness.current()
		if observer := s.observer.Load(); observer != nil && fresh {
			c.target, c.StateID, c.HasStateID = observer, max(c.StateID, stateID), true
		} else {
			c.Stale = false
		}
	}
	if c.target == nil || !c.sendConnected() {
		go c.connectAndSend(nil)
	}
}

// A Session speeds the calls of one client connection, which are all by one user. They must not be sent at the same time.
type Session struct {
	// Loop, if set, is the event loop that reads the connection.
	Loop *reactor.Loop

	// The way that the last call took.
	record *state.Subcluster
	target *nameNode
	client *hadooprpc.Client
}

func (c *Call) lane() lane {
	l := lane{Identity: c.subcluster.identity(c.Who)}
	if c.Session != nil {
		l.loop = c.Session.Loop
	}
	return l
}

// sendConnected reports false if there is no open connection to send on.
func (c *Call) sendConnected() bool {
	last, record := c.Session, c.subcluster.Record()
	if last != nil && last.record == record && last.target == c.target && last.client.Send(&c.Request, c) == nil {
		return true
	}
	client := c.target.connected(c.lane())
	if client != nil && last != nil {
		last.record, last.target, last.client = record, c.target, client
	}
	return client != nil && client.Send(&c.Request, c) == nil
}

// Receive takes a NameNode's answer, and passes it on unless the call should be tried again.
func (c *Call) Receive(r *hadooprpc.Response) {
	s := c.subcluster
	if r.Err != nil {
		switch class := hadooprpc.Class(r.Err); {
		case class == "" || class == hadooprpc.Standby:
			s.suspect(c.target, r.Err)
			go c.connectAndSend(r.Err)
			return
		case c.Stale && (class == hadooprpc.ObserverRetryOnActive || class == hadooprpc.Retriable || class == hadooprpc.SafeMode),
			!c.Prompt && (class == hadooprpc.Retriable || class == hadooprpc.SafeMode) && s.recovering():
			// A NameNode that has just started is in safe mode until its DataNodes report.
			go c.connectAndSend(r.Err)
			return
		}
	}
	if r.HasStateID && !c.Stale {
		s.freshness.saw(r.StateID, c.epoch)
	}
	c.finish(r)
}

// connectAndSend is the slow way to send. failure is why the last try failed, if there was one.
func (c *Call) connectAndSend(failure error) {
	s, hold := c.subcluster, c.subcluster.options.FailoverHold
	if c.Prompt {
		hold = promptHold
	}
	for {
		if failure != nil {
			if c.attempts++; c.attempts == 1 {
				c.since = time.Now()
			} else if time.Since(c.since) > hold {
				c.giveUp(failure)
				return
			}
			time.Sleep(min(time.Duration(c.attempts-1)*10*time.Millisecond, 200*time.Millisecond))
			c.target, c.Stale = nil, false
		}
		if c.target == nil {
			if c.target, failure = s.awaitActive(hold); failure != nil {
				c.giveUp(failure)
				return
			}
		}
		client, err := c.target.connect(c.lane())
		if hadooprpc.Class(err) == hadooprpc.AccessControl { // The NameNode is there, and waiting will not help.
			c.giveUp(errors.New(err.Error()))
			return
		} else if err != nil {
			s.suspect(c.target, err)
			failure = err
			continue
		}
		if err := c.Owner.Abandoned(); err != nil {
			c.finish(&hadooprpc.Response{Err: err})
			return
		}
		if failure = client.Send(&c.Request, c); failure == nil {
			return
		}
	}
}

func (c *Call) giveUp(cause error) {
	c.subcluster.unavailable.Add(1)
	c.finish(&hadooprpc.Response{Err: &UnavailableError{c.subcluster.Record().Name, cause}})
}

func (c *Call) finish(r *hadooprpc.Response) {
	c.subcluster.queued.Add(-1)
	c.Owner.Receive(r)
}

// Do sends a copy of c and waits for the encoded response. If ctx ends first,
// the call is not sent again, but it may still run.
func (s *Subcluster) Do(ctx context.Context, c *Call) ([]byte, error) {
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	w := &waiter{ctx: ctx, call: *c, outcome: make(chan hadooprpc.Response, 1)}
	w.call.Owner = w
	s.Send(&w.call)
	select {
	case r := <-w.outcome:
		return r.Body, r.Err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

type waiter struct {
	ctx     context.Context
	call    Call
	outcome chan hadooprpc.Response
}

func (w *waiter) Abandoned() error { return context.Cause(w.ctx) }

func (w *waiter) Receive(r *hadooprpc.Response) {
	w.outcome <- hadooprpc.Response{Body: append([]byte{}, r.Body...), Err: r.Err}
}
