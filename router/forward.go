package router

import (
	"bytes"
	"sync"
	"unsafe"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/upstream"
	"github.com/watershed-fs/watershed/router/internal/calls"
	"github.com/watershed-fs/watershed/router/internal/gate"
	"github.com/watershed-fs/watershed/router/internal/namespace"
)

// A forward is a call on the direct path. It is reused with its hadooprpc.Call, and its strings and
// slices point into the client's frame and its own buffer, so nothing may
// keep them, and it must have left the gate before the client is answered.
type forward struct {
	router *Router
	term   *term
	rpc    *hadooprpc.Call
	method *calls.Method

	paths   [2]string
	targets [2]namespace.Target
	ticket  gate.Ticket
	via     *upstream.Subcluster
	call    upstream.Call
	buf     []byte
}

// There are as many forwards as calls have ever been in flight, so each keeps only a small buffer.
// Long replies take turns with those of longReplies.
const (
	maxOwnBuffer    = 4 << 10
	maxSharedBuffer = 1 << 20
)

var longReplies = sync.Pool{New: func() any { return new([]byte) }}

// A session is what the direct path keeps for one connection.
type session struct {
	upstream.Session
	address []byte        // the start of each caller context
	method  *calls.Method // of the last call
}

func sessionOf(conn *hadooprpc.Conn) *session {
	s, ok := conn.Data.(*session)
	if !ok {
		s = &session{Session: upstream.Session{Loop: conn.Loop}, address: hadooprpc.AppendAddress(nil, conn.Remote)}
		conn.Data = s
	}
	return s
}

func (r *Router) serveCall(rpc *hadooprpc.Call) {
	s := sessionOf(rpc.Conn)
	if s.method == nil || s.method.Name != rpc.Method {
		s.method = calls.Lookup(rpc.Method)
	}
	m := s.method
	t, refusal := r.serving(rpc.Arrived)
	switch {
	case rpc.Protocol != hadooprpc.ClientProtocol:
		rpc.Fail(hadooprpc.Errorf(hadooprpc.NoSuchProtocol, "a router serves only %s, not %s; call a subcluster's NameNode", hadooprpc.ClientProtocol, rpc.Protocol))
	case m == nil:
		rpc.Fail(hadooprpc.Errorf(hadooprpc.NoSuchMethod, "Unknown method %s called on %s protocol.", rpc.Method, rpc.Protocol))
	case m.Name == "getHAServiceState":
		rpc.Reply(haState(refusal == nil))
	case refusal != nil:
		rpc.Fail(refusal)
	case !splice.Valid(rpc.Body):
		rpc.Fail(hadooprpc.Errorf(hadooprpc.RPCServer, "the %s request is not valid protobuf", m.Name))
	default:
		f, ok := rpc.Scratch.(*forward)
		if !ok {
			f = new(forward)
			rpc.Scratch = f
		}
		f.router, f.term, f.rpc, f.method = r, t, rpc, m
		path := splice.Bytes(rpc.Body, m.Path)
		if len(path) > 0 && path[0] == '/' && len(path) <= mount.MaxPathLength {
			r.heat.Add(path)
		}
		if !f.send(s, path) {
			f.handOver()
		}
	}
}

// send passes the call on, and reports false if it needs more than that.
func (f *forward) send(s *session, path []byte) bool {
	m, rpc := f.method, f.rpc
	// A resend may have run elsewhere, and a call with no ids has to be given some.
	if m.Path == 0 || namespace.Resent(m, &rpc.Header) || m.AtMostOnce && len(rpc.ClientID) != 16 || !f.takePath(0, path) ||
		m.Other != 0 && !f.takePath(1, splice.Bytes(rpc.Body, m.Other)) {
		return false
	}
	var subcluster string
	var fileID uint64
	switch m.Route {
	case calls.ByPath:
		subcluster = f.routeByPath()
	case calls.ByFile:
		subcluster, fileID = f.routeByFile()
	}
	if f.via = f.router.upstream.All()[subcluster]; f.via == nil {
		return false
	}
	record := f.via.Record()
	if record.Disabled {
		return false
	}

	body := rpc.Body
	for i, field := range [2]splice.Number{m.Path, m.Other} {
		if physical := f.targets[i].Path; field != 0 && (string(physical) != f.paths[i]) {
			start := len(f.buf)
			f.buf = splice.SetBytes(f.buf, body, field, physical)
			body = f.buf[start:]
		}
	}
	if start := len(f.buf); fileID != 0 {
		f.buf = splice.SetVarint(f.buf, body, m.FileID, fileID)
		body = f.buf[start:]
	}
	if record.Steered {
		body = f.router.steering.Request(subcluster, m.Name, body, rpc.Conn.Remote.Addr())
	}
	f.call.Who, f.call.Session, f.call.Owner, f.call.Method, f.call.Body = rpc.Conn.Identity, &s.Session, f, m.Name, body
	if m.AtMostOnce {
		f.call.ClientID, f.call.CallID = rpc.ClientID, rpc.CallID
	}
	start := len(f.buf)
	f.buf = hadooprpc.AppendCall(append(f.buf, s.address...), &rpc.Header, f.call.ClientID, rpc.Conn.RealUser)
	f.call.CallerContext, f.call.CallerSignature = f.buf[start:], rpc.CallerSignature
	if !m.Write && !m.ActiveOnly && record.ObserverReads {
		f.call.StateID, f.call.Stale = clientState(rpc.FederatedState, subcluster)
	}
	f.via.Send(&f.call)
	return true
}

