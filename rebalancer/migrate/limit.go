package migrate

import (
	"cmp"
	"math"
	"time"

	"github.com/watershed-fs/watershed/rebalancer/copier"
)

const (
	// DefaultBandwidth is a move's bytes per second where neither it nor the rebalancer sets any.
	DefaultBandwidth = 100 << 20
	// Unlimited is the bandwidth that lifts a move's limit.
	Unlimited = math.MaxInt64
	// defaultFiles is the files per second that go with DefaultBandwidth or less. More bandwidth brings more.
	defaultFiles = 200
)

// A limit is how fast an attempt copies outside the freeze. It doubles whenever
// the clients outrun it, so that it cannot keep a move from converging.
type limit struct {
	copier.Limit
	last time.Duration // what the pass before took, if that was too long
}

func newLimit(bandwidth int64) limit {
	if bandwidth == Unlimited {
		return limit{}
	}
	bytes := float64(cmp.Or(bandwidth, DefaultBandwidth))
	return limit{Limit: copier.Limit{Bytes: bytes, Files: defaultFiles * max(1, bytes/DefaultBandwidth)}}
}

// passed takes in how long a pass took, and how long would have been short enough.
func (l *limit) passed(took, enough time.Duration) {
	if took <= enough {
		took = 0
	} else if l.last > 0 && !shrank(l.last, took) {
		l.Bytes, l.Files = 2*l.Bytes, 2*l.Files
	}
	l.last = took
}
