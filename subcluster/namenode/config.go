package namenode

import (
	"cmp"
	"errors"
	"fmt"
	"os/user"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/trust"
)

// Config holds a NameNode's settings. Only Dir is required.
type Config struct {
	// Dir holds the metadata. A new or empty folder is formatted.
	Dir string
	// Listen is the one address for clients, DataNodes and administration. The
	// default is a free port on loopback.
	Listen string

	// Superuser passes every permission check, as do the members of the group
	// "supergroup". The default is the user who runs the process.
	Superuser string
	// ProxyUsers may act for other users and vouch for their addresses, as
	// routers do. The superuser always may.
	ProxyUsers []string
	// Groups gives users' groups. Those it leaves out are looked up on this host.
	Groups map[string][]string

	// Replication and BlockSize are offered to clients that ask for defaults. They
	// are 3 and 128 MiB unless set.
	Replication int
	BlockSize   int64

	// Heartbeat is how often DataNodes call in; 1 s unless set. One that has been
	// silent for DeadAfter, 2 min unless set, has its replicas made anew.
	Heartbeat, DeadAfter time.Duration
	// A writer that has been silent for SoftLease, 1 min unless set, can be displaced
	// by another. After HardLease, 20 min unless set, its files are closed.
	SoftLease, HardLease time.Duration

	// Guard authenticates and audits gRPC calls. If nil, it admits everyone without TLS.
	Guard  *trust.Guard
	Logger *zap.Logger // nil is silent
}

const (
	supergroup = "supergroup"
	// checksumChunk is also the least block size, as a block is made of whole chunks.
	checksumChunk = 512
)

// withDefaults fills in what is unset, and checks the result.
func (c Config) withDefaults() (Config, error) {
	c.Listen = cmp.Or(c.Listen, "127.0.0.1:0")
	c.Replication, c.BlockSize = cmp.Or(c.Replication, 3), cmp.Or(c.BlockSize, 128<<20)
	c.Heartbeat, c.DeadAfter = cmp.Or(c.Heartbeat, time.Second), cmp.Or(c.DeadAfter, 2*time.Minute)
	c.SoftLease, c.HardLease = cmp.Or(c.SoftLease, time.Minute), cmp.Or(c.HardLease, 20*time.Minute)
	if c.Logger == nil {
		c.Logger = zap.NewNop()
	}
	if c.Superuser == "" {
		me, err := user.Current()
		if err != nil {
			return c, fmt.Errorf("cannot tell who runs the NameNode, so name its superuser: %w", err)
		}
		c.Superuser = me.Username
	}
	switch {
	case c.Dir == "":
		return c, errors.New("a NameNode needs a folder for its metadata")
	case c.Replication < 1 || c.Replication > 512:
		return c, fmt.Errorf("the replication must be from 1 to 512, not %d", c.Replication)
	case c.BlockSize < checksumChunk || c.BlockSize%checksumChunk != 0:
		return c, fmt.Errorf("the block size must be a positive multiple of %d bytes, not %d", checksumChunk, c.BlockSize)
	case c.Heartbeat < time.Millisecond || c.DeadAfter < 4*c.Heartbeat:
		return c, fmt.Errorf("the heartbeat (%v) must be at least 1ms, and a DataNode must have four of them before it is dead (%v)", c.Heartbeat, c.DeadAfter)
	case c.SoftLease < 0 || c.HardLease < c.SoftLease:
		return c, fmt.Errorf("the soft lease limit (%v) must lie between 0 and the hard one (%v)", c.SoftLease, c.HardLease)
	}
	return c, nil
}
