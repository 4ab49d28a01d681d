package namenode

import (
	"bytes"
	"cmp"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/namespace"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/retry"
)

// maxKeptReply bounds the buffer that a connection keeps between calls.
const maxKeptReply = 256 << 10

// client is the state of one connection. Only the connection's reader uses it.
type client struct {
	user    knownUser
	machine string
	// trusted is set for a proxy whose caller contexts are believed.
	trusted bool
	refusal error // for every call, if the connection may not act as its user
	op      namespace.Op
}

func (n *NameNode) clientOf(conn *hadooprpc.Conn) *client {
	c, ok := conn.Data.(*client)
	if ok {
		return c
	}
	c = &client{machine: conn.Remote.Addr().String(), trusted: n.users.isProxy(cmp.Or(conn.RealUser, conn.User))}
	c.refusal = namespace.CheckPrincipals(conn.User, conn.RealUser)
	if c.refusal == nil && conn.RealUser != "" && conn.RealUser != conn.User && !c.trusted {
		c.refusal = hadooprpc.Errorf(hadooprpc.Authorization, "User: %s is not allowed to impersonate %s; name it in the NameNode's --proxy-users", conn.RealUser, conn.User)
	}
	conn.Data = c
	return c
}

func (n *NameNode) serveCall(call *hadooprpc.Call) {
	c := n.clientOf(call.Conn)
	m, known := methods[call.Method]
	switch {
	case c.refusal != nil:
		call.Fail(c.refusal)
		return
	case call.Protocol != hadooprpc.ClientProtocol:
		call.Fail(hadooprpc.Errorf(hadooprpc.NoSuchProtocol, "Unknown protocol: %s", call.Protocol))
		return
	case !known:
		call.Fail(hadooprpc.Errorf(hadooprpc.NoSuchMethod, "Unknown method %s called on %s protocol.", call.Method, call.Protocol))
		return
	}
	run, err := m.bind(call)
	if err != nil {
		call.Fail(err)
		return
	}
	op, id := n.begin(c, call, m)
	if m.kind == reads {
		n.answer(call, op, n.read(op, run))
	} else if earlier, err := n.change(op, m.kind, id, run); earlier != nil {
		n.replay(call, op.DependsOn, *earlier)
	} else {
		n.answer(call, op, err)
	}
}

// begin prepares the connection's Op for a call. The id is nil unless the call can be known when it is resent.
func (n *NameNode) begin(c *client, call *hadooprpc.Call, m method) (op *namespace.Op, id *retry.ID) {
	now := time.Now()
	if !now.Before(c.user.expires) {
		c.user = n.users.lookUp(call.Conn.User, now)
	}
	if cap(c.op.Reply) > maxKeptReply {
		c.op.Reply = nil
	}
	c.op = namespace.Op{User: c.user.User, Machine: c.machine, Now: now, Reply: c.op.Reply[:0]}
	clientID, callID := call.ClientID, call.CallID
	if c.trusted && len(call.CallerContext) > 0 && !m.anonymous {
		origin := hadooprpc.ParseOrigin(call.CallerContext)
		if origin.Addr.IsValid() {
			c.op.Machine = origin.Addr.String()
		}
		if origin.ClientID != nil {
			clientID, callID = origin.ClientID, origin.CallID
		}
	}
	if m.kind == changesOnce && len(clientID) == len(retry.ID{}.Client) && callID >= 0 {
		id = &retry.ID{Client: [16]byte(clientID), Call: uint32(callID)}
	}
	return &c.op, id
}

func (n *NameNode) read(op *namespace.Op, run action) error {
	n.store.RLock()
	op.DependsOn = n.store.Latest()
	err := run(n, op)
	n.store.RUnlock()
	if op.Accessed != 0 {
		n.store.Lock()
		n.tree.Access(op)
		n.store.Unlock()
	}
	return err
}

// change runs a call under the write lock. If it has run before, it returns the key of that reply instead.
func (n *NameNode) change(op *namespace.Op, kind kind, id *retry.ID, run action) (earlier *retry.Key, err error) {
	n.store.Lock()
	defer n.store.Unlock()
	defer func() { op.DependsOn = n.store.Latest() }()
	select {
	case <-n.store.Stopped(): // so that changes do not pile up in memory
		return nil, unavailable(n.store.Err())
	default:
	}
	if id != nil {
		if key, found := n.retries.Find(*id); found {
			return new(key), nil
		}
	}
	if kind != administers && n.pool.InSafeMode() {
		return nil, hadooprpc.Errorf(hadooprpc.SafeMode, "Cannot make the change. Name node is in safe mode: %s", n.pool.SafeModeReason())
	}
	// As in HDFS, a call that failed or answered false runs again when it is resent.
	if err = run(n, op); err == nil && id != nil && !bytes.Equal(op.Reply, answeredFalse) {
		n.retries.Add(*id, op.Reply)
	}
	return nil, err
}

// answeredFalse is an encoded BoolResponse.
var answeredFalse = []byte{1 << 3, 0}

// answer sends a call's outcome once what it depends on is durable.
func (n *NameNode) answer(call *hadooprpc.Call, op *namespace.Op, err error) {
	if n.store.Durable(op.DependsOn) {
		send(call, op.Reply, err)
		return
	}
	reply := bytes.Clone(op.Reply)
	n.store.After(op.DependsOn, func(lost error) { send(call, reply, cmp.Or(unavailable(lost), err)) })
}

// replay sends the reply that a call got the first time.
func (n *NameNode) replay(call *hadooprpc.Call, batch uint64, key retry.Key) {
	if err := n.store.Wait(batch); err != nil {
		call.Fail(unavailable(err))
		return
	}
	reply, err := n.store.Get(key[:])
	if reply == nil && err == nil {
		err = hadooprpc.Errorf(hadooprpc.IO, "The call has already run, and its reply has just expired")
	}
	send(call, reply, err)
}

func send(call *hadooprpc.Call, reply []byte, err error) {
	if err != nil {
		call.Fail(err)
	} else {
		call.Reply(reply)
	}
}

// unavailable turns the end of the store into an exception on which clients may
// resend, as the change may or may not be on disk.
func unavailable(cause error) error {
	if cause == nil {
		return nil
	}
	return hadooprpc.Errorf(hadooprpc.Retriable, "%v", cause)
}
