// Package network replays a coflow trace as background traffic, and writes files
// across it with and without network-aware placement, by the method of Sinbad's
// simulation (Chowdhury et al., 2013, section 7.1). Links are estimated, and every
// block is placed, by package layout, the code that runs real subclusters.
package network

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/watershed-fs/watershed/internal/coflow"
	"github.com/watershed-fs/watershed/internal/textfile"
)

// PaperImprovement is what the paper's simulation gave, on a fuller trace of the same cluster.
const PaperImprovement = 1.58

const (
	maxTrace = 64 << 20
	// step is how long every rate stays as it is.
	step = 250 * time.Millisecond
	// maxWork keeps a run within minutes. It counts the hosts that are looked at
	// for a block or a report, and the transfers that are advanced.
	maxWork                       = 1e9
	maxHosts, maxFileBlocks       = 20_000, 1000
	maxReplication, maxWritesEach = 10, 1000
)

// Config describes a run. Begin with Defaults. Rates are bytes per second.
type Config struct {
	HostsPerRack     int     `json:"hostsPerRack"`
	LinkRate         int64   `json:"linkRate"`
	Oversubscription float64 `json:"oversubscription"`
	DiskRate         int64   `json:"diskRate"` // of one block; zero is no limit
	Capacity         int64   `json:"capacity"` // of one host
	BlockSize        int64   `json:"blockSize"`
	Replication      int     `json:"replication"`
	// Writes is the mean number of blocks each second. They come in files of from 1 to FileBlocks.
	Writes     float64 `json:"writes"`
	FileBlocks int     `json:"fileBlocks"`
	// Outside has writers reach the cluster through its core. Otherwise each is on a host, which takes the first replica.
	Outside bool `json:"outside"`
	// BatchWindow, unless zero, has network-aware decisions made in batches.
	BatchWindow time.Duration `json:"batchWindowNanos"`
	Seed        uint64        `json:"seed"`
}

// Defaults are the paper's figures. It gives none for the files, and its hosts' capacity is that of its live cluster.
var Defaults = Config{
	HostsPerRack: 20, LinkRate: 125e6, Oversubscription: 10, DiskRate: 50e6, Capacity: 1600e9,
	BlockSize: 256e6, Replication: 3, Writes: 4, FileBlocks: 7, Seed: 1,
}

func (c Config) check() error {
	switch {
	case c.HostsPerRack < 1 || c.HostsPerRack > maxHosts:
		return fmt.Errorf("--hosts-per-rack is from 1 to %d, not %d", maxHosts, c.HostsPerRack)
	case c.LinkRate < 1 || c.BlockSize < 1 || c.DiskRate < 0:
		return errors.New("--link-rate and --block-size must be above zero")
	case c.Capacity < c.BlockSize:
		return errors.New("--capacity must hold at least one block")
	case !(c.Oversubscription >= 1 && c.Oversubscription <= 1000):
		return fmt.Errorf("--oversubscription is from 1 to 1000, not %v", c.Oversubscription)
	case c.Replication < 1 || c.Replication > maxReplication:
		return fmt.Errorf("--replication is from 1 to %d, not %d", maxReplication, c.Replication)
	case !(c.Writes > 0 && c.Writes <= maxWritesEach):
		return fmt.Errorf("--writes is above 0 and at most %d blocks a second, not %v", maxWritesEach, c.Writes)
	case c.FileBlocks < 1 || c.FileBlocks > maxFileBlocks:
		return fmt.Errorf("--file-blocks is from 1 to %d, not %d", maxFileBlocks, c.FileBlocks)
	case c.BatchWindow < 0 || c.BatchWindow > time.Minute:
		return fmt.Errorf("--batch-window is from 0 to 1m, not %v", c.BatchWindow)
	}
	return nil
}

