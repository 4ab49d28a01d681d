package statestore

import (
	"context"
	"errors"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/trust"
)

// dialOptions make a process find etcd again within a second of its return;
// gRPC's own back-off grows to two minutes.
func dialOptions(keys *trust.Keys) []grpc.DialOption {
	options := []grpc.DialOption{grpc.WithConnectParams(grpc.ConnectParams{
		Backoff:           backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: time.Second},
		MinConnectTimeout: 5 * time.Second,
	})}
	if keys != nil { // They come after the client's own credentials, and so replace them.
		options = append(options, keys.DialOption())
	}
	return options
}

// transient reports whether a failed request is worth repeating.
func transient(err error) bool {
	code := status.Code(err)
	if e, ok := errors.AsType[rpctypes.EtcdError](err); ok {
		code = e.Code()
	}
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, rpctypes.ErrTooManyRequests) ||
		code == codes.Unavailable || code == codes.DeadlineExceeded || code == codes.Unknown && !errors.Is(err, context.Canceled)
}
