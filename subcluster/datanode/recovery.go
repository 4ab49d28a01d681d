package datanode

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/nodepb"
)

// recoverBlock brings the holders of a block to one length under a new stamp.
func (s session) recoverBlock(ctx context.Context, command *nodepb.RecoverBlock) error {
	pool, holders := s.store.Pool(), command.GetHolders()
	replicas := make([]*nodepb.Replica, len(holders))
	silent := errors.Join(forEach(len(holders), func(i int) error {
		var response nodepb.InitRecoveryResponse
		err := callPeer(ctx, holders[i], methodInitRecovery,
			&nodepb.InitRecoveryRequest{PoolId: pool, Block: command.GetBlock(), NewGenStamp: command.GetNewGenStamp()}, &response)
		replicas[i] = response.GetReplica()
		return err
	})...)

	length, takesPart := agreeLength(replicas, command.TruncateTo)
	result := &nodepb.CommitRecoveryRequest{
		Session: s.id, Block: &nodepb.Block{Id: command.GetBlock().GetId(), GenStamp: command.GetNewGenStamp(), Length: length},
	}
	// A holder that did not answer may have the only copy of synced bytes.
	if length == 0 && silent != nil && !slices.ContainsFunc(replicas, isWriting) {
		return silent
	}
	if length > 0 {
		failures := forEach(len(holders), func(i int) error {
			if !takesPart[i] {
				return fmt.Errorf("%s has no replica of %d bytes", holders[i].GetUuid(), length)
			}
			return callPeer(ctx, holders[i], methodFinishRecovery, &nodepb.FinishRecoveryRequest{PoolId: pool, Block: result.GetBlock()}, nil)
		})
		for i, err := range failures {
			if err == nil {
				result.HolderUuids = append(result.HolderUuids, holders[i].GetUuid())
			}
		}
		if len(result.HolderUuids) == 0 {
			return errors.Join(errors.New("no holder could finish"), silent, errors.Join(failures...))
		}
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	_, err := s.nameNode.CommitRecovery(ctx, result)
	return err
}

func isWriting(r *nodepb.Replica) bool {
	return r.GetState() == nodepb.ReplicaState_REPLICA_STATE_WRITING
}

// agreeLength chooses the length of a recovered block, and the replicas that
// will have it. A holder with none is nil. The best state present decides:
//
//   - A finalized replica has all that was written.
//   - Every replica still being written has all that was acknowledged, so the
//     shortest keeps the most replicas.
//   - One that outlived a restart may have lost any unsynced end, and what it
//     has is verified, so the longest keeps the most data.
//   - Corrupt replicas count only when there is nothing else.
func agreeLength(replicas []*nodepb.Replica, truncateTo *uint64) (length uint64, takesPart []bool) {
	var best nodepb.ReplicaState
	for _, best = range []nodepb.ReplicaState{
		nodepb.ReplicaState_REPLICA_STATE_FINALIZED, nodepb.ReplicaState_REPLICA_STATE_WRITING,
		nodepb.ReplicaState_REPLICA_STATE_WAITING, nodepb.ReplicaState_REPLICA_STATE_CORRUPT,
	} {
		var lengths []uint64
		for _, r := range replicas {
			if r.GetState() == best {
				lengths = append(lengths, r.GetBlock().GetLength())
			}
		}
		if len(lengths) == 0 {
			continue
		}
		// Finalized replicas differ only after a recovery that did not end, which cut the shorter.
		if length = slices.Min(lengths); best == nodepb.ReplicaState_REPLICA_STATE_WAITING {
			length = slices.Max(lengths)
		}
		break
	}
	if truncateTo != nil {
		length = *truncateTo
	}
	for _, r := range replicas {
		sound := r.GetState() != nodepb.ReplicaState_REPLICA_STATE_CORRUPT
		takesPart = append(takesPart, r != nil && r.GetBlock().GetLength() >= length && (sound || r.GetState() == best))
	}
	return length, takesPart
}

// forEach runs f for 0 to n-1 at once, and returns each result.
func forEach(n int, f func(int) error) []error {
	results := make([]error, n)
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { results[i] = f(i) })
	}
	wg.Wait()
	return results
}

func callPeer(ctx context.Context, peer *nodepb.Node, method string, request, response proto.Message) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	c, err := hadooprpc.Dial(ctx, hostPort(peer.GetIp(), peer.GetIpcPort()), hadooprpc.DialOptions{
		Identity: hadooprpc.Identity{User: "datanode"}, Protocol: peerProtocol,
	})
	if err != nil {
		return err
	}
	defer c.Close()
	return c.Call(ctx, method, request, response)
}
