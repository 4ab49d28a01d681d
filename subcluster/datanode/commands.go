package datanode

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/subcluster/datanode/internal/blockstore"
)

// maxReplications is how many Replicate commands a node carries out at once.
// The NameNode bounds how many more wait. A copy keeps its place until the target
// has stored it, so fewer than a commission orders would leave the link idle.
const maxReplications = 16

// obey carries out the NameNode's commands. Deletions are done in order, so one
// never overtakes a later command about the same block.
func (s session) obey(ctx context.Context) error {
	stream, err := s.nameNode.Commands(ctx, &nodepb.CommandsRequest{Session: s.id})
	for err == nil {
		var command *nodepb.Command
		command, err = stream.Recv()
		switch kind := command.GetKind().(type) {
		case *nodepb.Command_Delete:
			s.delete(ctx, kind.Delete.GetBlocks())
		case *nodepb.Command_Replicate:
			s.work.Go(func() { s.replicate(kind.Replicate) })
		case *nodepb.Command_Recover:
			s.work.Go(func() {
				if err := s.recoverBlock(ctx, kind.Recover); err != nil {
					s.log.Warn("cannot recover a block", zap.Uint64("block", kind.Recover.GetBlock().GetId()), zap.Error(err))
				}
			})
		case *nodepb.Command_Reregister:
			return errors.New("the NameNode asked for a new registration")
		}
	}
	return fmt.Errorf("command stream: %w", err)
}

func (n *Node) delete(ctx context.Context, blocks []*nodepb.Block) {
	for _, b := range blocks {
		if ctx.Err() != nil {
			return
		}
		if err := n.store.Delete(b.GetId(), b.GetGenStamp()); err != nil {
			n.log.Warn("cannot delete a replica", zap.Uint64("block", b.GetId()), zap.Error(err))
		}
		n.changes.note(b.GetId())
	}
}

func (n *Node) replicate(command *nodepb.Replicate) {
	select {
	case n.copySlots <- struct{}{}:
		defer func() { <-n.copySlots }()
	case <-n.ctx.Done():
		return
	}
	n.active.Add(1)
	defer n.active.Add(-1)
	b := storeBlock(command.GetBlock())
	failed := &nodepb.Replicate{Block: command.GetBlock()}
	for _, target := range command.GetTargets() {
		if err := n.push(b, true, hostPort(target.GetIp(), target.GetTransferPort())); err != nil {
			n.log.Warn("cannot replicate a block", zap.Uint64("block", b.ID), zap.Error(err))
			failed.Targets = append(failed.Targets, target)
		}
	}
	if len(failed.Targets) > 0 {
		n.changes.note(b.ID) // The NameNode may be wrong about what is here.
		n.changes.noteFailure(failed)
	}
}

func storeBlock(b *nodepb.Block) blockstore.Block {
	return blockstore.Block{ID: b.GetId(), GenStamp: b.GetGenStamp(), Length: int64(b.GetLength() &^ (1 << 63))}
}

func hostPort(ip string, port uint32) string { return net.JoinHostPort(ip, strconv.Itoa(int(port))) }
