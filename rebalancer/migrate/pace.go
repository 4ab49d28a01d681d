package migrate

import (
	"time"

	"github.com/watershed-fs/watershed/internal/state"
)

const (
	// firstAllowance is how long the last pass may hold writers, until that proves too short.
	firstAllowance = 150 * time.Millisecond
	// maxAllowance holds where no router has a shorter hold budget.
	maxAllowance = 4 * time.Second
	firstDelay   = 5 * time.Millisecond
	// patience is how many rounds may fail to converge before writers are slowed further.
	patience = 3
	// maxThaws is how many freezes may run out of the longest allowance.
	maxThaws = 8
)

// A pace decides when to freeze, and how much to slow writers until then.
// Both limits start low, and double while the move gets nowhere.
type pace struct {
	allowance, ceiling time.Duration
	delay              time.Duration
	best               time.Duration // the shortest pass since the limits last rose
	stalls, thaws      int
}

func newPace(s *state.State) pace {
	p := pace{ceiling: maxAllowance}
	for _, r := range s.Routers {
		if r.HoldBudget > 0 {
			p.ceiling = min(p.ceiling, r.HoldBudget*3/4)
		}
	}
	p.allowance = min(firstAllowance, p.ceiling)
	return p
}

// short is the longest pass after which a freeze is likely to fit its allowance.
func (p *pace) short() time.Duration { return p.allowance / 3 }

// shrank reports whether a pass was enough shorter than an earlier one to count as progress.
func shrank(earlier, took time.Duration) bool { return took < earlier*3/4 }

// passed takes in how long a round's pass took, and reports whether to freeze now.
func (p *pace) passed(took time.Duration) bool {
	switch {
	case took <= p.short():
		return true
	case p.best == 0 || shrank(p.best, took):
		p.best = took
		return false
	}
	if p.stalls++; p.stalls < patience {
		return false
	}
	return !p.raise()
}

// thawed takes in a freeze that ran out of time, and reports whether to try again.
func (p *pace) thawed() bool {
	if p.allowance == p.ceiling {
		p.thaws++
	}
	p.raise()
	return p.thaws < maxThaws
}

// raise reports whether either limit could still rise.
func (p *pace) raise() bool {
	allowance, delay := min(2*p.allowance, p.ceiling), min(max(firstDelay, 4*p.delay), p.ceiling/2)
	rose := allowance > p.allowance || delay > p.delay
	p.allowance, p.delay, p.best, p.stalls = allowance, delay, 0, 0
	return rose
}
