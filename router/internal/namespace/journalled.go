package namespace

import (
	"context"
	"errors"
	"time"

	"github.com/watershed-fs/watershed/internal/change"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/internal/calls"
	"github.com/watershed-fs/watershed/router/internal/gate"
)

// changeTimeout is how long a client waits for its Change. One that was
// committed is finished all the same, and a resend gets its result.
const changeTimeout = 100 * time.Second

// journalled runs the client's call on spots as a Change.
func (q *Request) journalled(ctx context.Context, spots []spot, run func(context.Context, state.Call) ([]byte, error)) ([]byte, error) {
	for _, s := range spots {
		if _, err := q.subcluster(q.physical(s).Subcluster); err != nil {
			return nil, err
		}
	}
	if reply, done := q.earlierAnswer(ctx, spots[0]); done {
		return reply, nil
	}
	key := q.retryKey(spots[0])
	if key != nil && q.RetryCount < 0 { // The client does not say whether this is a resend.
		if result, err := q.Store.Result(ctx, key, q.CallID); err == nil && result != nil {
			return result.Body, nil
		}
	}
	q.Gate.StepAside(&q.Ticket)
	q.aside = true
	ctx, cancel := context.WithTimeout(ctx, changeTimeout)
	defer cancel()
	reply, err := run(ctx, state.Call{
		Method: q.Method.Name, User: q.Who.User, RealUser: q.Who.RealUser,
		ClientID: key, CallID: q.CallID, Context: q.AppendContext(nil, key), Body: q.Body,
	})
	if _, ok := errors.AsType[*change.UnfinishedError](err); ok {
		return nil, hadooprpc.Errorf(hadooprpc.Retriable, "%v", err)
	}
	return reply, translate(err, spots...)
}

// resume enters the Gate again after a Change, which has outdated the View.
func (q *Request) resume(ctx context.Context) (err error) {
	if !q.aside {
		return nil
	}
	latest := q.Changes.Journal.State().Revision
	q.Gate.Leave(&q.Ticket)
	if _, err := q.Gate.Wait(ctx, func(v *gate.View) bool { return v.Revision >= latest }); err != nil {
		return err
	}
	view, err := q.Gate.Await(ctx, &q.Ticket)
	if err == nil {
		q.View, q.aside = view, false
	}
	return err
}

// Resent reports whether a call may have run before, and must not run twice.
func Resent(m *calls.Method, h *hadooprpc.Header) bool { return m.AtMostOnce && h.RetryCount > 0 }

// earlierAnswer looks for the answer to an earlier try of a resent call, in the
// places that the retry cache of the NameNode now in charge does not cover.
func (q *Request) earlierAnswer(ctx context.Context, s spot) (reply []byte, found bool) {
	// A file that was opened stays with the NameNode that opened it.
	if kind := q.Method.Kind; !Resent(q.Method, &q.Header) || kind == calls.Create || kind == calls.Append {
		return nil, false
	}
	key := q.retryKey(s)
	if result, err := q.Store.Result(ctx, key, q.CallID); err == nil && result != nil {
		return result.Body, true
	}
	asked := map[string]bool{q.physical(s).Subcluster: true}
	for _, c := range q.View.CutOvers {
		if !s.home.Within(c.Home) || asked[c.From] {
			continue
		}
		asked[c.From] = true
		// On paths that do not exist, only the retry cache can make it succeed.
		paths := []string{mount.Hidden + "/none/a", mount.Hidden + "/none/b"}
		if q.Method.Other == 0 {
			paths = paths[:1]
		}
		if reply, err := q.send(ctx, c.From, q.Method, q.bodyAt(paths...), key, true); succeeded(reply, err) {
			return reply, true
		}
	}
	return nil, false
}