func (f *forward) takePath(i int, raw []byte) bool {
	path, err := mount.Clean(unsafe.String(unsafe.SliceData(raw), len(raw)))
	f.paths[i], f.ticket.Paths = path, f.paths[:i+1]
	return err == nil && (!f.method.Write || f.router.namespace.OverQuota(f.method, path) == nil)
}

// routeByPath enters the gate, and returns the subcluster if the call is direct.
func (f *forward) routeByPath() string {
	m := f.method
	namespace.Describe(&f.ticket, m)
	view := f.router.gate.Enter(&f.ticket)
	if view == nil {
		return ""
	}
	for i, path := range f.ticket.Paths {
		var ok bool
		if f.targets[i], f.buf, ok = namespace.Find(view.Table, m, path, f.buf); !ok {
			return ""
		}
	}
	if f.targets[0].Direct(m) || m.Kind == calls.Rename && namespace.DirectRename(&f.targets[0], &f.targets[1]) {
		return f.targets[0].Subcluster
	}
	return ""
}

// routeByFile returns the subcluster and inode of an open file that is still where its path says.
func (f *forward) routeByFile() (string, uint64) {
	id, number := calls.Untag(splice.Varint(f.rpc.Body, f.method.FileID))
	view := f.router.gate.View()
	var ok bool
	f.targets[0], f.buf, ok = namespace.Find(view.Table, f.method, f.paths[0], f.buf)
	if !ok || id == 0 || f.targets[0].Subcluster != view.ByNumber[number] {
		return "", 0
	}
	return f.targets[0].Subcluster, id
}

// Abandoned stops a held call from being sent once the router has lost its lease.
func (f *forward) Abandoned() error {
	if !f.term.good() {
		return errNoLease
	}
	return nil
}

// Receive answers the client.
func (f *forward) Receive(response *hadooprpc.Response) {
	r, m, rpc, body, err := f.router, f.method, f.rpc, response.Body, response.Err
	nothingThere := err == nil && len(body) == 0 && (m.Kind == calls.Stat || m.Kind == calls.List)
	if r.gate.Leave(&f.ticket) || nothingThere && f.targets[0].Virtual {
		f.handOver()
		return
	}
	record, now := f.via.Record(), response.Arrived
	if err != nil {
		now = hadooprpc.Clock()
	}
	switch {
	case !f.term.goodAt(now):
		err = errNoLease
	case err != nil:
		err = f.translate(err)
	case m.Status != nil && len(body) > maxOwnBuffer/4:
		borrowed := longReplies.Get().(*[]byte)
		defer longReplies.Put(borrowed)
		body = m.TagReply((*borrowed)[:0], body, record)
		if cap(body) <= maxSharedBuffer {
			*borrowed = body
		}
	case m.Status != nil:
		start := len(f.buf)
		f.buf = m.TagReply(f.buf, body, record)
		body = f.buf[start:]
	}
	if err == nil && record.Steered {
		body = r.steering.Reply(record.Name, m.Name, f.call.Body, body, rpc.Conn.Remote.Addr())
	}
	if err == nil && m.ReplyPool != nil {
		if pool := splice.Bytes(body, m.ReplyPool...); pool != nil && string(pool) != record.BlockPool {
			go f.learnPool(record.Name, bytes.Clone(pool), bytes.Clone(body))
			return
		}
	}
	f.reset()
	r.answer(rpc, m, now, body, err)
}

// learnPool records a block pool before the client, which may name it to any router, is answered.
func (f *forward) learnPool(subcluster string, pool, reply []byte) {
	r, m, rpc := f.router, f.method, f.rpc
	r.namespace.LearnPool(f.term.ctx, subcluster, pool)
	f.reset()
	r.answer(rpc, m, hadooprpc.Clock(), reply, nil)
}

func (f *forward) translate(err error) error {
	var aliases []calls.Alias
	for i, path := range f.ticket.Paths {
		aliases = append(aliases, calls.Aliases(string(f.targets[i].Home), path, f.targets[i].Entry.Path)...)
	}
	return calls.Translate(err, aliases)
}

// handOver gives the call to the slow path.
func (f *forward) handOver() {
	f.router.gate.Withdraw(&f.ticket)
	r, t, rpc, m := f.router, f.term, f.rpc, f.method
	f.reset()
	go r.compose(t, rpc, m)
}

// reset must come before the client is answered. It leaves the buffer's bytes as they are.
func (f *forward) reset() {
	buf := f.buf[:0]
	if cap(buf) > maxOwnBuffer {
		buf = nil
	}
	*f = forward{}
	f.buf = buf
}
