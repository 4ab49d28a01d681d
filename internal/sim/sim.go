// Package sim replays a job trace on elastic storage layouts, by the method of
// SpringFS's trace analysis (Xu et al., 2014, section 5.2). Every block is placed,
// cleaned up and migrated by package layout, the code that runs real subclusters.
package sim

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/swim"
	"github.com/watershed-fs/watershed/internal/textfile"
)

const (
	replication = 3
	maxTrace    = 256 << 20
	// The limits keep a run within minutes. Every interval looks at every block.
	maxServers, maxIntervals, maxBlocks, maxWork = 1000, 100_000, 1_000_000, 2e8
)

// Config describes a run. Begin with Defaults.
type Config struct {
	Servers int `json:"servers"`
	// Primaries is for SpringFS and Rabbit. Zero is the layout's own choice.
	Primaries int `json:"primaries"`
	// Interval is the time between resizing decisions.
	Interval time.Duration `json:"intervalNanos"`
	// Threshold is the number of intervals that passive migration may take.
	Threshold  int  `json:"threshold"`
	Aggressive bool `json:"aggressive"`
	// JobRate is the bytes per second that one job reads and writes. A trace has no durations.
	JobRate int64 `json:"jobRate"`
	// Blocks is how many equal blocks stand for all that the trace writes. As many are stored at the start.
	Blocks int    `json:"blocks"`
	Seed   uint64 `json:"seed"`
}

// Defaults has the size of the paper's prototype, and the settings of its analysis.
var Defaults = Config{Servers: 30, Interval: time.Minute, Threshold: 10, JobRate: 1e9, Blocks: 5000, Seed: 1}

func (c Config) check() error {
	switch {
	case c.Servers < replication || c.Servers > maxServers:
		return fmt.Errorf("--servers is from %d to %d, not %d", replication, maxServers, c.Servers)
	case c.Primaries < 0 || c.Primaries > c.Servers:
		return fmt.Errorf("--primaries is from 1 to the %d servers, not %d", c.Servers, c.Primaries)
	case c.Interval < time.Second || c.Interval > 24*time.Hour:
		return fmt.Errorf("--interval is from 1s to 24h, not %v", c.Interval)
	case c.Threshold < 1 || c.Threshold > 10_000:
		return fmt.Errorf("--threshold is from 1 to 10000 intervals, not %d", c.Threshold)
	case c.JobRate < 1:
		return errors.New("--job-rate must be above zero")
	case c.Blocks < 1 || c.Blocks > maxBlocks:
		return fmt.Errorf("--blocks is from 1 to %d, not %d", maxBlocks, c.Blocks)
	}
	return nil
}

// Report is the result of a run.
type Report struct {
	Config Config `json:"config"`
	Jobs   int    `json:"jobs"`
	// BytesRead and BytesWritten are what falls within the run, replicas not counted.
	BytesRead    int64 `json:"bytesRead"`
	BytesWritten int64 `json:"bytesWritten"`
	// ServerRate is the peak throughput over the number of servers, in bytes per second.
	ServerRate int64 `json:"serverRate"`
	// Systems are the ideal, SpringFS, Rabbit, Sierra and HDFS, in that order.
	Systems []System `json:"systems"`
}

// System is how one layout fared.
type System struct {
	Name         string  `json:"name"`
	MachineHours float64 `json:"machineHours"`
	// BytesMigrated includes BytesCleanedUp, which moved so that servers could be parked.
	BytesMigrated  int64 `json:"bytesMigrated"`
	BytesCleanedUp int64 `json:"bytesCleanedUp"`
	// Active is the mean number of active servers in each interval.
	Active []float64 `json:"active"`
}

// Run replays the SWIM trace in a file.
func Run(ctx context.Context, path string, cfg Config) (*Report, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	text, err := textfile.ReadFile(path, maxTrace)
	if err != nil {
		return nil, err
	}
	jobs, err := swim.Parse(text, false)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	load, err := spread(jobs, cfg)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	r := &Report{
		Config: cfg, Jobs: len(jobs), BytesRead: whole(load.read), BytesWritten: whole(load.written), ServerRate: whole(load.serverRate),
		Systems: []System{{Name: "ideal"}, {Name: "SpringFS"}, {Name: "Rabbit"}, {Name: "Sierra"}, {Name: "HDFS"}},
	}
	ideal, plain := &r.Systems[0], &r.Systems[len(r.Systems)-1]
	for _, d := range load.demand {
		ideal.Active = append(ideal.Active, max(math.Ceil(throughput(d)/load.serverRate), 1))
		plain.Active = append(plain.Active, float64(cfg.Servers))
	}
	var runs errgroup.Group
	for i, d := range []design{springFS, rabbit, sierra} {
		c := newCluster(d, cfg, load, &r.Systems[1+i])
		if d == springFS {
			r.Config.Primaries = c.layout.Primaries
		}
		runs.Go(func() error { return c.replay(ctx) })
	}
	if err := runs.Wait(); err != nil {
		return nil, err
	}
	for i := range r.Systems {
		s := &r.Systems[i]
		for at, active := range s.Active {
			s.MachineHours += active * cfg.Interval.Hours()
			s.Active[at] = math.Round(active*100) / 100
		}
	}
	return r, nil
}

func whole(bytes float64) int64 { return int64(math.Round(bytes)) }