// Report is the result of a run.
type Report struct {
	Config        Config  `json:"config"`
	Racks         int     `json:"racks"`
	Coflows       int     `json:"coflows"`
	BytesShuffled int64   `json:"bytesShuffled"`
	Seconds       float64 `json:"seconds"` // until the last shuffle ended
	Files         int     `json:"files"`
	Blocks        int     `json:"blocks"`
	Uniform       Outcome `json:"uniform"`
	Aware         Outcome `json:"aware"`
	// Improvement is the uniform mean time for a block over the network-aware one.
	Improvement      float64 `json:"improvement"`
	PaperImprovement float64 `json:"paperImprovement"`
}

// Outcome is how one kind of placement fared.
type Outcome struct {
	MeanBlockSeconds   float64 `json:"meanBlockSeconds"`
	MedianBlockSeconds float64 `json:"medianBlockSeconds"`
	P95BlockSeconds    float64 `json:"p95BlockSeconds"`
	MeanFileSeconds    float64 `json:"meanFileSeconds"`
	// Drift is the furthest that a host's usage ends from the mean, as a part of its capacity.
	Drift float64 `json:"drift"`
}

// Run replays the coflow trace in a file.
func Run(ctx context.Context, path string, cfg Config) (*Report, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	text, err := textfile.ReadFile(path, maxTrace)
	if err != nil {
		return nil, err
	}
	trace, err := coflow.Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return replay(ctx, trace, cfg)
}

var errTooMuch = errors.New("this would take too long to simulate; shorten the trace, lower --writes or --hosts-per-rack, or raise --link-rate")

// replay gives both clusters the same files, for as long as there are shuffles.
func replay(ctx context.Context, trace *coflow.Trace, cfg Config) (*Report, error) {
	hosts := trace.Racks * cfg.HostsPerRack
	if hosts < cfg.Replication || hosts > maxHosts {
		return nil, fmt.Errorf("%d racks of %d make %d hosts, and there must be from %d to %d", trace.Racks, cfg.HostsPerRack, hosts, cfg.Replication, maxHosts)
	}
	shuffles := newShuffles(trace, float64(cfg.HostsPerRack)*float64(cfg.LinkRate)/cfg.Oversubscription)
	if shuffles.leastSeconds()*float64(hosts)*(1+2*cfg.Writes) > maxWork {
		return nil, errTooMuch
	}
	r := &Report{Config: cfg, Racks: trace.Racks, Coflows: len(trace.Coflows), BytesShuffled: int64(min(shuffles.bytes, 1<<62)), PaperImprovement: PaperImprovement}
	uniform, aware := newCluster(cfg, shuffles, false), newCluster(cfg, shuffles, true)
	random := rand.New(rand.NewPCG(cfg.Seed, 0))
	var nextFile float64 // in seconds
	for now := time.Duration(0); !shuffles.over() || uniform.open > 0 || aware.open > 0; now += step {
		if err := ctx.Err(); err != nil {
			return nil, context.Cause(ctx)
		} else if shuffles.work+uniform.work+aware.work > maxWork {
			return nil, errTooMuch
		}
		for ; !shuffles.over() && nextFile < (now+step).Seconds(); nextFile += random.ExpFloat64() * float64(1+cfg.FileBlocks) / 2 / cfg.Writes {
			f := file{writer: random.IntN(hosts), left: 1 + random.IntN(cfg.FileBlocks), began: now}
			if cfg.Outside {
				f.writer = outside
			}
			r.Files, r.Blocks = r.Files+1, r.Blocks+f.left
			uniform.begin(f)
			aware.begin(f)
		}
		if !shuffles.over() {
			r.Seconds = (now + step).Seconds()
		}
		shuffles.advance(now)
		if err := uniform.advance(now); err != nil {
			return nil, err
		}
		if err := aware.advance(now); err != nil {
			return nil, err
		}
	}
	r.Uniform, r.Aware = uniform.outcome(), aware.outcome()
	r.Improvement = r.Uniform.MeanBlockSeconds / r.Aware.MeanBlockSeconds
	return r, nil
}
