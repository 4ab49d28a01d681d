package router

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/internal/gate"
	"github.com/watershed-fs/watershed/statestore"
)

// Clients that know several routers go on to the next when they get these.
var (
	errNoLease  = hadooprpc.Errorf(hadooprpc.Standby, "this router cannot reach etcd, so its mount table may be out of date")
	errSafeMode = hadooprpc.Errorf(hadooprpc.Standby, "this router is in safe mode; `watershed router safemode leave` ends it")
)

// A term is the life of one lease in etcd.
//
// The lease lasts 2T from when etcd renews it, and the router serves for T from
// when it asked. So by the time that others see the lease end and stop waiting
// for this router's acknowledgements, it has long stopped. A call is answered
// only if the term in which it began is still good when the NameNode has replied.
type term struct {
	ctx   context.Context // ends with errNoLease
	until atomic.Int64    // by hadooprpc.Clock
}

func (t *term) good() bool { return t.goodAt(hadooprpc.Clock()) }

func (t *term) goodAt(now time.Duration) bool { return t != nil && now < time.Duration(t.until.Load()) }

// serving returns the current term, or why calls are refused.
func (r *Router) serving(now time.Duration) (*term, *hadooprpc.Error) {
	t := r.term.Load()
	switch {
	case r.safeMode.Load():
		return nil, errSafeMode
	case !t.goodAt(now):
		return nil, errNoLease
	}
	return t, nil
}

// belong holds one lease after another until ctx ends.
func (r *Router) belong(ctx context.Context, serving func()) {
	for {
		err := r.serveTerm(ctx, serving)
		if ctx.Err() != nil {
			return
		}
		r.config.Logger.Warn("the router has stopped serving, and is registering again", zap.Error(err))
		select {
		case <-ctx.Done():
			return
		case <-time.After(r.config.LeaseTimeout / 20):
		}
	}
}

func (r *Router) serveTerm(ctx context.Context, serving func()) error {
	termCtx, end := context.WithCancelCause(context.Background())
	defer end(errNoLease)
	t, began := &term{ctx: termCtx}, hadooprpc.Clock()
	member, err := r.config.Store.Join(ctx, state.Router{
		ID: state.NewID(), Address: r.config.Address, Admin: r.config.Admin, Started: time.Now(), HoldBudget: r.config.HoldBudget,
	}, 2*r.config.LeaseTimeout)
	if err != nil {
		return err
	}
	joined := r.config.Store.State().Revision
	g, during := errgroup.WithContext(ctx)
	g.Go(func() error { return r.renew(during, member, t) })
	g.Go(func() error { return r.report(during, member) })
	var acknowledging error
	g.Go(func() error {
		acknowledging = r.acknowledge(during, member, joined, func() {
			t.until.CompareAndSwap(0, int64(began+r.config.LeaseTimeout))
			r.term.Store(t)
			serving()
		})
		return acknowledging
	})
	err = g.Wait()
	t.until.Store(-1)
	end(errNoLease)
	if ctx.Err() != nil {
		r.leave(member, !errors.Is(acknowledging, errNotesLost))
	}
	return err
}

// renew extends the term, as long as the router keeps up with the state.
func (r *Router) renew(ctx context.Context, member *statestore.Membership, t *term) error {
	for tick := time.Tick(r.config.LeaseTimeout / 10); ; {
		asked := hadooprpc.Clock()
		version, err := member.Renew(ctx)
		if err == nil {
			// If the watch is stuck, the lease must run out rather than keep others waiting.
			behind, cancel := context.WithTimeoutCause(ctx, 2*r.config.LeaseTimeout, errors.New("its copy of the state has fallen behind etcd"))
			_, err = r.gate.Wait(behind, func(v *gate.View) bool { return v.Version >= version })
			cancel()
		}
		if err != nil {
			return err
		}
		t.until.Store(int64(asked + r.config.LeaseTimeout))
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-tick:
		}
	}
}

// errNotesLost marks a term that ended with notes taken but not published.
var errNotesLost = errors.New("an acknowledgement failed")

// acknowledge tells the others of each announced Edit once it is in force here.
// It calls first after the one that every term starts with.
func (r *Router) acknowledge(ctx context.Context, member *statestore.Membership, joined int64, first func()) error {
	for done := int64(-1); ; {
		if _, err := r.gate.Wait(ctx, func(v *gate.View) bool { return v.Revision >= joined && v.Announced > done }); err != nil {
			return err
		}
		v, err := r.gate.Drain(ctx)
		if err != nil {
			return err
		}
		if err := member.Acknowledge(ctx, v.Announced, r.gate.TakeNotes(v, done < 0)); err != nil {
			return errors.Join(errNotesLost, err)
		}
		if done < 0 {
			first()
		}
		done = v.Announced
	}
}

// leave gives up the lease so that nobody waits for it, unless a write may
// still be on its way to a NameNode: then the others must wait it out.
func (r *Router) leave(member *statestore.Membership, notesWhole bool) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	err := r.gate.AwaitWrites(ctx)
	if v := r.gate.View(); err == nil && notesWhole {
		notes := r.gate.TakeNotes(v, true)
		for _, n := range notes {
			n.Final = true
		}
		if len(notes) > 0 {
			err = member.Acknowledge(ctx, v.Announced, notes)
		}
	}
	if err == nil {
		err = member.Leave(ctx)
	}
	if err != nil {
		r.config.Logger.Warn("the router could not leave in good order; the others will wait out its lease", zap.Error(err))
	}
}
