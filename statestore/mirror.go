package statestore

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

var errClosed = errors.New("the state store is closed")

// A mirror holds the latest snapshot. Only the goroutine that follows etcd publishes.
type mirror struct {
	mu      sync.Mutex
	current *state.State
	newer   chan struct{} // closed when current is replaced
	// awaited maps the tokens of Edits in flight to their revisions, once seen.
	awaited map[string]int64
}

func newMirror() *mirror {
	return &mirror{newer: make(chan struct{}), awaited: map[string]int64{}}
}

func (m *mirror) publish(d *draft) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for token, revision := range d.tokens {
		if _, ok := m.awaited[token]; ok {
			m.awaited[token] = revision
		}
	}
	m.current = &d.State
	close(m.newer)
	m.newer = make(chan struct{})
}

func (m *mirror) latest() (*state.State, <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.current, m.newer
}

// State returns the latest snapshot that this process has. It may lag.
func (s *Store) State() *state.State {
	current, _ := s.mirror.latest()
	return current
}

// Wait returns the first snapshot that satisfies ready. It may skip some.
func (s *Store) Wait(ctx context.Context, ready func(*state.State) bool) (*state.State, error) {
	for {
		current, newer := s.mirror.latest()
		if ready(current) {
			return current, nil
		}
		select {
		case <-newer:
		case <-s.done:
			return nil, errClosed
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// Sync returns a snapshot with every Edit that finished before the call.
func (s *Store) Sync(ctx context.Context) (*state.State, error) {
	version, err := persist(ctx, s.readVersion)
	if err != nil {
		return nil, err
	}
	return s.Wait(ctx, func(st *state.State) bool { return st.Version >= version })
}

func (s *Store) readVersion(ctx context.Context) (int64, error) {
	response, err := s.client.Get(ctx, versionKey)
	if err != nil || len(response.Kvs) == 0 {
		return 0, err
	}
	return response.Kvs[0].ModRevision, nil
}

func (s *Store) load(ctx context.Context) error {
	d := newDraft(nil)
	revision, err := s.scan(ctx, statePrefix, func(kv *mvccpb.KeyValue) error { return d.apply(kv, false) })
	if err != nil {
		return err
	}
	d.Revision, d.Table = revision, mount.NewTable(d.entries, d.managed)
	d.entries, d.managed = nil, nil
	s.mirror.publish(d)
	return nil
}

// follow keeps the mirror current until ctx ends.
func (s *Store) follow(ctx context.Context) {
	defer close(s.done)
	for pause := 100 * time.Millisecond; ; {
		reload, err := s.watch(ctx)
		if ctx.Err() != nil {
			return
		}
		s.log.Warn("lost track of the state in etcd; retrying", zap.Error(err))
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		if pause = 100 * time.Millisecond; reload && s.load(ctx) != nil {
			pause = 5 * time.Second
		}
	}
}

// watch applies etcd's events until that fails, and says whether the history
// that it needs is gone or unreadable.
func (s *Store) watch(ctx context.Context) (reload bool, err error) {
	ctx, cancel := context.WithCancel(clientv3.WithRequireLeader(ctx))
	defer cancel()
	for response := range s.client.Watch(ctx, statePrefix, clientv3.WithPrefix(), clientv3.WithRev(s.State().Revision+1)) {
		if err := response.Err(); err != nil {
			return response.CompactRevision != 0, err
		}
		d := newDraft(s.State())
		for _, event := range response.Events {
			if err := d.apply(event.Kv, event.Type == mvccpb.DELETE); err != nil {
				return true, err
			}
		}
		s.mirror.publish(d)
	}
	return false, errors.New("the watch ended")
}
