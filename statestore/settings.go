package statestore

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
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
