package statestore

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"

	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// Embedded is a one-member etcd inside this process.
type Embedded struct {
	etcd      *embed.Etcd
	socketDir string // empty unless it is private
}

var loopback = []url.URL{{Scheme: "http", Host: "127.0.0.1:0"}}

// StartEmbedded runs etcd on a free loopback port, with its data in dir.
func StartEmbedded(ctx context.Context, dir string, log *zap.Logger) (*Embedded, error) {
	return startEmbedded(ctx, dir, loopback, log)
}

// StartPrivate is StartEmbedded on a Unix socket that only this user can reach.
func StartPrivate(ctx context.Context, dir string, log *zap.Logger) (*Embedded, error) {
	socketDir, err := os.MkdirTemp("", "watershed") // dir may be too long for a socket's name.
	if err != nil {
		return nil, fmt.Errorf("cannot make a socket for etcd: %w", err)
	}
	e, err := startEmbedded(ctx, dir, []url.URL{{Scheme: "unix", Path: filepath.Join(socketDir, "etcd")}}, log)
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(socketDir))
	}
	e.socketDir = socketDir
	return e, nil
}

func startEmbedded(ctx context.Context, dir string, clients []url.URL, log *zap.Logger) (*Embedded, error) {
	config := embed.NewConfig()
	config.Dir = dir
	config.ListenClientUrls, config.AdvertiseClientUrls = clients, loopback
	config.ListenPeerUrls, config.AdvertisePeerUrls = nil, loopback
	config.InitialCluster = config.InitialClusterFromName(config.Name)
	config.TickMs, config.ElectionMs = 20, 100 // A lone member only waits for itself.
	config.AutoCompactionMode, config.AutoCompactionRetention = "periodic", "10m"
	config.EnableGRPCGateway = false
	// etcd logs the closing of its own listeners as errors.
	if log.Core().Enabled(zapcore.ErrorLevel) {
		log = log.WithOptions(zap.IncreaseLevel(zapcore.DPanicLevel))
	}
	config.ZapLoggerBuilder = embed.NewZapLoggerBuilder(log)

	etcd, err := embed.StartEtcd(config)
	if err != nil {
		return nil, fmt.Errorf("cannot start etcd in %s: %w", dir, err)
	}
	select {
	case <-etcd.Server.ReadyNotify():
		return &Embedded{etcd: etcd}, nil
	case err = <-etcd.Err():
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	etcd.Close()
	return nil, fmt.Errorf("cannot start etcd in %s: %w", dir, err)
}

// Endpoint returns its HOST:PORT, or unix://PATH.
func (e *Embedded) Endpoint() string {
	if e.socketDir != "" {
		return "unix://" + e.etcd.Clients[0].Addr().String()
	}
	return e.etcd.Clients[0].Addr().String()
}

// Close stops it.
func (e *Embedded) Close() {
	e.etcd.Close()
	os.RemoveAll(e.socketDir)
}
