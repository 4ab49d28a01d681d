package commission

import (
	"math"
	"testing"
)

// The figures are those of the paper's example: 20 nodes with 100 GB each, 3 replicas, and 1 GB/s.
func TestTheBoundsOfThePapersExample(t *testing.T) {
	for added, want := range map[int][6]float64{
		10: {66.67, 23.97, 44.44, 66.67, 66.67, 66.67},
		20: {50.00, 29.49, 50.00, 50.00, 50.00, 50.00},
		40: {33.33, 32.22, 44.44, 33.33, 33.33, 44.44},
		80: {20.00, 33.10, 32.00, 33.10, 33.10, 33.10},
	} {
		g := Growth{Old: 20, New: added, Stored: map[int]float64{3: 20 * 100e9}}
		var got [6]float64
		got[0], got[1], got[2] = g.times(Hardware{Network, 1e9, 1e9})
		for i, limiter := range []Limiter{Network, buffered, Unbuffered} {
			got[3+i] = g.Bound(Hardware{limiter, 1e9, 1e9}).Seconds()
		}
		for i := range got {
			if math.Abs(got[i]-want[i]) > 0.0051 {
				t.Errorf("%d new nodes: got %.3f, want %.2f", added, got, want)
				break
			}
		}
	}
}

func TestSlowWritesAndWhatNewNodesHoldChangeTheBound(t *testing.T) {
	g := Growth{Old: 20, New: 20, Stored: map[int]float64{3: 20 * 100e9}}
	if got := g.Bound(Hardware{Unbuffered, 1e9, 0.5e9}).Seconds(); math.Abs(got-100) > 0.01 {
		t.Errorf("writing 50 GB at 0.5 GB/s takes %v s", got)
	}
	g.Held = 20 * 20e9
	if got := g.Bound(Hardware{Network, 1e9, 1e9}).Seconds(); math.Abs(got-30) > 0.01 {
		t.Errorf("receiving 30 GB more takes %v s", got)
	}
}
