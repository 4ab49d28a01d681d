package migrate

import (
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
)

func TestPace(t *testing.T) {
	s := &state.State{Routers: map[string]*state.Router{"a": {HoldBudget: 5 * time.Second}, "b": {HoldBudget: 2 * time.Second}}}

	p := newPace(s)
	for took := time.Minute; !p.passed(took); took /= 2 {
		if p.delay > 0 {
			t.Fatalf("writers are slowed although passes halve, at %v", took)
		}
	}

	p = newPace(s)
	for rounds := 0; !p.passed(time.Minute); rounds++ {
		if rounds > 50 {
			t.Fatal("passes that never shrink put the freeze off for ever")
		}
	}
	if p.delay == 0 || p.delay >= 2*time.Second || p.allowance >= 2*time.Second {
		t.Errorf("under a hold budget of 2s the limits became %+v", p)
	}
	for thaws := 0; p.thawed(); thaws++ {
		if thaws > maxThaws {
			t.Fatal("freezes that never fit are tried for ever")
		}
	}
}
