package namenode

import (
	"context"
	"errors"
	"io"
	"net"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/blocks"
)

// nodeService is what the NameNode serves to its DataNodes.
type nodeService struct {
	nodepb.UnimplementedNameNodeServer
	*NameNode
}

// locked runs f under the write lock, and gives its error a gRPC status. It also
// returns the batch that the state then depends on.
func (s nodeService) locked(f func(now time.Time) error) (batch uint64, err error) {
	s.store.Lock()
	defer s.store.Unlock()
	switch err := f(time.Now()); {
	case errors.Is(err, blocks.ErrNoSession):
		return 0, status.Error(codes.NotFound, err.Error())
	case err != nil:
		return 0, status.Error(codes.FailedPrecondition, err.Error())
	}
	return s.store.Latest(), nil
}

// durably is locked for a call whose answer makes the DataNode act.
func (s nodeService) durably(f func(now time.Time) error) error {
	batch, err := s.locked(f)
	if err != nil {
		return err
	}
	if err := s.store.Wait(batch); err != nil {
		return status.Error(codes.Unavailable, err.Error())
	}
	return nil
}

func (s nodeService) Register(ctx context.Context, req *nodepb.RegisterRequest) (*nodepb.RegisterResponse, error) {
	if req.Version > nodepb.Version {
		return nil, status.Errorf(codes.FailedPrecondition, "the DataNode speaks version %d, and this NameNode up to %d; upgrade the NameNode first", req.Version, nodepb.Version)
	}
	if from, ok := peer.FromContext(ctx); ok && req.Node != nil && req.Node.Ip == "" {
		req.Node.Ip, _, _ = net.SplitHostPort(from.Addr.String())
	}
	response := &nodepb.RegisterResponse{PoolId: s.pool.ID, HeartbeatIntervalMs: uint32(s.cfg.Heartbeat.Milliseconds())}
	return response, s.durably(func(now time.Time) (err error) {
		response.Session, err = s.pool.Register(req, now)
		return err
	})
}

func (s nodeService) Commands(req *nodepb.CommandsRequest, stream grpc.ServerStreamingServer[nodepb.Command]) error {
	defer func() {
		s.store.Lock()
		defer s.store.Unlock()
		s.pool.EndSession(req.Session)
	}()
	for {
		var commands []*nodepb.Command
		var more <-chan struct{}
		err := s.durably(func(time.Time) (err error) {
			commands, more, err = s.pool.TakeCommands(req.Session)
			return err
		})
		if err != nil {
			return err
		}
		for _, c := range commands {
			if err := stream.Send(c); err != nil {
				return err
			}
		}
		select {
		case <-more:
		case <-stream.Context().Done():
			return stream.Context().Err()
		}
	}
}

func (s nodeService) Heartbeat(_ context.Context, req *nodepb.HeartbeatRequest) (*nodepb.HeartbeatResponse, error) {
	_, err := s.locked(func(now time.Time) error { return s.pool.Heartbeat(req, now) })
	return &nodepb.HeartbeatResponse{}, err
}

func (s nodeService) ReportHost(_ context.Context, req *nodepb.HostReport) (*nodepb.ReportHostResponse, error) {
	_, err := s.locked(func(now time.Time) error { return s.pool.ReportHost(req, now) })
	return &nodepb.ReportHostResponse{}, err
}

func (s nodeService) Report(_ context.Context, req *nodepb.ReportRequest) (*nodepb.ReportResponse, error) {
	_, err := s.locked(func(now time.Time) error { return s.pool.Report(req, now) })
	return &nodepb.ReportResponse{}, err
}

func (s nodeService) FullReport(stream grpc.ClientStreamingServer[nodepb.FullReportChunk, nodepb.FullReportResponse]) error {
	chunk, err := stream.Recv()
	if err != nil {
		return err
	}
	session := chunk.Session
	if _, err := s.locked(func(time.Time) error { return s.pool.BeginFullReport(session) }); err != nil {
		return err
	}
	for ; err == nil; chunk, err = stream.Recv() {
		if _, err := s.locked(func(now time.Time) error { return s.pool.ContinueFullReport(session, chunk.Replicas, now) }); err != nil {
			return err
		}
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	if _, err := s.locked(func(now time.Time) error { return s.pool.EndFullReport(session, now) }); err != nil {
		return err
	}
	return stream.SendAndClose(&nodepb.FullReportResponse{})
}

func (s nodeService) CommitRecovery(_ context.Context, req *nodepb.CommitRecoveryRequest) (*nodepb.CommitRecoveryResponse, error) {
	return &nodepb.CommitRecoveryResponse{}, s.durably(func(now time.Time) error {
		if s.pool.InSafeMode() {
			return errors.New("the NameNode is in safe mode")
		}
		return s.tree.FinishRecovery(req, now)
	})
}
