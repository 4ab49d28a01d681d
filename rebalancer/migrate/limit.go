package migrate

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/watershed-fs/watershed/rebalancer/copier"
)

// Unlimited is the bandwidth that lifts a move's limit.
const Unlimited = math.MaxInt64

const (
	// The default bandwidth is so much for each DataNode of the smaller subcluster, which bounds what it costs each of them.
	nodeBandwidth      = 8 << 20
	minNodes, maxNodes = 3, 64
	// A limit has one file a second for each fileCost of its bandwidth, and at least minFiles.
	fileCost = 512 << 10
	minFiles = minNodes * nodeBandwidth / fileCost
)

// A limit is how fast an attempt copies outside the freeze. It doubles whenever
// the clients outrun it, so that it cannot keep a move from converging.
type limit struct {
	copier.Limit
	last time.Duration // what the pass before took, if that was too long
}

// newLimit takes a bandwidth of zero for the default.
func newLimit(bandwidth int64, dataNodes int) limit {
	if bandwidth == Unlimited {
		return limit{}
	}
	bytes := float64(cmp.Or(bandwidth, nodeBandwidth*int64(min(max(dataNodes, minNodes), maxNodes))))
	return limit{Limit: copier.Limit{Bytes: bytes, Files: max(minFiles, bytes/fileCost)}}
}

// firstLimit is the limit that an attempt starts with. A subcluster that cannot say how large it is counts as small.
func (m *move) firstLimit(ctx context.Context) limit {
	_, from, _ := m.storage.room(ctx, m.job.From)
	_, to, _ := m.storage.room(ctx, m.job.To)
	return newLimit(m.options().Bandwidth, min(from, to))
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
