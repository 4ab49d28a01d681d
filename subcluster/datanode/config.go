package datanode

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/trust"
	"github.com/watershed-fs/watershed/subcluster/hostload"
)

// Config describes a DataNode. Only Dirs and NameNode are required.
type Config struct {
	// Dirs has one folder for each disk. Missing ones are created.
	Dirs []string
	// NameNode is the host:port at which the NameNode listens for DataNodes.
	NameNode string
	// Locate, if set, gives the NameNode's address anew for each connection.
	// NameNode stands in when it fails.
	Locate func(context.Context) (string, error)
	// Listen is the address for block data. The default is a free port on loopback.
	Listen string
	// IPCListen is the address for Hadoop RPC. The default is a free port on Listen's host.
	IPCListen string
	// Hostname defaults to the node's IP address.
	Hostname string
	// Rack is a path such as "/rack1".
	Rack string
	// Tenant is the primary tenant of the host, if it has one.
	Tenant string
	// Host says how to measure that tenant's load and the host's link.
	Host hostload.Config
	// Capacity is the bytes that the node may store, split evenly among its
	// disks. The default is all that their file systems hold.
	Capacity int64
	// Sharers is how many DataNodes share its file system. Unless Capacity is
	// set, it reports only its share of the space.
	Sharers int
	// Keys, if set, secure the calls to the NameNode.
	Keys *trust.Keys
	// Reserved is the bytes to leave free on each disk.
	Reserved int64
	// Bandwidth limits the bytes per second sent, and likewise those received.
	Bandwidth int64
	// SyncOnClose makes every block durable before its last packet is
	// acknowledged. As in HDFS, the default is to do so only when the client asks.
	SyncOnClose bool
	// ScanPeriod is how often every replica is verified: by default every three
	// weeks, and never if it is negative.
	ScanPeriod time.Duration
	Logger     *zap.Logger
}

func (c Config) withDefaults() (Config, error) {
	if _, _, err := net.SplitHostPort(c.NameNode); err != nil {
		return c, fmt.Errorf("the NameNode's address must be HOST:PORT, not %q", c.NameNode)
	}
	if c.Capacity < 0 || c.Reserved < 0 || c.Bandwidth < 0 {
		return c, errors.New("a DataNode's capacity, reserved space and bandwidth cannot be negative")
	}
	if c.Capacity > 0 && c.Capacity < int64(len(c.Dirs)) {
		return c, fmt.Errorf("a capacity of %d bytes cannot be split among %d disks", c.Capacity, len(c.Dirs))
	}
	c.Listen = cmp.Or(c.Listen, "127.0.0.1:0")
	host, _, err := net.SplitHostPort(c.Listen)
	if err != nil {
		return c, fmt.Errorf("the address to listen on must be HOST:PORT, not %q", c.Listen)
	}
	c.IPCListen = cmp.Or(c.IPCListen, net.JoinHostPort(host, "0"))
	c.Rack = "/" + strings.TrimPrefix(cmp.Or(c.Rack, "default-rack"), "/")
	c.ScanPeriod = cmp.Or(c.ScanPeriod, 21*24*time.Hour)
	if c.Logger == nil {
		c.Logger = zap.NewNop()
	}
	return c, nil
}
