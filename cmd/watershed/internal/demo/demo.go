// Package demo is the stage for `watershed demo`: a small federation in a
// temporary folder, and ordinary HDFS clients that know what it should hold.
package demo

import (
	"context"
	"errors"
	"os"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/allinone"
	"github.com/watershed-fs/watershed/cmd/watershed/internal/frontend"
	"github.com/watershed-fs/watershed/rebalancer"
)

// The size of the federation.
const (
	Routers     = 2
	Subclusters = 3
	DataNodes   = 3
	Capacity    = 64 << 20 // of each DataNode
	Grace       = 3 * time.Second
	// Bandwidth slows the moves enough to watch them.
	Bandwidth = 2 << 20
)

const superuser = "demo"

// Demo is a running federation, and a record of what was written to it.
type Demo struct {
	*allinone.Federation
	dir   string
	model model
}

// Start runs the federation on free loopback ports.
func Start(ctx context.Context, log *zap.Logger) (*Demo, error) {
	dir, err := os.MkdirTemp("", "watershed-demo-")
	if err != nil {
		return nil, err
	}
	f, err := allinone.Start(ctx, allinone.Config{
		Dir: dir, Subclusters: new(Subclusters), DataNodes: new(DataNodes), Capacity: Capacity, Superuser: superuser,
		Addresses:  frontend.Addresses{Listen: "127.0.0.1:0", Admin: "127.0.0.1:0"},
		Frontend:   frontend.Config{Routers: Routers},
		Rebalancer: rebalancer.Config{Grace: Grace, Bandwidth: Bandwidth},
		Logger:     log,
	})
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	return &Demo{Federation: f, dir: dir}, nil
}

// Close stops the federation and deletes its folder.
func (d *Demo) Close() error { return errors.Join(d.Stop(), os.RemoveAll(d.dir)) }
