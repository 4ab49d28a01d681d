package statestore

import (
	"cmp"
	"context"
	"fmt"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/watershed-fs/watershed/internal/state"
)

// Policy returns the rules for rebalancing; all zero if none were set.
func (s *Store) Policy(ctx context.Context) (*state.Policy, error) {
	policy, err := get[state.Policy](ctx, s, policyKey)
	return cmp.Or(policy, new(state.Policy)), err
}

// UpdatePolicy stores what edit makes of the policy, if that passes its Check,
// and returns it. edit may run more than once; Subclusters is not nil in it.
func (s *Store) UpdatePolicy(ctx context.Context, edit func(*state.Policy) error) (updated *state.Policy, err error) {
	err = modify(ctx, s, policyKey, func(p *state.Policy) error {
		if updated = p; p.Subclusters == nil {
			p.Subclusters = map[string]state.SubclusterPolicy{}
		}
		if err := edit(p); err != nil {
			return err
		}
		return p.Check()
	})
	return updated, err
}

// Alerts returns the alerts that have not been dismissed.
func (s *Store) Alerts(ctx context.Context) ([]*state.Alert, error) {
	alerts, _, err := list[state.Alert](ctx, s, alertPrefix)
	return alerts, err
}

// DismissAlert deletes an alert. It leaves alone the data that the alert is about.
func (s *Store) DismissAlert(ctx context.Context, id string) error {
	if alert, err := get[state.Alert](ctx, s, alertPrefix+id); err != nil || alert == nil {
		return cmp.Or(err, fmt.Errorf("alert %q was %w", id, ErrNotFound))
	}
	_, err := persist(ctx, func(ctx context.Context) (*clientv3.DeleteResponse, error) {
		return s.client.Delete(ctx, alertPrefix+id)
	})
	return err
}
