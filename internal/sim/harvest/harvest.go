// Package harvest counts the blocks that are lost, and the reads that fail, when
// storage shares its servers with primary tenants, by the method of DH-HDFS's
// simulation (Misra et al., 2017, section 6). The tenants are synthetic, as the
// paper's are not public. Racks are assigned by package controller and replicas
// are placed by package layout, the code that runs real subclusters.
package harvest

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"
)

// maxWork keeps a run within minutes. It counts the servers that are looked at for each replica.
const maxWork = 5e9

// Config describes a run. Begin with Defaults.
type Config struct {
	Racks       int `json:"racks"`
	RackSize    int `json:"rackSize"`
	Subclusters int `json:"subclusters"`
	Tenants     int `json:"tenants"`
	// Groups is how many families the tenants form. Those of one are related in load and in reimaging.
	Groups int `json:"groups"`
	// Utilization is the tenants' mean load between spikes, and BusyAbove the load at which a server is busy.
	Utilization float64 `json:"utilization"`
	BusyAbove   float64 `json:"busyAbove"`
	// Reimages is how often the average server is wiped in 30 days.
	Reimages float64 `json:"reimages"`
	Days     int     `json:"days"`
	// Blocks is how many stand for all that is stored. More are slower and finer.
	Blocks int `json:"blocks"`
	// Runs is how many datacenters are drawn, from Seed on. Their results are added up.
	Runs int    `json:"runs"`
	Seed uint64 `json:"seed"`
}

// Defaults is a small datacenter at the paper's middling load, for its six months.
var Defaults = Config{
	Racks: 60, RackSize: 12, Subclusters: 6, Tenants: 96, Groups: 12, Utilization: 0.5, BusyAbove: 0.75,
	Reimages: 0.5, Days: 180, Blocks: 20_000, Runs: 1, Seed: 1,
}

func (c Config) servers() int { return c.Racks * c.RackSize }

func (c Config) check() error {
	for _, limit := range []struct {
		flag               string
		value, least, most int
	}{
		{"subclusters", c.Subclusters, 1, 100}, {"racks", c.Racks, c.Subclusters, 5000}, {"rack-size", c.RackSize, replication, 100},
		{"groups", c.Groups, c.Subclusters, c.servers() / replication}, {"tenants", c.Tenants, replication * c.Groups, c.servers()},
		{"days", c.Days, 1, 3650}, {"blocks", c.Blocks, 1, 10_000_000}, {"runs", c.Runs, 1, 100},
	} {
		if limit.value < limit.least || limit.value > limit.most {
			return fmt.Errorf("with the other settings as they are, --%s is from %d to %d, not %d", limit.flag, limit.least, limit.most, limit.value)
		}
	}
	placements := float64(c.Blocks) * replication * (1 + c.Reimages*float64(c.Days)/30)
	switch {
	case !(c.Utilization > 0 && c.Utilization <= 1 && c.BusyAbove > 0 && c.BusyAbove <= 1):
		return errors.New("--utilization and --busy-above are parts of a server, above 0 and up to 100%")
	case !(c.Reimages >= 0 && c.Reimages <= 30):
		return fmt.Errorf("--reimages is from 0 to 30 a month, not %v", c.Reimages)
	case float64(c.Runs)*float64(c.servers())*(placements/float64(c.Subclusters)+float64(c.Days*stepsPerDay)) > maxWork:
		return errors.New("this would take too long to simulate; lower --blocks, --days, --runs or --racks")
	}
	return nil
}

// Report is the result of the runs.
type Report struct {
	Config Config `json:"config"`
	// Reimages counts servers that were wiped, and Busy is the part of the time that the average one was busy.
	Reimages int     `json:"reimages"`
	Busy     float64 `json:"busy"`
	// Systems are HDFS, the paper's baseline and Watershed, in that order.
	Systems []System `json:"systems"`
}

// System is how one way of assigning servers and placing replicas fared.
type System struct {
	Name       string `json:"name"`
	Blocks     int    `json:"blocks"`
	LostBlocks int    `json:"lostBlocks"`
	// Reads are of blocks that were not lost. One fails if every replica's tenant is busy.
	Reads       int `json:"reads"`
	FailedReads int `json:"failedReads"`
}

// A design is a system's two choices.
type design struct {
	name string
	// byRing assigns racks by consistent hashing, in place of whole groups of tenants at random.
	byRing bool
	// seesTenants tells placement who they are, and which are busy.
	seesTenants bool
}

var designs = []design{{"HDFS", false, false}, {"baseline", false, true}, {"Watershed", true, true}}

// Run simulates every system in the same datacenters, with the same spikes and reimages.
func Run(ctx context.Context, cfg Config) (*Report, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	r := &Report{Config: cfg, Systems: make([]System, len(designs))}
	var systems errgroup.Group
	for i, d := range designs {
		r.Systems[i].Name = d.name
		systems.Go(func() error {
			for run := range uint64(cfg.Runs) {
				dc := newDatacenter(cfg, cfg.Seed+run)
				if err := simulate(ctx, dc, d, &r.Systems[i]); err != nil {
					return err
				}
				if i == 0 {
					r.Reimages += dc.reimaged
					r.Busy += float64(dc.busySteps) / float64(cfg.Runs*cfg.servers()*cfg.Days*stepsPerDay)
				}
			}
			return nil
		})
	}
	return r, systems.Wait()
}
