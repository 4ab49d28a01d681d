package harvest

import (
	"math"
	"reflect"
	"strings"
	"testing"
)

func small() Config {
	cfg := Defaults
	cfg.Racks, cfg.RackSize, cfg.Subclusters, cfg.Groups, cfg.Tenants, cfg.Days, cfg.Blocks, cfg.Reimages = 24, 6, 4, 8, 32, 10, 1500, 6
	return cfg
}

func TestDiversityKeepsBlocksAndReads(t *testing.T) {
	r, err := Run(t.Context(), small())
	if err != nil {
		t.Fatal(err)
	}
	hdfs, baseline, watershed := r.Systems[0], r.Systems[1], r.Systems[2]
	if watershed.LostBlocks >= min(hdfs.LostBlocks, baseline.LostBlocks) || watershed.FailedReads >= min(hdfs.FailedReads, baseline.FailedReads) {
		t.Errorf("got %+v", r.Systems)
	}
	if again, _ := Run(t.Context(), small()); !reflect.DeepEqual(r, again) {
		t.Errorf("the same seed gave %+v", again)
	}
}

func TestCalmTenantsCostNothing(t *testing.T) {
	cfg := small()
	cfg.Reimages, cfg.BusyAbove, cfg.Days = 0, 1, 2
	r, err := Run(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range r.Systems {
		if s.LostBlocks+s.FailedReads > 0 || s.Reads == 0 {
			t.Errorf("got %+v", s)
		}
	}
}

func TestServersAreReimagedAsOftenAsAsked(t *testing.T) {
	cfg := small()
	dc := newDatacenter(cfg, 1)
	for now := range 90 * stepsPerDay {
		dc.advance(now)
	}
	if each := float64(dc.reimaged) / float64(cfg.servers()) / 3; math.Abs(each/cfg.Reimages-1) > 0.15 {
		t.Errorf("each was wiped %.1f times a month", each)
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for want, spoil := range map[string]func(*Config){
		"--groups":   func(c *Config) { c.Groups = 1 },
		"--tenants":  func(c *Config) { c.Tenants = 1000 },
		"--reimages": func(c *Config) { c.Reimages = math.NaN() },
		"too long":   func(c *Config) { c.Blocks, c.Days = 10_000_000, 3650 },
	} {
		cfg := small()
		spoil(&cfg)
		if _, err := Run(t.Context(), cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
