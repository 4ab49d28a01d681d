// Package router makes a federation look like one NameNode.
//
// Most calls take the direct path (forward.go): find the path in the encoded
// request, resolve it in the immutable table, splice in the subcluster's path,
// and pass the frame on. That path neither decodes, allocates, blocks nor
// touches etcd. The rest get a goroutine (compose.go) and go to package namespace.
//
// A router keeps nothing that another could not work out, so a client's calls
// can go to any of them. It serves only while it holds a lease (lease.go).
package router

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/access"
	"github.com/watershed-fs/watershed/internal/change"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/heat"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/reactor"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/steer"
	"github.com/watershed-fs/watershed/internal/upstream"
	"github.com/watershed-fs/watershed/router/internal/gate"
	"github.com/watershed-fs/watershed/router/internal/guard"
	"github.com/watershed-fs/watershed/router/internal/namespace"
	"github.com/watershed-fs/watershed/statestore"
)

// Config configures a Router. Store and Superuser are required.
type Config struct {
	Store *statestore.Store
	// Address and Admin are how others reach this router; they are only reported.
	Address, Admin string
	// Superuser is the user for Watershed's own calls to NameNodes.
	Superuser string
	// Login, if set, makes the router a secure one: clients must authenticate, and so must subclusters.
	Login *sasl.Login
	// Rules, which a Login needs, say who a principal is and who may act for whom.
	Rules  *access.Rules
	Tokens guard.Lifetimes
	// Viewers may see the dashboard of a secure router, as the superuser may.
	Viewers []string
	// Limits bound what clients cost. The largest request is 16 MiB by default.
	Limits hadooprpc.Limits
	// Loops is the number of event loops. The default is one for every two processors.
	Loops int
	// Audit, if set, is told of each call that changes something.
	Audit *zap.Logger
	// LeaseTimeout is how long the router serves without reaching etcd. Others
	// wait twice as long before they go on without it. The default is 5 s.
	LeaseTimeout time.Duration
	// HoldBudget is how long calls wait for a change that is not yet committed. The default is 5 s.
	HoldBudget time.Duration
	// FailoverHold is how long calls wait for an active NameNode. The default is 30 s.
	FailoverHold time.Duration
	// QueueLimit is the most calls in flight to one subcluster. The default is 8192.
	QueueLimit int
	Logger     *zap.Logger
}

// Router serves HDFS's client protocol for a federation.
type Router struct {
	config    Config
	server    hadooprpc.Server
	upstream  *upstream.Set
	gate      *gate.Gate
	namespace *namespace.Namespace
	steering  *steer.Steering
	heat      *heat.Counter
	guard     *guard.Guard
	tally     tally

	term     atomic.Pointer[term] // nil until the first begins
	safeMode atomic.Bool
	draining atomic.Bool

	stop       context.CancelFunc
	background sync.WaitGroup
}

