package dashboard

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

const (
	samplePeriod = 5 * time.Second
	// seriesLength samples make an hour. As many means of dayStep samples make a day.
	seriesLength = 720
	dayStep      = 24
)

// A reading is a subcluster's use, as the rebalancer would count it.
type reading struct {
	Capacity int64   `json:"capacity"` // zero if it is not known
	Used     int64   `json:"used"`
	Load     float64 `json:"load"` // calls per second
}

type sample struct {
	at       time.Time
	readings map[string]reading // by subcluster; never changed
}

// history is kept in memory, so it starts afresh with the process.
type history struct {
	mu        sync.Mutex
	hour, day []sample
	count     int
}

func (h *history) add(s sample) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.hour = append(newest(h.hour, seriesLength-1), s)
	if h.count++; h.count%dayStep == 0 {
		h.day = append(newest(h.day, seriesLength-1), mean(newest(h.hour, dayStep)))
	}
}

func newest[T any](items []T, n int) []T { return items[max(len(items)-n, 0):] }

// mean is the last of the samples, with the mean load of them all.
func mean(samples []sample) sample {
	last := samples[len(samples)-1]
	m := sample{at: last.at, readings: map[string]reading{}}
	for name, r := range last.readings {
		r.Load = 0
		for _, s := range samples {
			r.Load += s.readings[name].Load / float64(len(samples))
		}
		m.readings[name] = r
	}
	return m
}

// samples returns the last hour or the last day, oldest first.
func (h *history) samples(day bool) []sample {
	h.mu.Lock()
	defer h.mu.Unlock()
	if day {
		return slices.Concat(h.day, newest(h.hour, min(h.count%dayStep, 1)))
	}
	return slices.Clone(h.hour)
}

// series gives a subcluster's share of its capacity and its load in each sample; nil where it was not measured.
func series(samples []sample, subcluster string) (space, load []*float64) {
	space, load = make([]*float64, len(samples)), make([]*float64, len(samples))
	for i, s := range samples {
		if r, ok := s.readings[subcluster]; ok {
			if load[i] = new(math.Round(r.Load*10) / 10); r.Capacity > 0 {
				space[i] = new(math.Round(float64(r.Used)/float64(r.Capacity)*1e4) / 1e4)
			}
		}
	}
	return space, load
}

// record samples what the routers publish anyway. It calls no NameNode.
func (d *Dashboard) record(period time.Duration) {
	for tick := time.Tick(period); ; {
		ctx, cancel := context.WithTimeout(d.ctx, viewTimeout)
		_, readings, err := d.measure(ctx, d.config.Store.State())
		cancel()
		if err != nil { // The router says so itself, and the charts get a gap.
			d.config.Logger.Debug("cannot sample the subclusters", zap.Error(err))
		}
		d.history.add(sample{time.Now(), readings})
		select {
		case <-d.ctx.Done():
			return
		case <-tick:
		}
	}
}

func (d *Dashboard) measure(ctx context.Context, s *state.State) ([]*state.Report, map[string]reading, error) {
	reports, err := d.config.Store.Reports(ctx)
	if err != nil {
		return nil, nil, err
	}
	load, readings := loadOn(s.Table, reports), map[string]reading{}
	for name := range s.Subclusters {
		r := reading{Load: load[name]}
		if r.Capacity, r.Used, err = d.config.Store.Space(ctx, name, state.Quorum(reports, name)); err != nil {
			return nil, nil, err
		}
		readings[name] = r
	}
	return reports, readings, nil
}

// loadOn gives the routers' calls per second to the subclusters where their folders lie.
func loadOn(table *mount.Table, reports []*state.Report) map[string]float64 {
	load := map[string]float64{}
	for _, report := range reports {
		for _, count := range report.Load.Counts {
			homes := table.Homes(count.Path)
			for _, home := range homes {
				load[table.Physical(home).Subcluster] += perSecond(count.Calls, report) / float64(len(homes))
			}
		}
	}
	return load
}

func perSecond(calls int64, report *state.Report) float64 {
	// A router's first report covers no time to speak of.
	return float64(calls) / max(report.Load.To.Sub(report.Load.From), 50*time.Millisecond).Seconds()
}
