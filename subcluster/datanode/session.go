package datanode

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/subcluster/datanode/internal/blockstore"
)

const (
	callTimeout       = 20 * time.Second
	fullReportTimeout = 10 * time.Minute
	// reportDelay gathers changes that nobody waits for.
	reportDelay = 20 * time.Millisecond
	// reportSize is the most replicas in one message.
	reportSize = 10_000
)

// A session is one registration with the NameNode; nodepb describes its course.
type session struct {
	*Node
	id uint64
}

// attend keeps a session with the NameNode until the node is closed.
func (n *Node) attend() {
	for pause := time.Duration(0); sleep(n.ctx, pause); {
		began := time.Now()
		err := n.runSession()
		if n.ctx.Err() != nil {
			return
		}
		if time.Since(began) > time.Second {
			pause = 0
		}
		pause = min(2*pause+10*time.Millisecond, 5*time.Second)
		if !errors.Is(err, blockstore.ErrForeign) {
			n.log.Warn("no session with the NameNode", zap.String("namenode", n.cfg.NameNode), zap.Error(err))
			continue
		}
		// The right NameNode may yet return to this address.
		n.log.Error("refusing the NameNode", zap.Error(err))
		if n.refusal == nil {
			n.refusal = err
			close(n.refused)
		}
	}
}

func (n *Node) runSession() error {
	registration, err := n.register()
	if err != nil {
		return err
	}
	s := session{n, registration.GetSession()}
	group, ctx := errgroup.WithContext(n.ctx)
	group.Go(func() error { return s.obey(ctx) })
	group.Go(func() error { return s.report(ctx) })
	group.Go(func() error { return s.reportHost(ctx) })
	group.Go(func() error {
		return s.beat(ctx, max(10*time.Millisecond, time.Duration(registration.GetHeartbeatIntervalMs())*time.Millisecond))
	})
	return group.Wait()
}

func (n *Node) register() (*nodepb.RegisterResponse, error) {
	ctx, cancel := context.WithTimeout(n.ctx, callTimeout)
	defer cancel()
	response, err := n.nameNode.Register(ctx, &nodepb.RegisterRequest{
		Version: nodepb.Version, Node: n.self, PoolId: n.store.Pool(), Rack: n.cfg.Rack, Tenant: n.cfg.Tenant, Disks: n.disks(),
		TenantBusy: n.tenantBusy.Load(),
	}, grpc.WaitForReady(true))
	if status.Code(err) == codes.FailedPrecondition {
		err = fmt.Errorf("%w: %s", blockstore.ErrForeign, status.Convert(err).Message())
	} else if err == nil {
		err = n.store.Join(response.GetPoolId())
	}
	if err != nil {
		return nil, fmt.Errorf("cannot join the NameNode at %s: %w", n.cfg.NameNode, err)
	}
	return response, nil
}

func (n *Node) disks() (disks []*nodepb.Disk) {
	for _, u := range n.store.Usage() {
		if k := int64(n.cfg.Sharers); k > 1 && n.cfg.Capacity == 0 {
			u.Remaining /= k
			u.Capacity = max(u.Capacity/k, u.Used+u.Remaining)
		}
		disks = append(disks, &nodepb.Disk{
			Id: u.ID, Capacity: uint64(u.Capacity), Used: uint64(u.Used), Remaining: uint64(u.Remaining), Failed: u.Failed,
		})
	}
	return disks
}

func (s session) beat(ctx context.Context, interval time.Duration) error {
	for sleep(ctx, interval) {
		call, cancel := context.WithTimeout(ctx, callTimeout)
		_, err := s.nameNode.Heartbeat(call, &nodepb.HeartbeatRequest{
			Session: s.id, Disks: s.disks(), ActiveTransfers: uint32(s.active.Load()), Requests: s.requests.Load(),
			BytesSent: s.out.bytes.Load(), BytesReceived: s.in.bytes.Load(), Bandwidth: uint64(s.cfg.Bandwidth),
		})
		cancel()
		if err != nil {
			return fmt.Errorf("heartbeat: %w", err)
		}
	}
	return ctx.Err()
}

// report sends everything, and then the changes.
func (s session) report(ctx context.Context) error {
	s.changes.swap()
	defer s.changes.suspend()
	if err := s.reportAll(ctx); err != nil {
		return fmt.Errorf("full report: %w", err)
	}
	s.log.Info("joined the NameNode", zap.String("namenode", s.cfg.NameNode), zap.String("pool", s.store.Pool()))
	s.joined()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.changes.pending:
		}
		select {
		case <-s.changes.urgent:
		case <-time.After(reportDelay):
		}
		if err := s.reportBatch(ctx, s.changes.swap()); err != nil {
			return fmt.Errorf("report: %w", err)
		}
	}
}

func (s session) reportAll(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, fullReportTimeout)
	defer cancel()
	stream, err := s.nameNode.FullReport(ctx)
	if err != nil {
		return err
	}
	for rest, first := s.store.List(), true; first || len(rest) > 0; first = false {
		chunk := &nodepb.FullReportChunk{Session: s.id}
		for _, r := range rest[:min(len(rest), reportSize)] {
			chunk.Replicas = append(chunk.Replicas, s.describe(r))
		}
		if rest = rest[len(chunk.Replicas):]; stream.Send(chunk) != nil {
			break // CloseAndRecv has the reason.
		}
	}
	_, err = stream.CloseAndRecv()
	return err
}

func (s session) reportBatch(ctx context.Context, b *batch) error {
	defer close(b.done)
	for ids, failed := slices.Collect(maps.Keys(b.blocks)), b.failed; len(ids)+len(failed) > 0; failed = nil {
		request := &nodepb.ReportRequest{Session: s.id, FailedReplications: failed, Disks: s.disks()}
		for _, id := range ids[:min(len(ids), reportSize)] {
			request.Replicas = append(request.Replicas, s.describe(s.store.Get(id)))
		}
		ids = ids[len(request.Replicas):]
		call, cancel := context.WithTimeout(ctx, callTimeout)
		_, err := s.nameNode.Report(call, request)
		cancel()
		if err != nil {
			return err
		}
	}
	return nil
}

func (s session) describe(r blockstore.Replica) *nodepb.Replica {
	p := replicaProto(r)
	if r.State == blockstore.Finalized {
		p.DeleteHint = s.changes.takeHint(r.ID)
	}
	return p
}

var replicaStates = [...]nodepb.ReplicaState{
	blockstore.Absent:    nodepb.ReplicaState_REPLICA_STATE_DELETED,
	blockstore.Corrupt:   nodepb.ReplicaState_REPLICA_STATE_CORRUPT,
	blockstore.Waiting:   nodepb.ReplicaState_REPLICA_STATE_WAITING,
	blockstore.Writing:   nodepb.ReplicaState_REPLICA_STATE_WRITING,
	blockstore.Finalized: nodepb.ReplicaState_REPLICA_STATE_FINALIZED,
}

func replicaProto(r blockstore.Replica) *nodepb.Replica {
	return &nodepb.Replica{
		Block: &nodepb.Block{Id: r.ID, GenStamp: r.GenStamp, Length: uint64(r.Length)},
		State: replicaStates[r.State], DiskId: r.Disk,
	}
}
