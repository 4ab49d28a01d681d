package elastic

import (
	"context"
	"maps"
	"os/exec"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"
)

const (
	hookTimeout = 2 * time.Minute
	hookRetry   = 10 * time.Second
	maxHooks    = 32 // at once, for one subcluster
)

// power runs the operator's hook. A node is on record as off from before the hook
// turns it off until after the hook has turned it on, so no crash leaves a node
// off and forgotten. The hook may therefore be run twice for one change.
type power struct {
	Config
	subcluster string
	running    sync.WaitGroup
	slots      chan struct{}

	mu    sync.Mutex
	nodes map[string]*socket
}

// socket is the power state of one node.
type socket struct {
	maybeOff, off bool // off is set once the hook has said so
	switching     bool
	parkedAt      time.Time // zero while it is awake
	wokenAt       time.Time // when it was first wanted back, until it is parked again
	retryAt       time.Time
}

func newPower(cfg Config, subcluster string, off []string) *power {
	p := &power{Config: cfg, subcluster: subcluster, slots: make(chan struct{}, maxHooks), nodes: map[string]*socket{}}
	for _, id := range off {
		p.nodes[id] = &socket{maybeOff: true}
	}
	return p
}

// state reports whether a node that does not answer may only be slow to come on,
// and whether the hook has yet to turn it on.
func (p *power) state(id string, now time.Time) (starting, maybeOff bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	k := p.nodes[id]
	if p.PowerHook == "" || k == nil {
		return false, false
	}
	return k.maybeOff && k.wokenAt.IsZero() || now.Sub(k.wokenAt) < p.Patience, k.maybeOff
}

// switchPower publishes the status, and then starts the hooks that are due.
func (s *steward) switchPower(ctx context.Context, nodes []Node, now time.Time) error {
	var hooks []func()
	hooks, s.status.Off = s.power.plan(ctx, nodes, s.inForce.IsParked, now)
	if err := s.publish(ctx); err != nil {
		return err
	}
	for _, start := range hooks {
		start()
	}
	return nil
}

func (p *power) plan(ctx context.Context, nodes []Node, parked func(string) bool, now time.Time) (hooks []func(), off []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, n := range nodes {
		k := p.nodes[n.ID]
		if k == nil {
			k = new(socket)
			p.nodes[n.ID] = k
		}
		switch parked := parked(n.ID); {
		case parked && k.parkedAt.IsZero():
			k.parkedAt, k.wokenAt = now, time.Time{}
		case !parked && k.maybeOff && k.wokenAt.IsZero():
			k.parkedAt, k.wokenAt, k.retryAt = time.Time{}, now, now
		case !parked:
			k.parkedAt = time.Time{}
		}
		switch {
		case p.PowerHook == "" || k.switching || now.Before(k.retryAt):
		case k.parkedAt.IsZero() && k.maybeOff:
			hooks = append(hooks, func() { p.turn(ctx, k, n, "on") })
		case !k.parkedAt.IsZero() && !k.off && !n.Busy && now.Sub(k.parkedAt) > p.Linger && now.After(k.parkedAt):
			k.maybeOff = true
			hooks = append(hooks, func() { p.turn(ctx, k, n, "off") })
		}
	}
	for _, id := range slices.Sorted(maps.Keys(p.nodes)) {
		if p.nodes[id].maybeOff {
			off = append(off, id)
		}
	}
	return hooks, off
}

func (p *power) turn(ctx context.Context, k *socket, n Node, verb string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	k.switching, k.off = true, false
	p.running.Go(func() {
		p.slots <- struct{}{}
		defer func() { <-p.slots }()
		limited, cancel := context.WithTimeout(ctx, hookTimeout)
		defer cancel()
		hook := exec.CommandContext(limited, p.PowerHook, verb, p.subcluster, n.Host, n.Address, n.ID)
		hook.WaitDelay = time.Second // It may leave a daemon holding its output.
		output, err := hook.CombinedOutput()
		p.mu.Lock()
		defer p.mu.Unlock()
		k.switching = false
		if hook.ProcessState != nil && hook.ProcessState.Success() {
			k.maybeOff, k.off = verb == "off", verb == "off"
		} else if ctx.Err() == nil {
			k.retryAt = time.Now().Add(hookRetry)
			p.Logger.Warn("the power hook failed, and will be run again", zap.String("to", verb), zap.String("node", n.Address),
				zap.ByteString("output", output[:min(len(output), 1000)]), zap.Error(err))
		}
	})
}
