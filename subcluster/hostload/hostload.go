// Package hostload measures what a DataNode shares its host with: the load of
// the primary tenant, and the traffic on the network interface. Built-in
// DataNodes use it, and so do the agents of stock ones.
package hostload

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// The defaults of a Config.
const (
	DefaultBusyAbove     = 0.75
	DefaultBusyBandwidth = 10 << 20
)

// calmBelow is the part of the threshold to which a load must fall, so that one
// which hovers there does not switch the node on and off.
const calmBelow = 0.9

// Config says what to measure. Rates are bytes per second. The zero value
// measures no tenant, and the link if its interface knows its own speed.
type Config struct {
	// TenantLoad is where the tenant's load comes from: "cpu" for all but this
	// process's, the folder of a cgroup (v2), or a file that holds 0.6 or 60%.
	TenantLoad string
	// Above a load of BusyAbove the tenant is busy, and the node keeps to BusyBandwidth.
	BusyAbove     float64
	BusyBandwidth int64

	// Interface carries the blocks; "none" measures no link. By default it is the
	// one with the node's address, or else the one that leads to the NameNode.
	Interface string
	// LinkRate is its capacity. The default is the speed that it reports.
	LinkRate int64
	// DiskRate is the most at which one block is stored. The default is no limit.
	DiskRate int64
	// Oversubscription is that of the rack's link, and then of each level above.
	Oversubscription []float64
	// RackRate is the capacity of the rack's link, in place of its oversubscription.
	RackRate int64
}

// Throttle returns the bandwidth of a node whose tenant is busy.
func (c Config) Throttle() int64 { return cmp.Or(c.BusyBandwidth, DefaultBusyBandwidth) }

func (c Config) check() error {
	const maxOversubscription = 1000
	switch {
	case !(c.BusyAbove >= 0 && c.BusyAbove <= 1):
		return fmt.Errorf("--busy-above is a part of the host, such as 75%%, not %v", c.BusyAbove)
	case min(c.BusyBandwidth, c.LinkRate, c.DiskRate, c.RackRate) < 0:
		return errors.New("the rate of a link, a disk or a throttle cannot be negative")
	case len(c.Oversubscription) > layout.MaxLevels:
		return fmt.Errorf("--oversubscription takes at most %d levels, not %d", layout.MaxLevels, len(c.Oversubscription))
	}
	for _, factor := range c.Oversubscription {
		if !(factor >= 1 && factor <= maxOversubscription) {
			return fmt.Errorf("an oversubscription is from 1 to %d, such as 10 for 10:1, not %v", maxOversubscription, factor)
		}
	}
	return nil
}

// A Monitor measures one host.
type Monitor struct {
	cfg    Config
	log    *zap.Logger
	tenant gauge // nil if there is none to measure
	link   *nic  // likewise

	load    float64
	busy    bool
	failing map[string]bool // by what is measured
}

// New checks that all that cfg asks for can be measured. The DataNode is at the
// address own and its NameNode at peer; either may lack a port, and nothing is sent to them.
func New(cfg Config, own, peer string, log *zap.Logger) (m *Monitor, err error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	cfg.BusyAbove = cmp.Or(cfg.BusyAbove, DefaultBusyAbove)
	m = &Monitor{cfg: cfg, log: log, failing: map[string]bool{}}
	if cfg.TenantLoad != "" {
		m.tenant = newGauge(cfg.TenantLoad)
		load, err := m.tenant(time.Now())
		if err != nil {
			return nil, fmt.Errorf("--tenant-load must be cpu, a cgroup's folder or a file with the load: %w", err)
		}
		m.judge(load)
	}
	if m.link, err = openNIC(cfg, own, peer, time.Now()); m.link != nil {
		log.Info("measuring the link", zap.String("interface", m.link.name), zap.Int64("bytesPerSecond", m.link.described.Capacity))
	}
	return m, err
}

// Busy reports whether the tenant was busy from the start. Call it before Run.
func (m *Monitor) Busy() bool { return m.busy }

// Measures reports whether there is a tenant's load or a link to measure.
func (m *Monitor) Measures() bool { return m.tenant != nil || m.link != nil }

// Run hands over a reading every second until ctx ends, if anything is measured.
// The readings name neither the node nor the tenant.
func (m *Monitor) Run(ctx context.Context, report func(*state.HostReport)) {
	ticker := time.NewTicker(layout.ReportEvery)
	defer ticker.Stop()
	for m.Measures() {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			report(m.read(time.Now()))
		}
	}
}

// read keeps the tenant's last load if there is no new one, as its file may be half written.
func (m *Monitor) read(now time.Time) *state.HostReport {
	var link *state.Link
	if m.tenant != nil {
		if load, err := m.tenant(now); m.sound("the tenant's load", err) {
			m.judge(load)
		}
	}
	if m.link != nil {
		var err error
		link, err = m.link.read(now)
		m.sound("the link", err)
	}
	return &state.HostReport{TenantLoad: math.Round(m.load*1000) / 1000, Busy: m.busy, Link: link}
}

// sound logs the first of a run of failures.
func (m *Monitor) sound(what string, err error) bool {
	if err != nil && !m.failing[what] {
		m.log.Warn("cannot measure "+what, zap.Error(err))
	}
	m.failing[what] = err != nil
	return err == nil
}

func (m *Monitor) judge(load float64) {
	m.load = load
	switch {
	case !m.busy && load > m.cfg.BusyAbove:
		m.busy = true
		m.log.Info("the tenant is busy", zap.Float64("load", load))
	case m.busy && load < m.cfg.BusyAbove*calmBelow:
		m.busy = false
		m.log.Info("the tenant is no longer busy", zap.Float64("load", load))
	}
}
