//go:build soak

package integration

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/subcluster/commission"
)

// Ten nodes are given so many blocks that every node ends with just over 100. The
// rate is low, so that the limit is the bottleneck and not the machine.
const benchOld, benchShare, benchRate = 10, 102, 256 << 10

var benchAdded = []int{2, 10, 30}

func benchBlocks(added int) int { return (benchOld + added) * benchShare / 3 }

// timeFilling reports fill's time, by the caller's clock, against the paper's bound for empty nodes.
func (r *commissionRig) timeFilling(b *testing.B, fresh []string, limiter commission.Limiter, fill func()) (before, after replicas) {
	before = r.settle()
	growth := commission.Growth{Old: benchOld, New: len(fresh), Stored: map[int]float64{3: float64(3 * len(before) * commissionBlock)}}
	bound := growth.Bound(commission.Hardware{Limiter: limiter, Read: benchRate, Write: benchRate})
	began := time.Now()
	fill()
	took := time.Since(began)
	after = r.settle()
	least := math.MaxInt
	for _, addr := range fresh {
		least = min(least, after.byNode()[addr])
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(bound.Seconds(), "s-bound")
	b.ReportMetric(took.Seconds(), "s-taken")
	b.ReportMetric(float64(took)/float64(bound), "ratio")
	b.ReportMetric(float64(least), "blocks-on-emptiest")
	return before, after
}

func (r *commissionRig) timeCommission(b *testing.B, fresh []string, limiter commission.Limiter) {
	before, after := r.timeFilling(b, fresh, limiter, func() {
		r.startController(0)
		p := r.carryOut(r.api.Commission, &adminpb.CommissionRequest{NodeRate: benchRate})
		b.ReportMetric(100*float64(p.GetForwardedBytes())/float64(p.GetMovedBytes()), "%-forwarded")
	})
	r.checkOnlyGained(before, after, fresh)
}

// A built-in DataNode limits what it sends and what it receives separately, as a full-duplex network does.
func BenchmarkCommissionBuiltIn(b *testing.B) {
	for _, added := range benchAdded {
		b.Run(fmt.Sprint("add=", added), func(b *testing.B) {
			nodes := startBuiltInNodes(b, benchOld, 1)
			r := startCommissionRig(b, nodes.nameNode.Addr())
			r.makeEven()
			r.write(benchBlocks(added))
			r.timeCommission(b, nodes.run(benchOld+added, benchRate), commission.Network)
		})
	}
}

// A stock DataNode has one throttle for the moves that it sends and receives, as unbuffered storage does.
func BenchmarkCommissionStock(b *testing.B) {
	for _, added := range benchAdded {
		for _, tool := range []string{"watershed", "balancer"} {
			b.Run(fmt.Sprint("add=", added, "/", tool), func(b *testing.B) {
				// The old nodes are half full. The balancer's threshold is a part of this.
				capacity := int64(2 * 3 * benchBlocks(added) * commissionBlock / benchOld)
				hdfs := startStockNodes(b, hadooptest.ClusterOptions{DataNodes: benchOld + added, Capacity: capacity}, benchRate)
				r, fresh := startCommissionRig(b, hdfs.Addr()), hdfs.DataNodes[benchOld:]
				hdfs.exclude(r, fresh)
				r.write(benchBlocks(added))
				hdfs.exclude(r, nil)
				time.Sleep(3 * time.Second) // Heartbeats bring the usage, which the balancer goes by.
				if tool == "watershed" {
					r.timeCommission(b, fresh, commission.Unbuffered)
					return
				}
				target := hdfs.Target().With("dfs.balancer.getBlocks.min-block-size", "1").With("dfs.blocksize", fmt.Sprint(commissionBlock)).
					With("dfs.heartbeat.interval", "1s").With("dfs.namenode.redundancy.interval.seconds", "1s")
				r.timeFilling(b, fresh, commission.Unbuffered, func() {
					b.Log(hdfs.jvm.Tool(b, target, "balancer", "-threshold", "1").Must(b))
				})
			})
		}
	}
}
