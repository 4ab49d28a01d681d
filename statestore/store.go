// Package statestore keeps the federation's state in etcd. It is the only
// package that knows etcd or the key schema.
//
// Its exported names exist for Watershed's own roles, and take types from
// internal packages. Other programs should use the admin gRPC service.
package statestore

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/trust"
)

// attemptTimeout bounds one try of a request, so that a member that has died
// or lost its leader costs a moment and the next try goes to another.
const attemptTimeout = time.Second

// Store is a connection to etcd, and a live copy of the state kept there.
// It is safe for concurrent use.
type Store struct {
	client *clientv3.Client
	log    *zap.Logger
	mirror *mirror
	stop   context.CancelFunc
	done   chan struct{}

	updating chan struct{} // held during Update, so that this process does not conflict with itself
	expiry   expiry
}

// Open connects to etcd at the given HOST:PORT endpoints and loads the state.
// It fails if etcd does not answer before ctx ends, or holds a newer format.
func Open(ctx context.Context, endpoints []string, log *zap.Logger) (*Store, error) {
	return OpenTLS(ctx, endpoints, nil, log)
}

// OpenTLS is Open over TLS, unless keys is nil.
func OpenTLS(ctx context.Context, endpoints []string, keys *trust.Keys, log *zap.Logger) (*Store, error) {
	for _, endpoint := range endpoints {
		if strings.Contains(endpoint, "@") && !strings.HasPrefix(endpoint, "unix:") { // Any other error would repeat a password.
			return nil, errors.New("an address of etcd has a user in it; etcd knows Watershed by its certificate, so give --etcd-cert and --etcd-key")
		} else if keys != nil && strings.HasPrefix(endpoint, "http://") {
			return nil, fmt.Errorf("%s is without TLS, though there are certificates for etcd; give HOST:PORT", endpoint)
		}
	}
	client, err := clientv3.New(clientv3.Config{
		Endpoints:            endpoints,
		DialKeepAliveTime:    10 * time.Second,
		DialKeepAliveTimeout: 2 * time.Second,
		DialOptions:          dialOptions(keys),
		Logger:               zap.NewNop(),
	})
	if err != nil {
		return nil, fmt.Errorf("cannot use etcd at %s: %w", strings.Join(endpoints, ","), err)
	}
	s := &Store{client: client, log: log, mirror: newMirror(), updating: make(chan struct{}, 1), done: make(chan struct{})}
	if err := s.load(ctx); err != nil {
		client.Close()
		if errors.Is(err, errNewerFormat) {
			return nil, err
		}
		return nil, fmt.Errorf("cannot read the state from etcd at %s (is it running there?): %w", strings.Join(endpoints, ","), err)
	}
	background, stop := context.WithCancel(context.Background())
	s.stop = stop
	go s.follow(background)
	return s, nil
}

// Close disconnects. Leases that were not given up run out by themselves.
func (s *Store) Close() {
	s.stop()
	<-s.done
	s.client.Close()
}

// persist repeats an idempotent request until it succeeds, fails for a reason
// that will not pass, or ctx ends. Each try gets longer than the last.
func persist[T any](ctx context.Context, request func(context.Context) (T, error)) (T, error) {
	for timeout := attemptTimeout; ; timeout = min(timeout+attemptTimeout/2, 10*attemptTimeout) {
		attempt, cancel := context.WithTimeout(ctx, timeout)
		response, err := request(attempt)
		cancel()
		if err == nil || !transient(err) {
			return response, err
		}
		select {
		case <-ctx.Done():
			return response, fmt.Errorf("etcd does not answer: %w", err)
		case <-time.After(50 * time.Millisecond):
		}
	}
}
