package statestore

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/state"
)

func TestSettingsComeBackWithoutSecretsJobsOrOrders(t *testing.T) {
	t.Parallel()
	ctx, old, fresh := t.Context(), open(t, startEtcd(t)), open(t, startEtcd(t))
	must(old.UpdatePolicy(ctx, func(p *state.Policy) error { p.Periodic = true; return nil }))
	must(old.UpdateElasticity(ctx, "a", func(e *state.Elasticity) error {
		e.Active, e.Order = 3, state.Order{ID: 1, Decommission: true, Count: 1}
		return nil
	}))
	must(0, old.UpdateRacks(ctx, []state.Host{{Name: "h", Rack: "/r"}}, func(*state.Racks) error { return nil }))
	must(old.ProposeTokenKey(ctx, state.TokenKey{ID: 1}))
	must(old.Submit(ctx, state.Job{Kind: state.PlanJob}))
	settings := must(old.Settings(ctx))
	if names := strings.Join(slices.Sorted(maps.Keys(settings)), " "); len(settings) != 4 || strings.Contains(names, "secrets") {
		t.Errorf("the settings are %s", names)
	}

	must(fresh.UpdatePolicy(ctx, func(*state.Policy) error { return nil }))
	for _, replace := range []bool{false, true} {
		must(0, errors.Join(CheckSettings(settings), fresh.RestoreSettings(ctx, settings, replace)))
		wanted := must(fresh.Elasticities(ctx))[0]
		if must(fresh.Policy(ctx)).Periodic != replace || wanted.Active != 3 || wanted.Order.ID != 0 || must(fresh.Hosts(ctx, "h"))["h"].Rack != "/r" {
			t.Errorf("with replace %v, the policy is %+v and the size %+v", replace, must(fresh.Policy(ctx)), wanted)
		}
	}
	for name, value := range map[string]string{"secrets/keys/1": `{"format":1,"record":{}}`, "policy": `{"format":2,"record":{}}`} {
		if err := CheckSettings(map[string]json.RawMessage{name: []byte(value)}); !errors.Is(err, errNewerFormat) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}
