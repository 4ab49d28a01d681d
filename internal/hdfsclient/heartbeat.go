package hdfsclient

import (
	"time"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// StaleAfter is the silence after which HDFS, by default, calls a DataNode stale.
const StaleAfter = 30 * time.Second

// InTouch returns a test of whether a node in a report of live DataNodes is still
// sending heartbeats. A NameNode calls a node live for ten minutes after its last.
// Silence is measured against the freshest node, so no two clocks are compared.
func InTouch(live []*hdfspb.DatanodeInfo) func(*hdfspb.DatanodeInfo) bool {
	var latest uint64
	for _, n := range live {
		latest = max(latest, n.GetLastUpdate())
	}
	return func(n *hdfspb.DatanodeInfo) bool {
		return n.GetLastUpdate()+uint64(StaleAfter.Milliseconds()) >= latest
	}
}
