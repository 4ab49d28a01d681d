// Package subcluster runs a whole built-in subcluster, a NameNode and its
// DataNodes, in one process. Packages namenode and datanode are those parts;
// the others under it place blocks and look after subclusters of either kind.
package subcluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/trust"
	"github.com/watershed-fs/watershed/subcluster/datanode"
	"github.com/watershed-fs/watershed/subcluster/namenode"
)

const (
	maxDataNodes = 1000
	// readyTimeout bounds the wait for DataNodes that are already listening to report.
	readyTimeout   = 5 * time.Minute
	dataNodePrefix = "datanode-"
)

// Config describes a subcluster. Only Dir is required.
type Config struct {
	// Name labels its log lines.
	Name string
	// Dir holds the folders namenode, datanode-0, datanode-1 and so on.
	Dir string
	// DataNodes is how many to run; 3 unless set. It may grow between runs, and shrink by those that were decommissioned.
	DataNodes int
	// Capacity is each DataNode's size in bytes, or 0 for that of the file system.
	Capacity int64
	// Bandwidth is each DataNode's limit in bytes per second, or 0 for none.
	Bandwidth int64
	// SyncOnClose makes each block durable when it is finished. Without it,
	// one power cut can take every replica, since they share a machine.
	SyncOnClose bool
	// Listen is the NameNode's address. The default is a free port on loopback.
	// The DataNodes always take free ports on the same host address.
	Listen string
	// Sharers is as in datanode.Config.
	Sharers int
	// Guard, if set, protects the NameNode's gRPC, and has the keys of the DataNodes.
	Guard *trust.Guard
	// Superuser and Groups are as in namenode.Config.
	Superuser string
	Groups    map[string][]string
	Logger    *zap.Logger // nil is silent
}

// Cluster is a running subcluster.
type Cluster struct {
	nameNode  *namenode.NameNode
	dataNodes []*datanode.Node
}

// Start runs a subcluster on the data in cfg.Dir, and returns when it takes writes.
func Start(cfg Config) (*Cluster, error) {
	cfg.DataNodes = cmp.Or(cfg.DataNodes, 3)
	if err := cfg.check(); err != nil {
		return nil, err
	}
	log := cmp.Or(cfg.Logger, zap.NewNop()).With(zap.String("subcluster", cfg.Name))
	nameNode, err := namenode.Start(namenode.Config{
		Dir: filepath.Join(cfg.Dir, "namenode"), Listen: cfg.Listen, Replication: min(cfg.DataNodes, 3),
		Superuser: cfg.Superuser, Groups: cfg.Groups, Guard: cfg.Guard, Logger: log.Named("namenode"),
	})
	if err != nil {
		return nil, err
	}
	c := &Cluster{nameNode: nameNode, dataNodes: make([]*datanode.Node, cfg.DataNodes)}
	if err := c.startDataNodes(cfg, log); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	nameNode.EndStartUp()
	return c, nil
}

func (cfg Config) check() error {
	if cfg.Dir == "" {
		return errors.New("a subcluster needs a folder for its data")
	}
	if cfg.DataNodes < 1 || cfg.DataNodes > maxDataNodes {
		return fmt.Errorf("a subcluster in one process has from 1 to %d DataNodes, not %d", maxDataNodes, cfg.DataNodes)
	}
	return nil
}

// folders returns those of the DataNodes to run: all that are in service, and then the first of the others.
func (cfg Config) folders(decommissioned func(uuid string) bool) ([]string, error) {
	entries, err := os.ReadDir(cfg.Dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	var names []string
	for _, entry := range entries {
		number, ok := strings.CutPrefix(entry.Name(), dataNodePrefix)
		if _, err := strconv.Atoi(number); !ok || err != nil {
			continue
		}
		if contents, err := datanode.Inspect([]string{filepath.Join(cfg.Dir, entry.Name())}); err != nil || contents.HoldsData || !decommissioned(contents.UUID) {
			names = append(names, entry.Name())
		}
	}
	if had := len(names); had > cfg.DataNodes {
		return nil, fmt.Errorf("%s holds the blocks of %d DataNodes, and starting only %d would leave files without them; ask for at least %d, and drain some with `watershed subcluster decommission`", cfg.Dir, had, cfg.DataNodes, had)
	}
	for i := 0; len(names) < cfg.DataNodes; i++ {
		if name := dataNodePrefix + strconv.Itoa(i); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names, nil
}

func (c *Cluster) startDataNodes(cfg Config, log *zap.Logger) error {
	folders, err := cfg.folders(c.nameNode.Decommissioned)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), readyTimeout)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	var keys *trust.Keys
	if cfg.Guard != nil {
		keys = cfg.Guard.Keys
	}
	host := c.Addr()[:strings.LastIndexByte(c.Addr(), ':')]
	for i, name := range folders {
		group.Go(func() (err error) {
			c.dataNodes[i], err = datanode.Start(datanode.Config{
				Dirs: []string{filepath.Join(cfg.Dir, name)}, NameNode: c.Addr(), Listen: host + ":0",
				Capacity: cfg.Capacity, Bandwidth: cfg.Bandwidth, SyncOnClose: cfg.SyncOnClose, Sharers: cfg.Sharers, Keys: keys, Logger: log.Named(name),
			})
			if err == nil {
				err = c.dataNodes[i].WaitReady(ctx)
			}
			if err != nil {
				return fmt.Errorf("cannot start %s in %s: %w", name, cfg.Dir, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// Addr returns the NameNode's address, as host:port.
func (c *Cluster) Addr() string { return c.nameNode.Addr() }

// Collector gives the NameNode's metrics.
func (c *Cluster) Collector() prometheus.Collector { return c.nameNode.Collector() }

// Done is closed after Close, or when the NameNode's disk has failed. Close then returns the reason.
func (c *Cluster) Done() <-chan struct{} { return c.nameNode.Done() }

// Close stops the subcluster. What it acknowledged is on disk.
func (c *Cluster) Close() error {
	var group errgroup.Group
	for _, n := range c.dataNodes {
		if n != nil {
			group.Go(n.Close)
		}
	}
	return errors.Join(group.Wait(), c.nameNode.Close())
}
