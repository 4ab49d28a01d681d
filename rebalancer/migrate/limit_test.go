package migrate

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/change"
	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer/copier"
)

func TestLimitOfABandwidth(t *testing.T) {
	for _, c := range []struct {
		bandwidth int64
		dataNodes int
		want      copier.Limit
	}{
		{0, 0, copier.Limit{Bytes: 24 << 20, Files: 48}},
		{0, 10, copier.Limit{Bytes: 80 << 20, Files: 160}},
		{0, 4000, copier.Limit{Bytes: 512 << 20, Files: 1024}},
		{1000, 10, copier.Limit{Bytes: 1000, Files: 48}},
		{1 << 30, 3, copier.Limit{Bytes: 1 << 30, Files: 2048}},
		{Unlimited, 3, copier.Limit{}},
	} {
		if got := newLimit(c.bandwidth, c.dataNodes).Limit; got != c.want {
			t.Errorf("%+v gives %+v", c, got)
		}
	}
}

// Each pass copies what clients wrote during the one before.
func TestLimitGivesWayOnlyToClientsThatOutrunIt(t *testing.T) {
	for clients, want := range map[float64]float64{0.5: 1, 1: 2, 5: 8} {
		l := newLimit(0, 3)
		first := l
		for took, rounds := time.Hour, 0; took > time.Second; rounds++ {
			if rounds > 50 {
				t.Fatalf("with clients at %v times the limit, a pass still takes %v", clients, took)
			}
			l.passed(took, time.Second)
			took = time.Duration(float64(took) * clients * first.Bytes / l.Bytes)
		}
		for range 10 {
			l.passed(time.Second, time.Second)
		}
		if l.Bytes != want*first.Bytes || l.Files != want*first.Files {
			t.Errorf("with clients at %v times the limit it became %+v, want %v times itself", clients, l.Limit, want)
		}
	}
}

// At the move's limit, the file that arrives just before the freeze would take a quarter of an hour.
func TestTheLastRoundIsNotLimited(t *testing.T) {
	f := fedtest.Start(t, fedtest.Options{BuiltIn: 2})
	f.Mount("/", "sc0:/")
	ctx, cancel := context.WithTimeout(t.Context(), movetest.Patience)
	defer cancel()
	r, c := &rig{Federation: f, t: t, ctx: ctx}, f.Client(0, "")
	r.must(c.Mkdirs(ctx, "/m", 0o755))
	late := sync.OnceValue(func() error { return c.WriteFile(ctx, "/m/late", make([]byte, 1<<20), hdfsclient.CreateOptions{}) })
	r.must(r.lead(r.submit(), uncontrolled, func(_ *mortal, m *Mover) {
		m.config.Defaults.Bandwidth = 1000
		m.freeze = func(ctx context.Context, home mount.Location, also func(*state.State, *state.Edit) error) (*change.Lock, error) {
			r.must(late())
			return m.changes.Freeze(ctx, home, also)
		}
	}))
	if s, err := f.Direct("sc1").Summary(ctx, mount.Areas); err != nil || s.GetLength() != 1<<20 {
		t.Errorf("the target holds %v (%v)", s, err)
	}
}