// Start joins the federation, and returns once the router is ready to serve.
// ctx bounds only that wait.
func Start(ctx context.Context, config Config) (*Router, error) {
	config.LeaseTimeout = cmp.Or(config.LeaseTimeout, 5*time.Second)
	config.HoldBudget = cmp.Or(config.HoldBudget, 5*time.Second)
	config.Logger = cmp.Or(config.Logger, zap.NewNop())
	if min(config.LeaseTimeout, config.HoldBudget) < 100*time.Millisecond {
		return nil, errors.New("the lease timeout and the hold budget must each be at least 100ms")
	}
	if config.FailoverHold < 0 || config.QueueLimit < 0 || config.Loops < 0 {
		return nil, errors.New("the failover hold, the queue limit and the number of event loops cannot be negative")
	}
	config.Limits.Frame = cmp.Or(config.Limits.Frame, 16<<20)
	tokens, err := guard.NewTokens(config.Store, config.Tokens)
	if err = cmp.Or(err, config.Limits.Check()); err != nil {
		return nil, err
	}
	loops, err := reactor.Start(config.Loops)
	if err != nil {
		return nil, err
	}
	r := &Router{config: config, heat: heat.NewCounter(), gate: gate.New(config.Store.State())}
	r.guard = &guard.Guard{Login: config.Login, Rules: config.Rules, Tokens: tokens, Admins: append([]string{config.Superuser}, config.Viewers...)}
	r.server = hadooprpc.Server{Handler: hadooprpc.HandlerFunc(r.serveCall), Login: config.Login, Guard: r.guard, Limits: config.Limits, Loops: loops, Logger: config.Logger}
	r.upstream = upstream.NewSet(upstream.Options{Superuser: config.Superuser, Login: config.Login, FailoverHold: config.FailoverHold, QueueLimit: config.QueueLimit, Logger: config.Logger})
	r.upstream.Update(r.gate.View().Subclusters)
	changes := &change.Runner{Journal: config.Store, NameNodes: r.upstream, Logger: config.Logger}
	r.steering = &steer.Steering{Store: config.Store, Upstream: r.upstream, Logger: config.Logger}
	r.namespace = &namespace.Namespace{Upstream: r.upstream, Steering: r.steering, Gate: r.gate, Changes: changes, Store: config.Store, Superuser: config.Superuser, Secure: r.guard.Secure()}

	background, stop := context.WithCancel(context.Background())
	r.stop = stop
	serving := make(chan struct{})
	r.background.Go(func() { r.follow(background) })
	r.background.Go(func() { r.belong(background, sync.OnceFunc(func() { close(serving) })) })
	r.background.Go(func() { changes.Rescue(background, config.HoldBudget) })
	r.background.Go(func() { r.namespace.WatchQuotas(background) })
	r.background.Go(func() { r.steering.Run(background) })
	r.background.Go(func() { tokens.Sweep(background, config.Logger) })
	select {
	case <-serving:
		return r, nil
	case <-ctx.Done():
		r.Close()
		return nil, fmt.Errorf("cannot register the router in etcd: %w", context.Cause(ctx))
	}
}

// follow publishes each new state to the parts that route by it.
func (r *Router) follow(ctx context.Context) {
	for {
		old := r.gate.View().State
		s, err := r.config.Store.Wait(ctx, func(s *state.State) bool { return s != old })
		if err != nil {
			return
		}
		if s.Version != old.Version {
			r.upstream.Update(s.Subclusters)
			for _, sc := range r.upstream.All() {
				sc.ExpireState()
			}
		}
		r.gate.Publish(s)
	}
}

// Serve accepts clients until l is closed or the router stops, and then returns nil.
func (r *Router) Serve(l net.Listener) error { return r.server.Serve(l) }

// Adopt serves a connection that was accepted elsewhere. It returns at once.
func (r *Router) Adopt(conn net.Conn) { r.server.Adopt(conn) }

// Guard returns what lets clients in, for the ports that are not Hadoop RPC.
func (r *Router) Guard() *guard.Guard { return r.guard }

// Local returns a connection within this process, for a client that has been let in some other way.
func (r *Router) Local(client hadooprpc.Peer) net.Conn { return r.server.Vouch(client) }

// Ready returns nil if the router should be sent clients, and otherwise why not.
func (r *Router) Ready() error {
	if r.draining.Load() {
		return errors.New("the router is shutting down")
	}
	if _, refusal := r.serving(hadooprpc.Clock()); refusal != nil {
		return errors.New(refusal.Message)
	}
	return nil
}

// SetSafeMode makes the router refuse every call as a standby NameNode would, or stop doing so.
func (r *Router) SetSafeMode(on bool) { r.safeMode.Store(on) }

// SafeMode reports what SetSafeMode last set.
func (r *Router) SafeMode() bool { return r.safeMode.Load() }

// Resolve returns where a path lies. On a mount that spans subclusters that is
// every destination that has it, or else the one where it would be made.
func (r *Router) Resolve(ctx context.Context, path string) ([]mount.Location, error) {
	path, err := mount.Clean(path)
	if err != nil {
		return nil, err
	}
	latest := r.config.Store.State().Revision
	if _, err := r.gate.Wait(ctx, func(v *gate.View) bool { return v.Revision >= latest }); err != nil {
		return nil, err
	}
	return r.namespace.Resolve(ctx, path)
}

// Shutdown stops accepting clients, lets go of each when it is quiet or when
// ctx ends, and then closes the router.
func (r *Router) Shutdown(ctx context.Context) {
	r.draining.Store(true)
	r.server.Drain(ctx)
	r.Close()
}

// Close drops every client and leaves the federation. It leaves the Store open.
func (r *Router) Close() {
	r.draining.Store(true)
	r.server.Close()
	r.stop()
	r.background.Wait()
	r.upstream.Close()
	for _, loop := range r.server.Loops {
		loop.Close()
	}
}
