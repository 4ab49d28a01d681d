package datanode

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/subcluster/datanode/internal/blockstore"
)

const (
	diskCheckPeriod = time.Minute
	// The scanner reads at least this many bytes a second, and more if the period demands it.
	minScanRate = 1 << 20
	// seekCost is what opening a replica counts for, in bytes.
	seekCost = 64 << 10
)

// watchDisks probes the disks now and then, and after an I/O error.
func (n *Node) watchDisks() {
	for sleep(n.ctx, 100*time.Millisecond) {
		select {
		case <-n.ctx.Done():
			return
		case <-n.store.Suspicion():
		case <-time.After(diskCheckPeriod):
		}
		n.store.CheckDisks()
	}
}

// scan verifies every finalized replica once in each period. A pass starts at a
// random block, so that a node which restarts often still gets round to all.
func (n *Node) scan() {
	var pace meter
	for next := time.Now().Add(min(n.cfg.ScanPeriod, time.Minute)); sleep(n.ctx, time.Until(next)); {
		next = time.Now().Add(n.cfg.ScanPeriod)
		replicas := slices.DeleteFunc(n.store.List(), func(r blockstore.Replica) bool { return r.State != blockstore.Finalized })
		if len(replicas) == 0 {
			continue
		}
		slices.SortFunc(replicas, func(a, b blockstore.Replica) int { return cmp.Compare(a.ID, b.ID) })
		var total int64
		for _, r := range replicas {
			total += r.Length + seekCost
		}
		pace.setLimit(max(minScanRate, int64(2*float64(total)/n.cfg.ScanPeriod.Seconds())))
		start := rand.IntN(len(replicas))
		for i := 0; i < len(replicas) && n.ctx.Err() == nil; i++ {
			// The store logs and reports damage itself.
			if err := n.verify(replicas[(start+i)%len(replicas)].ID, &pace); err != nil {
				n.log.Debug("a replica was not verified", zap.Error(err))
			}
		}
	}
}

func (n *Node) verify(id uint64, pace *meter) error {
	if err := pace.pass(n.ctx, seekCost); err != nil {
		return err
	}
	r, err := n.store.Read(id, 0)
	if err != nil {
		return err
	}
	defer r.Close()
	size := packetSize(r.Checksum)
	buffer := datatransfer.GetBuffer(int(size))
	defer datatransfer.PutBuffer(buffer)
	for offset := int64(0); offset < r.Length; offset += size {
		data := (*buffer)[:min(size, r.Length-offset)]
		if _, err := r.ReadAt(data, offset); err != nil {
			return err
		}
		if err := pace.pass(n.ctx, len(data)); err != nil {
			return err
		}
	}
	return nil
}
