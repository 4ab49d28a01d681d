package upstream

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/state"
)

// Subcluster is the way to one subcluster's NameNodes.
type Subcluster struct {
	options Options
	ctx     context.Context // ends when the subcluster is removed
	stop    context.CancelFunc
	record  atomic.Pointer[state.Subcluster]
	queued  atomic.Int64
	// These count the calls that failed here.
	overloaded, unavailable atomic.Uint64

	// active and observer are where calls go; nil if there is none. Written under mu.
	active, observer atomic.Pointer[nameNode]
	freshness        freshness

	mu        sync.Mutex
	nameNodes []*nameNode
	found     chan struct{} // closed when an outage ends
	lost      time.Time     // when the latest outage began
	cause     error         // and why
	quorum    map[string]state.Role
	space     state.Health
}

func newSubcluster(options Options, record *state.Subcluster) *Subcluster {
	s := &Subcluster{options: options, found: make(chan struct{})}
	s.freshness.epoch.Store(1)
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.configure(record)
	return s
}

// Record returns the subcluster's settings.
func (s *Subcluster) Record() *state.Subcluster { return s.record.Load() }

func (s *Subcluster) configure(record *state.Subcluster) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if old := s.record.Swap(record); old != nil && slices.Equal(old.NameNodes, record.NameNodes) {
		return
	}
	for _, nn := range s.nameNodes {
		nn.stop()
	}
	s.nameNodes = nil
	for _, addr := range record.NameNodes {
		s.nameNodes = append(s.nameNodes, newNameNode(s.ctx, addr, s.options.Login))
	}
	s.observer.Store(nil)
	s.setActive(s.nameNodes[0]) // A wrong guess costs one retry.
	for _, nn := range s.nameNodes {
		go s.probe(nn)
	}
}

func (s *Subcluster) close() { s.stop() }

// identity returns who a NameNode is told is calling.
func (s *Subcluster) identity(who hadooprpc.Identity) hadooprpc.Identity {
	record := s.Record()
	switch {
	case who.User == "" && record.Superuser != "":
		who.User = record.Superuser
	case who.User == "":
		who.User = s.options.Superuser
	case record.ProxyUser == who.User:
		who.RealUser = ""
	case record.ProxyUser != "":
		who.RealUser = record.ProxyUser
	}
	return who
}

// setActive ends an outage or moves on to another NameNode. The caller holds mu.
func (s *Subcluster) setActive(nn *nameNode) {
	switch old := s.active.Swap(nn); old {
	case nn:
	case nil:
		close(s.found)
		s.found = make(chan struct{})
	default:
		s.lost = time.Now()
		old.disconnect() // Its calls fail, and are resent to nn.
	}
}

// suspect starts an outage if nn was the active NameNode, and has every NameNode probed.
func (s *Subcluster) suspect(nn *nameNode, cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.observer.CompareAndSwap(nn, nil)
	if !s.active.CompareAndSwap(nn, nil) {
		return
	}
	s.lost, s.cause = time.Now(), cause
	if s.ctx.Err() == nil {
		s.options.Logger.Info("looking for an active NameNode", zap.String("subcluster", s.Record().Name), zap.String("last", nn.addr), zap.Error(cause))
	}
	for _, other := range s.nameNodes {
		select {
		case other.wake <- struct{}{}:
		default:
		}
	}
}

// awaitActive returns the active NameNode, waiting until the outage is hold old.
func (s *Subcluster) awaitActive(hold time.Duration) (*nameNode, error) {
	for {
		s.mu.Lock()
		nn, found, left, cause := s.active.Load(), s.found, hold-time.Since(s.lost), s.cause
		s.mu.Unlock()
		switch {
		case s.ctx.Err() != nil:
			return nil, errRemoved
		case nn != nil:
			return nn, nil
		case left <= 0:
			return nil, cause
		}
		select {
		case <-found:
		case <-s.ctx.Done():
		case <-time.After(left):
		}
	}
}

// recovering reports whether the subcluster had an outage a short while ago.
func (s *Subcluster) recovering() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return time.Since(s.lost) < s.options.FailoverHold
}

// Load returns how many calls are in flight or held, and how many have failed for a full queue or for an outage.
func (s *Subcluster) Load() (queued int64, overloaded, unavailable uint64) {
	return s.queued.Load(), s.overloaded.Load(), s.unavailable.Load()
}

// Health returns what this process last saw of the subcluster.
func (s *Subcluster) Health() state.Health {
	s.mu.Lock()
	defer s.mu.Unlock()
	h := s.space
	h.Roles = map[string]state.Role{}
	for _, nn := range s.nameNodes {
		if nn.role != "" {
			h.Roles[nn.addr] = nn.role
		}
	}
	return h
}

// Settle gives the roles that most routers see. They decide between two
// NameNodes that both claim to be active.
func (s *Subcluster) Settle(quorum map[string]state.Role) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.quorum = quorum
}
