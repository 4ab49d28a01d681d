// Package namenode is the NameNode of a built-in subcluster. It speaks HDFS's
// client protocol, keeps its metadata in Pebble, and keeps blocks replicated.
//
// A call runs on its connection's reader, against state in memory under one
// lock. Its reply is then held, without the lock, until every change that it
// could reveal is on disk. The work is split as follows:
//
//	internal/store      records, group commit and backups
//	internal/namespace  files and folders, and what each call means
//	internal/blocks     replicas, DataNodes and healing
//	internal/retry      replies to calls that must run at most once
package namenode

import (
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/nnadminpb"
	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/blocks"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/namespace"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/retry"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/store"
)

const (
	// minFreeSpace is the room on the metadata's disk below which changes are
	// refused. It leaves Pebble enough to flush and compact.
	minFreeSpace = 100 << 20
	// repairPause keeps a stream of reports from making the healer hog the lock.
	repairPause = 2 * time.Millisecond
)

// NameNode is a running NameNode.
type NameNode struct {
	cfg Config
	// The store's lock guards the three fields after it.
	store   *store.Store
	tree    *namespace.Namespace
	pool    *blocks.Pool
	retries *retry.Cache

	users *users
	port  *port
	rpc   hadooprpc.Server
	grpc  *grpc.Server

	quit    chan struct{}
	workers sync.WaitGroup
	close   func() error
}

// Start loads the metadata and begins to serve. A NameNode that has blocks
// refuses changes until its DataNodes have reported them.
func Start(cfg Config) (*NameNode, error) { return start(cfg, vfs.Default) }

func start(cfg Config, fs vfs.FS) (*NameNode, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	n := &NameNode{cfg: cfg, users: newUsers(cfg), quit: make(chan struct{})}
	if n.store, err = store.Open(cfg.Dir, fs, cfg.Logger); err != nil {
		return nil, err
	}
	if err := n.load(time.Now()); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot load the metadata in %s: %w", cfg.Dir, err), n.store.Close())
	}
	loaded := n.store.Latest()
	n.store.Start(func() {
		n.tree.Collect()
		n.pool.Collect()
	})
	if n.store.Wait(loaded) != nil {
		return nil, n.store.Close()
	}
	listener, err := net.Listen("tcp", cfg.Listen)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("the NameNode cannot listen: %w", err), n.store.Close())
	}
	n.serve(listener)
	return n, nil
}

func (n *NameNode) load(now time.Time) (err error) {
	cfg := n.cfg
	if n.pool, err = blocks.Load(n.store, blocks.Config{Heartbeat: cfg.Heartbeat, DeadAfter: cfg.DeadAfter, Replication: cfg.Replication, Logger: cfg.Logger}, now); err != nil {
		return err
	}
	rules := namespace.Config{Superuser: cfg.Superuser, Supergroup: supergroup, MinBlockSize: checksumChunk, SoftLease: cfg.SoftLease, HardLease: cfg.HardLease}
	if n.tree, err = namespace.Load(n.store, n.pool, rules, now); err != nil {
		return err
	}
	if n.retries, err = retry.Load(n.store, now); err != nil {
		return err
	}
	restored, err := n.store.Get([]byte{store.KindRestored})
	if restored != nil {
		n.tree.SkipAhead()
		n.pool.SkipAhead()
		n.store.Delete([]byte{store.KindRestored})
	}
	return err
}

func (n *NameNode) serve(listener net.Listener) {
	n.rpc.Handler, n.rpc.Logger = hadooprpc.HandlerFunc(n.serveCall), n.cfg.Logger
	n.grpc = n.cfg.Guard.NewServer(access, grpc.WaitForHandlers(true), grpc.MaxRecvMsgSize(hadooprpc.MaxFrame))
	nodepb.RegisterNameNodeServer(n.grpc, nodeService{NameNode: n})
	nnadminpb.RegisterNameNodeAdminServer(n.grpc, adminService{NameNode: n})
	nnadminpb.RegisterLayoutServer(n.grpc, layoutService{NameNode: n})
	n.port = newPort(listener, n.rpc.Adopt)
	n.close = sync.OnceValue(n.shutDown)
	n.workers.Go(func() {
		if err := n.grpc.Serve(n.port); err != nil && !errors.Is(err, grpc.ErrServerStopped) && !errors.Is(err, net.ErrClosed) {
			n.cfg.Logger.Error("the NameNode no longer accepts connections", zap.Error(err))
		}
	})
	n.workers.Go(n.keepHouse)
}

// keepHouse does the work that no call asks for.
func (n *NameNode) keepHouse() {
	ticker := time.NewTicker(n.cfg.Heartbeat)
	defer ticker.Stop()
	for {
		select {
		case <-n.quit:
			return
		case <-n.store.Stopped():
			n.cfg.Logger.Error("the NameNode has failed", zap.Error(n.store.Err()))
			return
		case <-n.pool.Wake():
			time.Sleep(repairPause)
			n.store.Lock()
			n.pool.Tick(time.Now())
			n.store.Unlock()
		case <-ticker.C:
			free, known := n.store.FreeSpace()
			n.store.Lock()
			now := time.Now()
			n.pool.SetLowDisk(known && free < minFreeSpace)
			n.pool.Tick(now)
			n.tree.ExpireLeases(now)
			n.retries.Expire(now)
			n.store.Unlock()
		}
	}
}

// Addr returns the address for clients and DataNodes, as host:port.
func (n *NameNode) Addr() string { return n.port.Addr().String() }

// EndStartUp stops waiting for DataNodes that have not reported since the start.
// Call it when all that exist are known to have done so.
func (n *NameNode) EndStartUp() {
	n.store.Lock()
	defer n.store.Unlock()
	n.pool.EndStartUp()
}

// Done is closed when the NameNode can make no more changes: after Close, or
// because its disk has failed. Close then returns the reason.
func (n *NameNode) Done() <-chan struct{} { return n.store.Stopped() }

// Close stops the NameNode. It may be called more than once.
func (n *NameNode) Close() error { return n.close() }

func (n *NameNode) shutDown() error {
	close(n.quit)
	n.port.Close()
	n.rpc.Close()
	n.grpc.Stop()
	n.workers.Wait()
	return n.store.Close()
}
