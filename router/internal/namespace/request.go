package namespace

import (
	"context"
	"crypto/sha256"
	"errors"
	"net/netip"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/upstream"
	"github.com/watershed-fs/watershed/router/internal/calls"
	"github.com/watershed-fs/watershed/router/internal/gate"
)

// A Caller is who made a call, and how to tell a NameNode so.
type Caller struct {
	Who    hadooprpc.Identity
	Remote netip.AddrPort
	// Header is the client's own. An at-most-once call always has a ClientID.
	hadooprpc.Header
}

// AppendContext appends the caller context for a call that is sent with clientID.
func (c *Caller) AppendContext(b, clientID []byte) []byte {
	return hadooprpc.AppendCall(hadooprpc.AppendAddress(b, c.Remote), &c.Header, clientID, c.Who.RealUser)
}

// A Request is a client's call. It owns its slices.
type Request struct {
	*Namespace
	Caller
	Method *calls.Method
	Body   []byte
	Ticket gate.Ticket
	View   *gate.View

	raw      bool   // the paths were under /.reserved/raw
	reserved string // the path, if it is some other one under /.reserved
	aside    bool   // it has made a Change, and must enter the Gate again to go on
}

func (q *Request) path() string { return q.Ticket.Paths[0] }

// A spot is a federated path in one destination of its mount.
type spot struct {
	path  string
	entry *mount.Entry
	home  mount.Location
}

func (s spot) child(name string) spot {
	return spot{mount.Child(s.path, name), s.entry, s.home.Child(name)}
}

func (s spot) parent() spot { return spot{mount.Parent(s.path), s.entry, s.home.Parent()} }

func (s spot) isMountPoint() bool { return s.path == s.entry.Path }

// spotsUnder returns path's spot in each destination of an entry at or above it.
func spotsUnder(entry *mount.Entry, path string) []spot {
	if entry == nil {
		return nil
	}
	spots := make([]spot, len(entry.Destinations))
	for i, d := range entry.Destinations {
		spots[i] = spot{path, entry, d.Extend(mount.Rest(path, entry.Path))}
	}
	return spots
}

// spots returns path's spots, none if no mount covers it, and whether there are mounts beneath it.
func (q *Request) spots(path string) (spots []spot, beneath bool) {
	entry, beneath := q.View.Table.Lookup(path)
	return spotsUnder(entry, path), beneath
}

// physical returns where a spot lies, as the client's own call must name it.
func (q *Request) physical(s spot) mount.Location {
	at := q.View.Table.Physical(s.home)
	if q.raw {
		at.Path = rawPrefix + mount.Rest(at.Path, "/")
	}
	return at
}

var errDisabled = errors.New("an administrator has disabled it")

// subcluster returns the way to a subcluster that may be called.
func (q *Request) subcluster(name string) (*upstream.Subcluster, error) {
	sc := q.Upstream.All()[name]
	if sc == nil || sc.Record().Disabled {
		return nil, &upstream.UnavailableError{Subcluster: name, Cause: errDisabled}
	}
	return sc, nil
}

func unavailable(err error) bool {
	_, ok := errors.AsType[*upstream.UnavailableError](err)
	return ok
}

// retryKey returns the client id under which the call is sent to a spot. Each
// destination of a mount gets its own, as two may lie on one NameNode.
func (q *Request) retryKey(s spot) []byte {
	if !q.Method.AtMostOnce {
		return nil
	}
	if s.entry == nil || !s.entry.Spans() {
		return q.ClientID
	}
	key := sha256.Sum256(append([]byte(s.home.Subcluster), q.ClientID...))
	return key[:len(q.ClientID)]
}

// send makes a call as the client, and tags the file ids in its reply.
func (q *Request) send(ctx context.Context, subcluster string, m *calls.Method, body, clientID []byte, prompt bool) ([]byte, error) {
	sc, err := q.subcluster(subcluster)
	if err != nil {
		return nil, err
	}
	header := hadooprpc.Header{ClientID: clientID, CallID: q.CallID, CallerSignature: q.CallerSignature}
	if q.Who.User != "" {
		header.CallerContext = q.AppendContext(nil, clientID)
	}
	steered := sc.Record().Steered
	if steered {
		body = q.Steering.Request(subcluster, m.Name, body, q.Remote.Addr())
	}
	reply, err := sc.Do(ctx, &upstream.Call{Request: hadooprpc.Request{Header: header, Method: m.Name, Body: body}, Who: q.Who, Prompt: prompt})
	if err != nil {
		return nil, err
	}
	if steered {
		reply = q.Steering.Reply(subcluster, m.Name, body, reply, q.Remote.Addr())
	}
	if m.ReplyPool != nil {
		q.LearnPool(ctx, subcluster, splice.Bytes(reply, m.ReplyPool...))
	}
	if m.Status != nil {
		reply = m.TagReply(nil, reply, sc.Record())
	}
	return reply, nil
}

