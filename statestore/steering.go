package statestore

import (
	"context"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/watershed-fs/watershed/internal/state"
)

// steeringKey ends in a slash, so that it is the prefix of no other subcluster's.
func steeringKey(subcluster string) string { return steeringPrefix + subcluster + "/" }

// Steering returns a stock subcluster's record, which is zero if there is none.
func (s *Store) Steering(ctx context.Context, subcluster string) (*state.Steering, error) {
	record, err := get[state.Steering](ctx, s, steeringKey(subcluster))
	if record == nil && err == nil {
		record = new(state.Steering)
	}
	return record, err
}

// UpdateSteering stores what edit makes of a subcluster's record. edit may run more than once.
func (s *Store) UpdateSteering(ctx context.Context, subcluster string, edit func(*state.Steering)) (updated *state.Steering, err error) {
	err = modify(ctx, s, steeringKey(subcluster), func(record *state.Steering) error {
		updated = record
		edit(record)
		return nil
	})
	return updated, err
}

// WatchSteering calls changed whenever a subcluster's record may have been
// written. It returns only with an error, as when ctx ends.
func (s *Store) WatchSteering(ctx context.Context, subcluster string, changed func()) error {
	return s.observe(ctx, steeringKey(subcluster), func(*mvccpb.KeyValue) error {
		changed()
		return nil
	})
}

// PutAgentReport replaces the report on one of a subcluster's NameNodes.
func (s *Store) PutAgentReport(ctx context.Context, subcluster string, report state.AgentReport) error {
	_, err := persist(ctx, func(ctx context.Context) (*clientv3.PutResponse, error) {
		return s.client.Put(ctx, agentPrefix+subcluster+"/"+report.NameNode, encode(report))
	})
	return err
}

// AgentReports returns the last report of every agent that a subcluster has had.
func (s *Store) AgentReports(ctx context.Context, subcluster string) ([]*state.AgentReport, error) {
	reports, _, err := list[state.AgentReport](ctx, s, agentPrefix+subcluster+"/")
	return reports, err
}

// DropElasticity deletes all that is kept about a subcluster's layout and size.
func (s *Store) DropElasticity(ctx context.Context, subcluster string) error {
	_, err := persist(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		return s.client.Txn(ctx).Then(dropElasticity(subcluster)...).Commit()
	})
	return err
}

func dropElasticity(subcluster string) []clientv3.Op {
	return []clientv3.Op{
		clientv3.OpDelete(elasticityPrefix + subcluster), clientv3.OpDelete(elasticStatusPrefix + subcluster),
		clientv3.OpDelete(steeringKey(subcluster)), clientv3.OpDelete(agentPrefix+subcluster+"/", clientv3.WithPrefix()),
	}
}

// Space returns the capacity that a subcluster's watermark is a share of, and how much of it is used, given what its NameNode reports.
func (s *Store) Space(ctx context.Context, subcluster string, reported state.Health) (capacity, used int64, err error) {
	if record := s.State().Subclusters[subcluster]; record != nil && record.Steered {
		// A stock NameNode does not know that its primaries fill first.
		if steering, err := s.Steering(ctx, subcluster); err != nil {
			return 0, 0, err
		} else if steering.Usable > 0 {
			return steering.Usable, steering.Usable - steering.Free, nil
		}
	}
	// What else is on the DataNodes' disks is no room for HDFS.
	return min(reported.Capacity, reported.Used+reported.Remaining), reported.Used, nil
}
