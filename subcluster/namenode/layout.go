package namenode

import (
	"context"
	"errors"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/nnadminpb"
	"github.com/watershed-fs/watershed/subcluster/layout"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/blocks"
)

const (
	// blocksPerPage is how many blocks are listed under one hold of the lock.
	blocksPerPage = 10_000
	// A move is looked in on at intervals that grow from the first to the second.
	movePoll, maxMovePoll = 2 * time.Millisecond, 100 * time.Millisecond
)

// layoutService is what the NameNode serves to the controller.
type layoutService struct {
	nnadminpb.UnimplementedLayoutServer
	*NameNode
}

func (s layoutService) authorize(user string) error {
	_, err := adminService{NameNode: s.NameNode}.superuser(user)
	return err
}

// change runs f under the write lock for the superuser, and returns once its effects are on disk.
func (s layoutService) change(user string, f func(now time.Time) error) error {
	if err := s.authorize(user); err != nil {
		return err
	}
	return nodeService{NameNode: s.NameNode}.durably(f)
}

func (s layoutService) Observe(_ context.Context, req *nnadminpb.ObserveRequest) (o *nnadminpb.Observation, err error) {
	err = s.change(req.User, func(now time.Time) error {
		o = s.pool.Observe(now)
		return nil
	})
	return o, err
}

func (s layoutService) ListBlocks(req *nnadminpb.ListBlocksRequest, stream grpc.ServerStreamingServer[nnadminpb.BlockPage]) error {
	if err := s.authorize(req.User); err != nil {
		return err
	}
	except := map[string]bool{}
	for _, uuid := range req.Except {
		except[uuid] = true
	}
	s.store.RLock()
	all := s.pool.All()
	s.store.RUnlock()
	for part := range slices.Chunk(all, blocksPerPage) {
		s.store.RLock()
		page := s.pool.List(part, except)
		s.store.RUnlock()
		if len(page.Blocks) == 0 {
			continue
		}
		if err := stream.Send(page); err != nil {
			return err
		}
	}
	return nil
}

func (s layoutService) Apply(_ context.Context, req *nnadminpb.ApplyRequest) (*nnadminpb.ApplyResponse, error) {
	l, err := layout.Decode(req.Layout)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	var refusal error
	err = s.change(req.User, func(now time.Time) error {
		refusal = s.pool.Apply(l, now)
		return refusal
	})
	if errors.Is(refusal, blocks.ErrStranded) {
		return nil, status.Error(codes.Aborted, refusal.Error())
	}
	return new(nnadminpb.ApplyResponse), err
}

func (s layoutService) Move(ctx context.Context, req *nnadminpb.MoveRequest) (*nnadminpb.MoveResponse, error) {
	err := s.change(req.User, func(now time.Time) error { return s.pool.StartMove(req.Block, req.From, req.To, req.Via, now) })
	for over, pause := false, movePoll; err == nil && !over; pause = min(pause*3/2, maxMovePoll) {
		select {
		case <-ctx.Done():
			return nil, status.FromContextError(ctx.Err()).Err()
		case <-time.After(pause):
		}
		s.store.RLock()
		over, err = s.pool.Moved(req.Block, req.To)
		s.store.RUnlock()
	}
	return new(nnadminpb.MoveResponse), err
}

// Decommissioned reports whether a DataNode has been taken out of the layout. It may still hold replicas.
func (n *NameNode) Decommissioned(uuid string) bool {
	n.store.RLock()
	defer n.store.RUnlock()
	return n.pool.Leaving(uuid)
}