// bodyAt returns the request with its paths replaced: the first goes in the
// method's Path field, and the rest in its Other field.
func (q *Request) bodyAt(paths ...string) []byte {
	body := splice.SetBytes(nil, q.Body, q.Method.Path, paths[0])
	if len(paths) > 1 {
		body = splice.Without(nil, body, q.Method.Other)
	}
	for _, path := range paths[1:] {
		body = splice.AppendBytes(body, q.Method.Other, path)
	}
	return body
}

// forward runs the client's call on spots that lie on one subcluster.
func (q *Request) forward(ctx context.Context, spots ...spot) ([]byte, error) {
	if reply, done := q.earlierAnswer(ctx, spots[0]); done {
		return reply, nil
	}
	paths := make([]string, len(spots))
	for i, s := range spots {
		paths[i] = q.physical(s).Path
	}
	s := spots[0]
	reply, err := q.send(ctx, q.physical(s).Subcluster, q.Method, q.bodyAt(paths...), q.retryKey(s), s.entry.Tolerant())
	if err == nil && q.Method.ReplyPath != nil {
		reply = splice.Edit(reply, q.Method.ReplyPath, func(path []byte) []byte { return []byte(q.related(s, string(path))) })
	}
	return reply, translate(err, spots...)
}

// related returns the client's name for a physical path above or beneath a
// spot. What is above the mount point becomes the mount point.
func (q *Request) related(s spot, path string) string {
	own := q.View.Table.Physical(s.home).Path
	if mount.Within(path, own) {
		return mount.Extend(s.path, mount.Rest(path, own))
	}
	// By depth, since getEnclosingRoot's answer is URL-encoded.
	for up := len(mount.Ancestors(own)) - len(mount.Ancestors(path)); up > 0 && !s.isMountPoint(); up-- {
		s = s.parent()
	}
	return s.path
}

// ask makes a call of the router's own about a spot, as the client. more holds
// the request's fields after the path.
func (q *Request) ask(ctx context.Context, s spot, method string, more []byte, response proto.Message) error {
	at := q.physical(s)
	body := append(splice.AppendBytes(nil, 1, at.Path), more...)
	reply, err := q.send(ctx, at.Subcluster, calls.Lookup(method), body, nil, s.entry.Tolerant())
	if err != nil {
		return translate(err, s)
	}
	return proto.Unmarshal(reply, response)
}

func translate(err error, spots ...spot) error {
	if err == nil {
		return nil
	}
	var aliases []calls.Alias
	for _, s := range spots {
		aliases = append(aliases, calls.Aliases(s.home.Path, s.path, s.entry.Path)...)
	}
	return calls.Translate(err, aliases)
}

// gather runs a step for every item at once, and returns the results in order.
func gather[T, R any](items []T, step func(T) (R, error)) ([]R, error) {
	results := make([]R, len(items))
	if len(items) == 1 {
		var err error
		results[0], err = step(items[0])
		return results, err
	}
	var g errgroup.Group
	g.SetLimit(32)
	for i, item := range items {
		g.Go(func() (err error) {
			results[i], err = step(item)
			return err
		})
	}
	return results, g.Wait()
}

// gatherSpots is gather over the destinations of one mount. If that is
// fault-tolerant, those that are down give the zero result, unless all are.
func gatherSpots[R any](spots []spot, step func(spot) (R, error)) ([]R, error) {
	var down atomic.Int32
	return gather(spots, func(s spot) (R, error) {
		result, err := step(s)
		if unavailable(err) && s.entry.Tolerant() && int(down.Add(1)) < len(spots) {
			err = nil
		}
		return result, err
	})
}

func boolReply(result bool) []byte {
	if result {
		return splice.AppendVarint(nil, 1, 1)
	}
	return splice.AppendVarint(nil, 1, 0)
}

// succeeded reports whether a reply is neither an exception nor false.
func succeeded(reply []byte, err error) bool {
	return err == nil && string(reply) != string(boolReply(false))
}
