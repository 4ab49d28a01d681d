package retry

import (
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/subcluster/namenode/internal/store"
)

func TestRepliesLastOneToTwoPeriodsAcrossRestarts(t *testing.T) {
	disk, now := vfs.NewMem(), time.Unix(1_700_000_000, 0)
	early, late := ID{Call: 63}, ID{Call: 64}
	// Each step is one run of the NameNode.
	for i, step := range []struct {
		wait time.Duration
		add  *ID
		want map[ID]bool
	}{
		{0, &early, map[ID]bool{early: true, late: false, {Client: [16]byte{1}, Call: 63}: false}},
		{Period, &late, map[ID]bool{early: true, late: true}},
		{Period - time.Second, nil, map[ID]bool{early: true, late: true}},
		{time.Second, nil, map[ID]bool{early: false, late: true}},
		{0, nil, map[ID]bool{early: false, late: true}},
	} {
		now = now.Add(step.wait)
		s, err := store.Open("meta", disk, zap.NewNop())
		if err != nil {
			t.Fatal(err)
		}
		c, err := Load(s, now)
		if err != nil {
			t.Fatal(err)
		}
		if c.Expire(now); step.add != nil {
			c.Add(*step.add, []byte{byte(step.add.Call)})
		}
		batch := s.Latest()
		s.Start(func() {})
		if err := s.Wait(batch); err != nil {
			t.Fatal(err)
		}
		for id, want := range step.want {
			key, found := c.Find(id)
			if reply, err := s.Get(key[:]); found != want || found && (err != nil || reply[0] != byte(id.Call)) {
				t.Errorf("step %d, call %v: found %v with reply %v, %v", i, id, found, reply, err)
			}
		}
		if err := s.Close(); err != nil {
			t.Fatal(err)
		}
	}
}
