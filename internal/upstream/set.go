// Package upstream carries calls to the NameNodes of every subcluster. It
// shares one pipelined connection per NameNode and user, finds the active
// NameNode, holds calls through a failover, and gives each subcluster its own
// bounded queue so that a slow one cannot starve the rest.
package upstream

import (
	"context"
	"maps"
	"reflect"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/state"
)

// Options configure a Set. Only Superuser is required.
type Options struct {
	// Superuser is who does Watershed's own work, unless a subcluster names another.
	Superuser string
	// Login, if set, is how it proves itself to Kerberized subclusters.
	Login *sasl.Login
	// FailoverHold is how long calls wait for a subcluster with no active
	// NameNode. Once an outage is older, they fail at once. The default is 30 s.
	FailoverHold time.Duration
	// QueueLimit is the most calls in flight or held per subcluster. The default is 8192.
	QueueLimit int
	Logger     *zap.Logger
}

// Set is the subclusters that a process can call.
type Set struct {
	options     Options
	subclusters atomic.Pointer[map[string]*Subcluster]
}

// NewSet returns an empty Set.
func NewSet(options Options) *Set {
	if options.FailoverHold == 0 {
		options.FailoverHold = 30 * time.Second
	}
	if options.QueueLimit == 0 {
		options.QueueLimit = 8192
	}
	if options.Logger == nil {
		options.Logger = zap.NewNop()
	}
	s := &Set{options: options}
	s.subclusters.Store(&map[string]*Subcluster{})
	return s
}

// Update makes the Set match the records. Calls to it must not overlap.
func (s *Set) Update(records map[string]*state.Subcluster) {
	old := s.All()
	if maps.EqualFunc(old, records, func(sc *Subcluster, r *state.Subcluster) bool { return reflect.DeepEqual(sc.Record(), r) }) {
		return
	}
	next := make(map[string]*Subcluster, len(records))
	for name, record := range records {
		if next[name] = old[name]; next[name] == nil {
			next[name] = newSubcluster(s.options, record)
		} else {
			next[name].configure(record)
		}
	}
	s.subclusters.Store(&next)
	for name, sc := range old {
		if next[name] == nil {
			sc.close()
		}
	}
}

// All returns the subclusters by name. The map must not be changed.
func (s *Set) All() map[string]*Subcluster { return *s.subclusters.Load() }

// Close fails the calls in flight and closes every connection.
func (s *Set) Close() { s.Update(nil) }

// Do calls a subcluster and waits for the encoded response. The zero Identity is the superuser.
func (s *Set) Do(ctx context.Context, subcluster string, who hadooprpc.Identity, request *hadooprpc.Request) ([]byte, error) {
	sc := s.All()[subcluster]
	if sc == nil {
		return nil, &UnavailableError{subcluster, errRemoved}
	}
	return sc.Do(ctx, &Call{Request: *request, Who: who})
}
