package sim

import (
	"errors"
	"fmt"
	"math"

	"github.com/watershed-fs/watershed/internal/swim"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// load is a trace as throughput over time.
type load struct {
	demand        []layout.Demand // by interval
	read, written float64
	serverRate    float64
}

func throughput(d layout.Demand) float64 { return d.Read + replication*d.Write }

// spread has each job read and write evenly from its submission on, at the job
// rate. The run lasts from the first submission to the last: the tail after that
// would be idle only because the trace has ended.
func spread(jobs []swim.Job, cfg Config) (*load, error) {
	first, last := jobs[0].Second, jobs[0].Second
	for _, j := range jobs {
		first, last = min(first, j.Second), max(last, j.Second)
	}
	seconds := cfg.Interval.Seconds()
	count := int(float64(last-first)/seconds) + 1
	if count > maxIntervals || float64(count)*float64(cfg.Blocks) > maxWork {
		return nil, fmt.Errorf("it spans %d intervals, and the limits are %d, and %.0f for intervals times blocks; raise --interval or lower --blocks", count, maxIntervals, maxWork)
	}
	// A job that starts or ends partway through an interval changes the rate by a
	// part there and the rest in the next, so a long job costs no more than a short one.
	steps := make([]layout.Demand, count+1)
	step := func(at, read, write float64) {
		if at /= seconds; at < float64(count) {
			i, late := math.Modf(at)
			for k, part := range []float64{1 - late, late} {
				steps[int(i)+k].Read += part * read
				steps[int(i)+k].Write += part * write
			}
		}
	}
	for _, j := range jobs {
		start, duration := float64(j.Second-first), max(float64(j.Input+j.Output)/float64(cfg.JobRate), 1)
		read, write := float64(j.Input)/duration, float64(j.Output)/duration
		step(start, read, write)
		step(start+duration, -read, -write)
	}
	l := new(load)
	var rate layout.Demand
	for _, change := range steps[:count] {
		rate = layout.Demand{Read: max(rate.Read+change.Read, 0), Write: max(rate.Write+change.Write, 0)}
		l.demand, l.read, l.written = append(l.demand, rate), l.read+rate.Read*seconds, l.written+rate.Write*seconds
		const rounding = 1 + 1e-9 // so that the peak needs no server more than there are
		l.serverRate = max(l.serverRate, throughput(rate)*rounding/float64(cfg.Servers))
	}
	if l.serverRate == 0 {
		return nil, errors.New("its jobs read and write nothing")
	}
	return l, nil
}
