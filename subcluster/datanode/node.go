// Package datanode is the DataNode of a built-in subcluster. To clients it is an
// HDFS DataNode; to its NameNode it speaks Watershed's own protocol over gRPC.
//
// It verifies every byte against its checksum both when it stores it and when it
// serves it. It checks no block tokens, so whoever can reach its ports can read
// and write its blocks, as in HDFS without Kerberos.
package datanode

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
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/datanode/internal/blockstore"
	"github.com/watershed-fs/watershed/subcluster/hostload"
)

// Node is a running DataNode.
type Node struct {
	cfg   Config
	log   *zap.Logger
	store *blockstore.Store
	self  *nodepb.Node

	transfers net.Listener
	ipc       hadooprpc.Server
	channel   *grpc.ClientConn
	nameNode  nodepb.NameNodeClient
	changes   *changes
	copySlots chan struct{} // bounds the Replicate commands running at once

	in, out  meter
	active   atomic.Int32
	requests atomic.Uint64

	tenantBusy atomic.Bool
	readings   chan *state.HostReport // has the latest, until it is reported

	joined  func() // closes ready
	ready   chan struct{}
	refused chan struct{} // closed once refusal is set
	refusal error

	ctx   context.Context // ends when the node is closed
	stop  context.CancelFunc
	work  sync.WaitGroup
	close func() error
}

// Start opens the node's disks and ports and returns. The node registers with
// its NameNode in the background, and again whenever contact is lost.
func Start(cfg Config) (*Node, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	n := &Node{
		cfg: cfg, log: cfg.Logger, changes: newChanges(), copySlots: make(chan struct{}, maxReplications),
		ready: make(chan struct{}), refused: make(chan struct{}), readings: make(chan *state.HostReport, 1),
	}
	monitor, err := hostload.New(cfg.Host, cfg.Listen, cfg.NameNode, n.log)
	if err != nil {
		return nil, err
	}
	n.joined = sync.OnceFunc(func() { close(n.ready) })
	n.close = sync.OnceValue(n.shutDown)
	n.store, err = blockstore.Open(blockstore.Options{
		FS: blockstore.OS{}, Dirs: cfg.Dirs, Capacity: cfg.Capacity, Reserved: cfg.Reserved,
		OnChange: n.changes.note, Logger: n.log,
	})
	if err != nil {
		return nil, err
	}
	ipc, err := n.connect()
	if err != nil {
		n.store.Close()
		return nil, err
	}
	n.ctx, n.stop = context.WithCancel(context.Background())
	n.ipc.Handler, n.ipc.Logger = hadooprpc.HandlerFunc(n.serveCall), n.log
	n.work.Go(func() {
		if err := n.ipc.Serve(ipc); err != nil {
			n.log.Error("stopped serving Hadoop RPC", zap.Error(err))
		}
	})
	n.throttle(monitor.Busy())
	n.work.Go(n.accept)
	n.work.Go(func() { monitor.Run(n.ctx, n.noteHost) })
	n.work.Go(n.attend)
	n.work.Go(n.watchDisks)
	if cfg.ScanPeriod > 0 {
		n.work.Go(n.scan)
	}
	return n, nil
}

// connect opens both ports and the channel to the NameNode, or none of them.
func (n *Node) connect() (ipc net.Listener, err error) {
	if n.transfers, err = (&net.ListenConfig{KeepAlive: -1}).Listen(context.Background(), "tcp", n.cfg.Listen); err != nil {
		return nil, fmt.Errorf("cannot listen for block data: %w", err)
	}
	if ipc, err = net.Listen("tcp", n.cfg.IPCListen); err != nil {
		n.transfers.Close()
		return nil, fmt.Errorf("cannot listen for Hadoop RPC: %w", err)
	}
	n.channel, err = grpc.NewClient("passthrough:///"+n.cfg.NameNode,
		n.cfg.Keys.DialOption(), grpc.WithContextDialer(n.dialNameNode),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1.5, Jitter: 0.2, MaxDelay: time.Second},
			MinConnectTimeout: callTimeout,
		}))
	if err != nil {
		return nil, errors.Join(err, ipc.Close(), n.transfers.Close())
	}
	n.nameNode = nodepb.NewNameNodeClient(n.channel)

	addr := n.transfers.Addr().(*net.TCPAddr)
	n.self = &nodepb.Node{Uuid: n.store.UUID(), TransferPort: uint32(addr.Port), IpcPort: uint32(ipc.Addr().(*net.TCPAddr).Port)}
	if !addr.IP.IsUnspecified() {
		n.self.Ip = addr.IP.String()
	}
	n.self.Hostname = cmp.Or(n.cfg.Hostname, n.self.GetIp())
	return ipc, nil
}

func (n *Node) dialNameNode(ctx context.Context, addr string) (net.Conn, error) {
	if n.cfg.Locate != nil {
		if current, err := n.cfg.Locate(ctx); err == nil {
			addr = current
		}
	}
	return new(net.Dialer).DialContext(ctx, "tcp", addr)
}

// WaitReady returns once the NameNode has accepted the node and its replicas.
// It fails at once if the NameNode is not the one that the node's disks belong to.
func (n *Node) WaitReady(ctx context.Context) error {
	select {
	case <-n.ready:
		return nil
	case <-n.refused:
		return n.refusal
	case <-n.ctx.Done():
		return errors.New("the DataNode was closed")
	case <-ctx.Done():
		return fmt.Errorf("the DataNode has not yet joined the NameNode at %s: %w", n.cfg.NameNode, context.Cause(ctx))
	}
}

// UUID returns the name that the node keeps across restarts.
func (n *Node) UUID() string { return n.self.GetUuid() }

// Addr returns the address at which the node listens for block data.
func (n *Node) Addr() string { return n.transfers.Addr().String() }

// Close breaks off every transfer and stops the node.
func (n *Node) Close() error { return n.close() }

func (n *Node) shutDown() error {
	n.stop()
	err := n.transfers.Close()
	n.ipc.Close()
	n.work.Wait()
	n.store.Close()
	return errors.Join(err, n.channel.Close())
}

// sleep waits, and reports whether it did so without ctx ending.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
