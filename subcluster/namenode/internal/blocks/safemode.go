package blocks

import (
	"fmt"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/nodepb"
)

// lateNodeHeartbeats is how long start-up waits for DataNodes that were alive
// before the restart, once the others have reported nearly every block.
const lateNodeHeartbeats = 30

// In safe mode clients change nothing, and no replica is copied or deleted.
type safeMode struct {
	starting bool // DataNodes have yet to say where the blocks are
	manual   bool
	lowDisk  bool
	leaveAt  time.Time // when starting ends without the late nodes
}

// InSafeMode reports whether changes are refused.
func (p *Pool) InSafeMode() bool {
	return p.safeMode.starting || p.safeMode.manual || p.safeMode.lowDisk
}

// SafeModeReason says why changes are refused and what ends it, or is empty.
func (p *Pool) SafeModeReason() string {
	switch s := p.safeMode; {
	case s.manual:
		return `it was turned on by hand; "watershed namenode safemode leave" turns it off`
	case s.lowDisk:
		return "the disk that holds its metadata is nearly full; it ends when there is room again"
	case s.starting:
		return fmt.Sprintf(`it has just started, and DataNodes have reported %d of its %d blocks; it ends when they have all reported, or with "watershed namenode safemode leave"`,
			p.blocks.Len()-p.missing(), p.blocks.Len())
	}
	return ""
}

// checkStartUp ends the start when every DataNode from before has reported, for
// then nothing more can be learned; or some time after 99.9% of the blocks are in.
func (p *Pool) checkStartUp(now time.Time) {
	s := &p.safeMode
	if !s.starting {
		return
	}
	late := slices.ContainsFunc(p.nodes, func(n *node) bool { return !n.dead && !n.parked && !n.reported })
	switch {
	case !late && slices.ContainsFunc(p.nodes, (*node).inTouch):
		p.EndStartUp()
	case p.missing()*1000 > p.blocks.Len():
		s.leaveAt = time.Time{}
	case s.leaveAt.IsZero():
		s.leaveAt = now.Add(lateNodeHeartbeats * p.cfg.Heartbeat)
	case now.After(s.leaveAt):
		p.EndStartUp()
	}
}

// EndStartUp stops waiting for DataNodes.
func (p *Pool) EndStartUp() {
	if p.safeMode.starting {
		p.safeMode.starting = false
		p.assessAll()
		p.resume()
		p.cfg.Logger.Sugar().Infof("start-up is over, with %d blocks of which %d are missing", p.blocks.Len(), p.missing())
	}
}

func (p *Pool) resume() {
	for _, n := range p.nodes {
		n.signal()
	}
	p.healer.signal()
}

// EnterSafeMode refuses changes until LeaveSafeMode or a restart.
func (p *Pool) EnterSafeMode() { p.safeMode.manual = true }

// LeaveSafeMode ends safe mode, unless the metadata's disk is nearly full. With
// force, it also gives up the replicas that are newer than the metadata.
func (p *Pool) LeaveSafeMode(force bool) {
	p.safeMode.manual = false
	p.EndStartUp()
	p.resume()
	if !force {
		return
	}
	c := p.changeCounters()
	c.futureFrom, c.futureTo = 0, 0
	for _, n := range p.nodes {
		if len(n.future) > 0 { // the full report then shows them as orphans
			n.order(&nodepb.Command{Kind: &nodepb.Command_Reregister{Reregister: &nodepb.Reregister{}}})
		}
	}
}

// SetLowDisk holds the NameNode in safe mode while the metadata's disk is nearly full.
func (p *Pool) SetLowDisk(low bool) {
	if low == p.safeMode.lowDisk {
		return
	}
	if p.safeMode.lowDisk = low; low {
		p.cfg.Logger.Error("the disk that holds the metadata is nearly full, so changes are refused")
	}
	p.resume()
}
