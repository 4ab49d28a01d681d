package statestore

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/watershed-fs/watershed/internal/state"
)

// settingPrefixes cover what administrators set, besides subclusters and mounts.
// A key belongs here only if an old value is harmless and no secret: what the
// roles note of their own progress would be taken for the present.
var settingPrefixes = []string{policyKey, elasticityPrefix, root + "racks/"}

// Settings returns those records as they are stored, by key, for a backup.
func (s *Store) Settings(ctx context.Context) (map[string]json.RawMessage, error) {
	settings := map[string]json.RawMessage{}
	for _, prefix := range settingPrefixes {
		if _, err := s.scan(ctx, prefix, func(kv *mvccpb.KeyValue) error {
			settings[string(kv.Key[len(root):])] = kv.Value
			return nil
		}); err != nil {
			return nil, err
		}
	}
	return settings, nil
}

// CheckSettings refuses what Settings could not have returned in this release.
func CheckSettings(settings map[string]json.RawMessage) error {
	for name, value := range settings {
		if !slices.ContainsFunc(settingPrefixes, func(prefix string) bool { return strings.HasPrefix(root+name, prefix) }) {
			return fmt.Errorf("this release has no setting %q: %w", name, errNewerFormat)
		}
		if _, err := decode[any]([]byte(name), value); err != nil {
			return err
		}
	}
	return nil
}

// RestoreSettings stores checked settings: all if replace is set, and otherwise those that are missing.
func (s *Store) RestoreSettings(ctx context.Context, settings map[string]json.RawMessage, replace bool) error {
	// In this order an inventory's pages come before the record that names them.
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(settings))) {
		if subcluster, is := strings.CutPrefix(root+name, elasticityPrefix); is {
			if err := s.restoreElasticity(ctx, subcluster, settings[name], replace); err != nil {
				return err
			}
			continue
		}
		var unless []clientv3.Cmp
		if !replace {
			unless = append(unless, clientv3.Compare(clientv3.CreateRevision(root+name), "=", 0))
		}
		if _, err := persist(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
			return s.client.Txn(ctx).If(unless...).Then(clientv3.OpPut(root+name, string(settings[name]))).Commit()
		}); err != nil {
			return err
		}
	}
	return nil
}

// restoreElasticity leaves out the order to commission or decommission, which would be carried out again.
func (s *Store) restoreElasticity(ctx context.Context, subcluster string, value []byte, replace bool) error {
	saved, err := decode[state.Elasticity]([]byte(elasticityPrefix+subcluster), value)
	if err != nil {
		return err
	}
	_, err = s.UpdateElasticity(ctx, subcluster, func(e *state.Elasticity) error {
		// Merely asking for a layout makes a record, with nothing but a serial.
		unset := state.Elasticity{Subcluster: subcluster, Serial: e.Serial, Order: e.Order}
		if replace || reflect.DeepEqual(*e, unset) {
			*e = *saved
			e.Subcluster, e.Serial, e.Order = subcluster, unset.Serial, unset.Order
		}
		return nil
	})
	return err
}
