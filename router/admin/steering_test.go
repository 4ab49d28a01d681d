package admin_test

import (
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func TestSteeringEndsOnlyWithEveryNodeAwake(t *testing.T) {
	f, ctx := start(t), t.Context()
	steer := func(on bool, parked ...state.ParkedNode) error {
		must(f.Store.UpdateSteering(ctx, "sc1", func(s *state.Steering) { s.Maintenance, s.Usable = parked, 1 }))(t)
		_, err := f.UpdateSubcluster(ctx, &adminpb.SubclusterRequest{Name: "sc1", Steered: &on})
		return err
	}
	steered := func() bool { return must(f.Store.Sync(ctx))(t).Subclusters["sc1"].Steered }
	if err := steer(true); err != nil || !steered() {
		t.Fatalf("not steered: %v", err)
	}
	if err := steer(false, state.ParkedNode{ID: "a"}); err == nil || !strings.Contains(err.Error(), "wake them first") || !steered() {
		t.Errorf("with a node parked, got %v", err)
	}
	if err := steer(false); err != nil || steered() || must(f.Store.Steering(ctx, "sc1"))(t).Usable != 0 {
		t.Errorf("something is left: %v", err)
	}
}
