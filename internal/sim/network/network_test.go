package network

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/coflow"
)

func parse(t *testing.T, text string) *coflow.Trace {
	t.Helper()
	trace, err := coflow.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func small() Config {
	cfg := Defaults
	cfg.HostsPerRack, cfg.Oversubscription, cfg.Writes = 4, 2, 0.5
	return cfg
}

func TestShufflesDeliverTheirBytesWithinTheLinks(t *testing.T) {
	s := newShuffles(parse(t, "4 2\n1 0 1 0 2 1:100 2:300\n2 1000 2 0 3 1 1:200\n"), 100e6)
	received := make([]float64, 4)
	for now := time.Duration(0); !s.over(); now += step {
		s.advance(now)
		for rack, both := range s.racks {
			if received[rack] += both[down].rate * step.Seconds(); max(both[down].rate, both[up].rate) > 100e6+1 {
				t.Fatalf("at %v, rack %d carries %v", now, rack, both)
			}
		}
	}
	for rack, want := range []float64{0, 300e6, 300e6, 0} {
		if math.Abs(received[rack]-want) > 10 {
			t.Errorf("rack %d received %v", rack, received[rack])
		}
	}
}

func TestALoneBlockTakesItsDisksTime(t *testing.T) {
	cfg := small()
	cfg.FileBlocks, cfg.Writes = 1, 1e-9
	r, err := replay(t.Context(), parse(t, "3 1\n1 0 1 0 1 1:0\n"), cfg)
	if err != nil || r.Blocks != 1 || math.Abs(r.Uniform.MeanBlockSeconds-5.12) > 1e-6 || r.Improvement != 1 {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestAwarenessPaysUnderRotatingHotspots(t *testing.T) {
	// Every 40 s, all twelve racks send to two others for about as long.
	var text strings.Builder
	text.WriteString("12 12\n")
	for i := range 12 {
		fmt.Fprintf(&text, "%d %d 12 0 1 2 3 4 5 6 7 8 9 10 11 2 %d:9000 %d:9000\n", i, i*40_000, i, (i+5)%12)
	}
	trace, cfg := parse(t, text.String()), small()
	cfg.Outside = true
	r, err := replay(t.Context(), trace, cfg)
	if err != nil || r.Improvement < 1.3 || r.Aware.Drift > 0.1 {
		t.Fatalf("got %+v, %v", r, err)
	}
	if again, _ := replay(t.Context(), trace, cfg); !reflect.DeepEqual(r, again) {
		t.Errorf("the same seed gave %+v", again)
	}
	cfg.BatchWindow = 2 * time.Second
	if batched, err := replay(t.Context(), trace, cfg); err != nil || batched.Uniform != r.Uniform || batched.Aware.MedianBlockSeconds <= r.Aware.MedianBlockSeconds {
		t.Errorf("the wait for a batch was not counted: %+v, %v", batched, err)
	}
}

func TestWhatCannotBeSimulatedIsRefused(t *testing.T) {
	if _, err := replay(t.Context(), parse(t, "150 1\n1 0 1 0 1 1:1000000000\n"), Defaults); !errors.Is(err, errTooMuch) {
		t.Errorf("a petabyte: %v", err)
	}
	cfg := small()
	cfg.Capacity = cfg.BlockSize
	if _, err := replay(t.Context(), parse(t, "2 1\n1 0 1 0 1 1:90000\n"), cfg); err == nil || !strings.Contains(err.Error(), "--capacity") {
		t.Errorf("full hosts: %v", err)
	}
}
