package router

import (
	"bytes"
	"context"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/router/internal/calls"
	"github.com/watershed-fs/watershed/router/internal/namespace"
)

// maxHold is the longest that a call waits at the gate. It is under the 60 s in
// which a client that makes one call at a time must renew its lease.
const maxHold = 50 * time.Second

var errHeldTooLong = hadooprpc.Errorf(hadooprpc.Retriable, "a change to this path has not finished in %v, most likely as a subcluster is down; see `watershed status`", maxHold)

// compose answers a call that has to wait, or needs more than one NameNode call.
func (r *Router) compose(t *term, rpc *hadooprpc.Call, m *calls.Method) {
	r.tally.composed.Add(1)
	if m.Kind == calls.Token {
		reply, err := r.guard.ServeToken(t.ctx, rpc.Conn.Peer, m.Name, rpc.Body)
		r.answer(rpc, m, hadooprpc.Clock(), reply, err)
		return
	}
	// Calls that it gives up on may outlive the client's frame.
	q := &namespace.Request{Method: m, Body: bytes.Clone(rpc.Body), Caller: namespace.Caller{
		Who: rpc.Conn.Identity, Remote: rpc.Conn.Remote,
		Header: hadooprpc.Header{
			ClientID: bytes.Clone(rpc.ClientID), CallID: rpc.CallID, RetryCount: rpc.RetryCount,
			CallerContext: bytes.Clone(rpc.CallerContext), CallerSignature: bytes.Clone(rpc.CallerSignature),
		},
	}}
	if len(q.ClientID) != 16 {
		id := hadooprpc.NewClientID()
		q.ClientID = id[:]
	}
	err := q.Prepare()
	var reply []byte
	for rerun := err == nil; rerun; {
		reply, err = r.attempt(t.ctx, q)
		rerun = r.gate.Leave(&q.Ticket)
	}
	if !t.good() {
		err = errNoLease
	}
	r.answer(rpc, m, hadooprpc.Clock(), reply, err)
}

func (r *Router) attempt(ctx context.Context, q *namespace.Request) (reply []byte, err error) {
	if q.View = r.gate.View(); len(q.Ticket.Paths) > 0 {
		if q.View = r.gate.Enter(&q.Ticket); q.View == nil {
			held, cancel := context.WithTimeoutCause(ctx, maxHold, errHeldTooLong)
			q.View, err = r.gate.Await(held, &q.Ticket)
			cancel()
			if err != nil {
				return nil, err
			}
		}
	}
	return r.namespace.Serve(ctx, q)
}

// answer sends a client its reply, with what it needs to read from observers.
func (r *Router) answer(rpc *hadooprpc.Call, m *calls.Method, now time.Duration, reply []byte, err error) {
	r.tally.add(m, now-rpc.Arrived, err)
	if r.config.Audit != nil {
		r.audit(rpc, m, reply, err)
	}
	if rpc.HasStateID || rpc.FederatedState != nil {
		rpc.ReplyState.FederatedState = federatedState(r.upstream)
	}
	if err != nil {
		rpc.Fail(err)
	} else {
		rpc.Reply(reply)
	}
}
